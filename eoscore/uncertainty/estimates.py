"""An assessor's estimate of any property: its mean, and how it moves with what is uncertain.

A state is a few unknowns, such as T and rho, under as many conditions. One Newton iteration solves every
kind of state, and the same matrix differentiates it implicitly. Slopes come from a complex step through
the properties' own formulas. Everything takes flat arrays, and gives NaN in silence.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from eoscore._support.types import Array
from eoscore.thermo.states.properties import Formulas
from eoscore.thermo.states.solved import IDEAL, TwoPhase
from eoscore.uncertainty.surface import A00, A01, A02, A10, A11, A20, Surface, stiffness

if TYPE_CHECKING:
    from eoscore.eos import EOS
    from eoscore.substances.ideal_gas import IdealGas

_STEP = 2.0**-200
_DIFFERENCE = 1e-6
# The two densities, as shares of the critical one, at which dP/drho is made to vanish.
_BESIDE_CRITICAL = (0.999, 1.001)
_THINNEST = 1e-30  # mol/m3; it stands for zero, where the formulas are 0/0

_PRIMITIVES: dict[str, Callable[[Any, Any], Any]] = {
    "alpha": lambda x, A: A[A00],
    "alpha_T": lambda x, A: -A[A10] / x["T"],
    "alpha_T_T": lambda x, A: (A[A20] + 2 * A[A10]) / x["T"] ** 2,
    "alpha_T_rho": lambda x, A: -A[A11] / (x["T"] * x["rho"]),
    "Z0": lambda x, A: 1 + A[A01],
    "Z0_rho": lambda x, A: (A[A01] + A[A02]) / x["rho"],
    "P": lambda x, A: x["rho"] * x["RT"] * (1 + A[A01]),
    "P_T": lambda x, A: x["rho"] * x.R * (1 + A[A01] - A[A11]),
    "P_rho": lambda x, A: x["RT"] * stiffness(A),
    "quality": lambda x, A: x["T"] * np.nan,
}


class Estimate(NamedTuple):
    """A property is ``mean`` (n,) + ``loadings`` (n, k) @ z, for one standard normal z."""

    mean: Array
    loadings: Array

    @property
    def spread(self) -> Array:
        return np.sqrt(np.einsum("ik,ik->i", self.loadings, self.loadings))

    def or_else(self, other: Estimate) -> Estimate:
        missing = np.isnan(self.mean)
        return Estimate(
            np.where(missing, other.mean, self.mean),
            np.where(missing[:, None], other.loadings, self.loadings),
        )


class _Phase(Formulas):
    def __init__(self, eos: EOS, A: Any, **known: Any) -> None:
        super().__init__(eos, **known)
        self.A = A

    def primitive(self, name: str) -> Any:
        return _PRIMITIVES[name](self, self.A)


#: From the phases and the further unknowns of a state: its properties, and conditions that must vanish.
Form = Callable[[Sequence[_Phase], Sequence[Any]], tuple[Any, list[Any]]]


def _one_phase(phases: Sequence[_Phase], others: Sequence[Any]) -> tuple[Any, list[Any]]:
    return phases[0], []


def _two_phases(phases: Sequence[_Phase], others: Sequence[Any]) -> tuple[Any, list[Any]]:
    (liquid, vapor), (quality,) = phases, others
    imbalance = (liquid["P"] - vapor["P"]) / (liquid["rho"] * liquid["RT"])
    gibbs = [x["alpha"] + x["Z0"] + np.log(x["rho"]) for x in phases]
    rho = 1 / ((1 - quality) / liquid["rho"] + quality / vapor["rho"])
    whole = TwoPhase(
        liquid, vapor, rho=rho, quality=quality, rho_liquid=liquid["rho"], rho_vapor=vapor["rho"]
    )
    for name in ("P_T", "P_rho"):
        # Only a quality of 0 or 1 has the properties of one phase, and they are then that phase's.
        whole.known[name] = np.where(quality.real < 0.5, liquid[name], vapor[name])
    whole.known["P"] = vapor["P"]  # the liquid's drowns in rounding
    return whole, [imbalance, gibbs[0] - gibbs[1]]


def _critical(phases: Sequence[_Phase], others: Sequence[Any]) -> tuple[Any, list[Any]]:
    thin, dense = phases
    apart = dense["rho"] / thin["rho"] - _BESIDE_CRITICAL[1] / _BESIDE_CRITICAL[0]
    point = {name: (thin[name] + dense[name]) / 2 for name in ("T", "P", "rho")}
    return point, [stiffness(thin.A), stiffness(dense.A), apart]


def _solve_each(matrices: Array, right: Array) -> Array:
    usable = np.asarray(np.isfinite(matrices).all(axis=(1, 2)))
    usable[usable] = np.linalg.slogdet(matrices[usable])[0] != 0
    result = np.full(right.shape, np.nan)
    result[usable] = np.linalg.solve(matrices[usable], right[usable])
    return result


class Estimator:
    """The estimates of a surface, with the constants and the ideal gas of an equation."""

    def __init__(self, surface: Surface, eos: EOS) -> None:
        self.surface, self.assessor, self.eos = surface, surface.assessor, eos

    def of_states(self, where: Array, inputs: Mapping[str, Array], names: Sequence[str]) -> list[Estimate]:
        """At the inputs for which an equation found the states ``where`` (see `Points.rows`).

        They keep their phases wherever the surface has those.
        """
        T, P, rho, quality = where
        if np.isnan(quality := inputs.get("quality", quality)).all():
            return self.of_one_phase(T, P, rho, inputs, names)
        boiling = self.surface.boiling(P) if "P" in inputs else T
        both = self._of_two_phases(boiling, quality, inputs, names)
        alone = self.of_one_phase(np.where(np.isnan(both[0].mean), T, np.nan), P, rho, inputs, names)
        return [two.or_else(one) for one, two in zip(alone, both, strict=True)]

    def of_one_phase(
        self, T: Array, P: Array, rho: Array, inputs: Mapping[str, Array], names: Sequence[str]
    ) -> list[Estimate]:
        """T, P and rho say roughly where the states are."""
        if "quality" in inputs:  # there are no two phases, so no such state
            T = np.full(len(T), np.nan)
        start = np.maximum(rho, _THINNEST)
        if "P" in inputs:
            inputs = {**inputs, "P": np.where(rho == 0, _THINNEST * self.eos.R * T, inputs["P"])}
        if "rho" in inputs:
            inputs = {**inputs, "rho": np.maximum(inputs["rho"], _THINNEST)}
        else:
            start = self.surface.root_near(T, inputs.get("P", P), start)
        return self._estimate(_one_phase, 1, np.log([T, start]), inputs, names)

    def of_saturation(self, inputs: Mapping[str, Array], names: Sequence[str]) -> list[Estimate]:
        """Any of "T", "P", "rho_liquid" and "rho_vapor", at T or P."""
        T = inputs["T"] if "T" in inputs else self.surface.boiling(inputs["P"])
        half = np.full(len(T), 0.5)
        return self._of_two_phases(T, half, {**inputs, "quality": half}, names)

    def _of_two_phases(
        self, T: Array, quality: Array, inputs: Mapping[str, Array], names: Sequence[str]
    ) -> list[Estimate]:
        _, _, liquid, vapor = self.surface.saturated(T)
        return self._estimate(_two_phases, 2, np.array([*np.log([T, liquid, vapor]), quality]), inputs, names)

    def of_critical_point(self, names: Sequence[str]) -> list[Estimate]:
        T, rho = self.surface.critical
        start = np.log([[T], *([share * rho] for share in _BESIDE_CRITICAL)])
        return self._estimate(_critical, 2, start, {}, names)

    def virial_rule(self, order: int) -> list[tuple[float, float]]:
        """A few low densities, each with the factor of its Z - 1 in a virial coefficient.

        They come from the polynomial through (Z - 1)/rho at Chebyshev's nodes.
        """
        count = order - 1 if order == 2 else order + 1
        reach = self.assessor.rho_critical * min(1e-8 if order == 2 else 0.01 * (order - 2) ** 1.5, 0.5)
        shares = (1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2
        factors = np.linalg.inv(np.vander(shares, increasing=True))[order - 2]
        return list(zip(shares * reach, factors / (shares * reach ** (order - 1)), strict=True))

    def of_virial(self, T: Array, order: int) -> Estimate:
        weights = np.zeros((1, 6, len(T)))
        weights[0, A01] = 1
        rule = [(np.full(len(T), rho), factor) for rho, factor in self.virial_rule(order)]
        mean = sum(factor * self.surface.mean(T, rho)[A01] for rho, factor in rule)
        loadings = sum(factor * self.assessor.loadings(T, rho, weights)[0] for rho, factor in rule)
        return Estimate(np.asarray(mean), np.pad(loadings, ((0, 0), (0, 1))))

    def _estimate(
        self, form: Form, phases: int, unknowns: Array, inputs: Mapping[str, Array], names: Sequence[str]
    ) -> list[Estimate]:
        """``unknowns`` has rows of ln T, ln rho of each phase, and any others. It is changed in place."""
        size, count = unknowns.shape[1], len(unknowns)
        means = np.full((len(names), size), np.nan)
        slopes = np.zeros((len(names), 6 * phases + len(IDEAL), size))
        active = np.flatnonzero(np.isfinite(unknowns).all(axis=0))
        for _ in range(25):
            if not len(active):
                break
            whole, conditions = self._displaced(form, phases, unknowns[:, active])
            for name, values in inputs.items():
                found, wanted = whole[name], values[active]
                # A gas's pressure and density span decades, and a liquid's pressure passes through zero.
                by_ratio = name == "rho" or (name == "P" and phases == 2)
                conditions.append(np.log(found / wanted) if by_ratio else found - wanted)
            rows = np.array(conditions).transpose(2, 0, 1)
            right = np.concatenate([rows.imag[:, :, :-count] / _STEP, rows.real[:, :, :1]], axis=2)
            moves = -_solve_each(rows.imag[:, :, -count:] / _STEP, right)
            step = moves[:, :, -1].T
            done = abs(step).max(axis=0) < 1e-5
            if phases == 2:
                done &= abs(unknowns[1, active] - unknowns[2, active]) > 1e-3  # equal densities solve it too
            for place, name in enumerate(names if done.any() else ()):
                found = whole[name][:, done]
                own = found.imag / _STEP
                through = np.einsum("un,nul->ln", own[-count:], moves[done])
                means[place, active[done]] = found.real[0] + through[-1]
                slopes[place][:, active[done]] = own[:-count] + through[:-1]
            longest = np.maximum(abs(step[0]) / 0.05, abs(step[1]) / 0.2)
            unknowns[:, active] += step / np.maximum(longest, 1)
            active = active[~done & np.isfinite(step).all(axis=0)]
        return self._loaded(means, slopes, np.exp(unknowns[: 1 + phases]))

    def _displaced(self, form: Form, phases: int, unknowns: Array) -> tuple[Any, list[Any]]:
        """The states, with a row for each derivative of each phase, each part of the ideal gas, and each
        unknown, that one being displaced."""
        first_unknown = 6 * phases + len(IDEAL)
        unit = 1j * _STEP * np.eye(first_unknown + len(unknowns))[:, :, None]
        T, dT = np.exp(unknowns[0]), unit[first_unknown]
        known = {"T": T * (1 + dT)}
        if self.eos.ideal_gas is not None:
            values, warmer = self._ideal(T)[0], self._ideal(T * (1 + _DIFFERENCE))[0]
            for place, name in enumerate(IDEAL):
                by_T = (warmer[place] - values[place]) / _DIFFERENCE
                known[name] = values[place] + unit[6 * phases + place] + by_T * dT
        parts = []
        for phase in range(phases):
            rho, drho = np.exp(unknowns[1 + phase]), unit[first_unknown + 1 + phase]
            at = np.outer([1, 1 + _DIFFERENCE, 1], T).ravel(), np.outer([1, 1, 1 + _DIFFERENCE], rho).ravel()
            A, warm, dense = self.surface.mean(*at).reshape(6, 3, 1, -1).transpose(1, 0, 2, 3)
            moved = A + unit[6 * phase : 6 * phase + 6] + ((warm - A) * dT + (dense - A) * drho) / _DIFFERENCE
            parts.append(_Phase(self.eos, moved, rho=rho * (1 + drho), **known))
        others = [unknowns[row] + unit[first_unknown + row] for row in range(1 + phases, len(unknowns))]
        return form(parts, others)

    def _ideal(self, T: Array) -> tuple[Array, Array | None]:
        """Rows of cp0, h0 and s0 in the equation's reference state, with the assessor's loadings if any."""
        gas = self.eos.ideal_gas
        assert gas is not None
        if (own := self.assessor.ideal(np.append(T, gas.reference.T))) is None:
            return np.array([gas._evaluate(name, T) for name in IDEAL.values()]), None
        values, loadings = (np.concatenate([x[:1, :-1], x[1:, :-1] - x[1:, -1:]]) for x in own)
        return values + _origin(gas), loadings

    def _loaded(self, means: Array, slopes: Array, states: Array) -> list[Estimate]:
        """The last column of the loadings is that of an estimated ideal gas that the data do not test."""
        solved = np.isfinite(means).any(axis=0)
        T, *densities = states[:, solved]
        slopes, gas = slopes[:, :, solved], self.eos.ideal_gas
        some = sum(
            self.assessor.loadings(T, rho, slopes[:, 6 * phase : 6 * phase + 6])
            for phase, rho in enumerate(densities)
        )
        loadings = np.zeros((*means.shape, np.shape(some)[2] + 1))
        if gas is not None and (by_ideal := slopes[:, -len(IDEAL) :]).any():
            values, own = self._ideal(T)
            if own is None:
                loadings[:, solved, -1] = gas.uncertainty * (by_ideal * (values - _origin(gas))).sum(axis=1)
            else:
                some += np.einsum("mjn,jnk->mnk", by_ideal, own)
        loadings[:, solved, :-1] = some
        return [Estimate(*pair) for pair in zip(means, loadings, strict=True)]


def _origin(gas: IdealGas) -> Array:
    return np.array([[0.0], [gas.reference.h], [gas.reference.s]])
