"""Weighted residuals and their Jacobian."""
