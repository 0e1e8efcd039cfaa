"""Measurements in memory."""
