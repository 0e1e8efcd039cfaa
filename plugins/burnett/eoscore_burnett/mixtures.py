"""The interaction virial coefficients of a binary mixture (Provine 1969, eqs 56 to 58)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import comb

import attrs
import numpy as np
from numpy.typing import ArrayLike

from eoscore import DataError, SingularMatrixError, as_option
from eoscore.numerics import gauss_jordan
from eoscore_burnett._types import Array
from eoscore_burnett.isotherm import Isotherm

__all__ = ["Interaction", "interaction"]

_ONE_TEMPERATURE = 1.0  # K


@attrs.frozen
class Interaction:
    """The coefficients of a binary mixture at one temperature. Component 1 is the one that x counts.

    Attributes
    ----------
    values, stderr
        B11, B12 and B22 in m3/mol and, given four compositions with a B3, C111, C112, C122 and C222 in
        (m3/mol)^2. They are also attributes, as in ``mixture.B12``.
    scatter
        For "B" and "C": how many times their standard errors the isotherms lie from the mixing rule
        (root mean square); None with no composition to spare. Above 1, it multiplies ``stderr``.
    """

    T: float
    values: Mapping[str, float]
    stderr: Mapping[str, float]
    scatter: Mapping[str, float | None]

    def __getattr__(self, name: str) -> float:
        if name[:1] in ("B", "C") and name in self.values:
            return self.values[name]
        raise AttributeError(f"This Interaction has no {name!r}.")


def interaction(isotherms: Sequence[Isotherm], x: ArrayLike | None = None) -> Interaction:
    """Fit the mixing rules to isotherms of one temperature and at least three compositions.

    Parameters
    ----------
    isotherms
        They may come from different reductions. The pure gases' coefficients are fitted too.
    x
        The mole fraction of component 1 in each, if their tables did not give it.
    """
    try:
        fractions = np.array([one.gas.x for one in isotherms] if x is None else x, dtype=np.float64)
    except (TypeError, ValueError):
        fractions = np.array(np.nan)
    if fractions.shape != (len(isotherms),) or not np.all((fractions >= 0) & (fractions <= 1)):
        raise DataError(
            f"Each isotherm needs a mole fraction from 0 to 1. Give them as {as_option('x', [...])}."
        )
    if len(set(fractions.tolist())) < 3:
        raise DataError("B12 needs at least three compositions, which may include the pure gases.")
    T = np.array([one.T for one in isotherms])
    if np.ptp(T) > _ONE_TEMPERATURE:
        raise DataError(f"The isotherms span {T.min():g} to {T.max():g} K. Give those of one temperature.")
    values: dict[str, float] = {}
    stderr: dict[str, float] = {}
    scatter: dict[str, float | None] = {}
    for letter, index in (("B", 0), ("C", 1)):
        known = [
            (fraction, one.virial[index], one.virial_stderr[index])
            for fraction, one in zip(fractions, isotherms, strict=True)
            if one.order > index
        ]
        molecules = index + 2
        if len({fraction for fraction, _, _ in known}) > molecules:
            fitted, errors, scatter[letter] = _mixing_rule(molecules, *np.transpose(known))
            names = [letter + "1" * (molecules - second) + "2" * second for second in range(molecules + 1)]
            values.update(zip(names, fitted.tolist(), strict=True))
            stderr.update(zip(names, errors.tolist(), strict=True))
    return Interaction(float(T.mean()), values, stderr, scatter)


def _mixing_rule(molecules: int, x: Array, values: Array, stderr: Array) -> tuple[Array, Array, float | None]:
    # Readings without noise leave standard errors of rounding size, which must not set the weights.
    stderr = np.maximum(stderr, 1e-6 * np.abs(values).max())
    terms = [comb(molecules, k) * x ** (molecules - k) * (1 - x) ** k for k in range(molecules + 1)]
    design = np.column_stack(terms) / stderr[:, None]
    basis, triangle = np.linalg.qr(design)
    try:
        fitted, inverse = gauss_jordan(triangle, (values / stderr) @ basis)
    except SingularMatrixError:
        raise DataError("The compositions are too close together to give interaction coefficients.") from None
    dof = len(x) - len(terms)
    scatter = float(np.linalg.norm(values / stderr - design @ fitted) / np.sqrt(dof)) if dof else None
    return fitted, np.linalg.norm(inverse, axis=1) * max(scatter or 1.0, 1.0), scatter
