"""Refits: the bootstrap and cross-validation."""
