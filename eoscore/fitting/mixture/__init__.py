"""Fits the binary parameters of a mixture to measurements of any kind."""
