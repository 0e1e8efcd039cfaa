"""Tracing, differentiating and compiling a model's formula."""
