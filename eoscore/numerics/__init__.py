"""Numerical methods for plugins."""

from eoscore.numerics.kernels import gauss_jordan, newton, simpson
from eoscore.numerics.linear import linear_least_squares
from eoscore.numerics.nonlinear import nonlinear_least_squares

__all__ = ["gauss_jordan", "linear_least_squares", "newton", "nonlinear_least_squares", "simpson"]
