"""The characteristic curves of any equation of state, which show how well it extrapolates."""

from collections.abc import Callable

import numpy as np

from eoscore import EOS, UnavailableError, quietly
from eoscore_helmholtz._terms import Array

__all__ = ["characteristic_curves"]

# From (Z - 1, rho dZ/drho, T dZ/dT): what is zero on each curve, and positive on its cold, dilute side.
_CONDITIONS: dict[str, Callable[[Array, Array, Array], Array]] = {
    "ideal": lambda excess, by_rho, by_T: -excess,
    "Boyle": lambda excess, by_rho, by_T: -by_rho,
    "Joule-Thomson inversion": lambda excess, by_rho, by_T: by_T - by_rho,
    "Joule inversion": lambda excess, by_rho, by_T: by_T,
}
_REDUCED_T = np.geomspace(0.4, 60.0, 200)
_DILUTE, _DENSEST = 1e-6, 8.0  # reduced densities
_STEPS = np.linspace(0.0, 1.0, 160) ** 1.5


def _bisect(condition: Callable[[Array], Array], inside: Array, outside: Array) -> Array:
    for _ in range(45):
        middle = (inside + outside) / 2
        holds = condition(middle) > 0
        inside, outside = np.where(holds, middle, inside), np.where(holds, outside, middle)
    return (inside + outside) / 2


class _Surface:
    def __init__(self, eos: EOS) -> None:
        self.eos = eos
        try:
            critical = eos.critical_point()
            self.T_critical, self.rho_scale = critical.T, critical.rho
            self.T = critical.T * _REDUCED_T
        except UnavailableError:
            low, high = eos.range.T
            densest = eos.range.rho[1]
            self.T_critical, self.rho_scale = 0.0, densest / 2 if np.isfinite(densest) else 1e4
            self.T = np.geomspace(low or 20.0, 30 * min(high, 1000.0), len(_REDUCED_T))

    def condition(self, name: str, T: Array, rho: Array) -> Array:
        Z, Z_rho, Z_T = self.eos.derivatives(T, rho, "Z", "Z_rho", "Z_T")
        return _CONDITIONS[name](Z - 1, rho * Z_rho, T * Z_T)

    def _thinnest(self, T: Array) -> Array:
        """Where the search starts on each isotherm: in the dilute gas, or at the saturated liquid."""
        start, cold = np.full(len(T), _DILUTE * self.rho_scale), T < self.T_critical
        if cold.any():
            try:
                start[cold] = self.eos.saturation(T=T[cold]).rho_liquid
            except UnavailableError:
                start[cold] = np.nan
        return start

    def _with_end(self, name: str) -> Array:
        """The isotherms, with more of them where the curve comes down to zero pressure."""
        dilute = np.array([_DILUTE * self.rho_scale])
        inside = self.condition(name, self.T, dilute) > 0
        ends = np.flatnonzero(inside[:-1] & ~inside[1:])[:1]
        end = _bisect(lambda T: self.condition(name, T, dilute), self.T[ends], self.T[ends + 1])
        return np.sort(np.append(self.T, np.outer(end, 1 - np.geomspace(1e-5, 0.02, 12))))

    def curve(self, name: str) -> tuple[Array, Array]:
        T = self._with_end(name)
        limit = self.eos.model.density_limit(self.eos, T)
        low, high = (
            self._thinnest(T),
            np.minimum(_DENSEST * self.rho_scale, np.inf if limit is None else 0.999 * limit),
        )
        rho = low[:, None] + (high - low)[:, None] * _STEPS
        stable = np.logical_and.accumulate(self.eos.derivatives(T[:, None], rho, "P_rho")[0] > 0, axis=1)
        condition = self.condition(name, T[:, None], rho)
        crossing = (condition[:, :-1] > 0) & (condition[:, 1:] <= 0) & stable[:, 1:]
        rows, first = np.arange(len(T)), crossing.argmax(axis=1)
        root = _bisect(lambda x: self.condition(name, T, x), rho[rows, first], rho[rows, first + 1])
        found = crossing.any(axis=1)
        P = np.where(found, self.eos.derivatives(T, root, "P")[0], np.nan)
        spanned = slice(rows[found].min(initial=len(T)), rows[found].max(initial=0) + 1)
        return T[spanned], P[spanned]


def characteristic_curves(eos: EOS) -> dict[str, tuple[Array, Array]]:
    """The four curves along which a real fluid is like an ideal gas in some respect.

    For a sound equation, each is one smooth arch that ends at zero pressure.
    They run far outside any data, so no
    `ExtrapolationWarning` is given.

    Returns
    -------
    dict
        (T, P) in K and Pa, in the stable fluid, for "ideal" (Z = 1), "Boyle" (dZ/drho = 0 at constant T),
        "Joule-Thomson inversion" (dZ/dT = 0 at constant P) and "Joule inversion" (dZ/dT = 0 at constant
        density). P is NaN across a gap, and both are empty for a curve that the equation lacks.
    """
    with quietly():
        surface = _Surface(eos)
        return {name: surface.curve(name) for name in _CONDITIONS}
