"""Columns of known meaning, in SI."""
