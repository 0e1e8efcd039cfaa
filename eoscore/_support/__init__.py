"""Helpers that hold no physics."""
