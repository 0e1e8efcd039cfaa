"""`check_mixture`: the checks that any mixing rule should pass."""

from __future__ import annotations

import os
import pickle
import tempfile
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from eoscore._support.quiet import quietly
from eoscore._support.types import Array
from eoscore.eos import EOS
from eoscore.errors import RequestError
from eoscore.kernel.interfaces.mixture import MixtureModel
from eoscore.kernel.interfaces.model import Parameter
from eoscore.kernel.registry import available, registry
from eoscore.loading import load
from eoscore.mixing import mixture
from eoscore.mixtures import Mixture
from eoscore.testing._models import check_declared
from eoscore.testing._report import (
    Checks,
    Passed,
    Report,
    Skipped,
    conclude,
    excluded,
    once,
    require,
    run,
    within,
)

# Fluids that mix as liquids, of which published sets are likely.
_USUAL = ("ethane", "propane", "methane", "co2", "nitrogen", "argon")


class _Subject:
    """A mixture, and states of it from a dilute gas to a warm liquid."""

    def __init__(self, mix: Mixture) -> None:
        self.mix, self.size = mix, len(mix.components)

    def of(self, components: Sequence[EOS]) -> Mixture:
        """The same rule with its default parameters, for other components."""
        return mixture(components, model=type(self.mix.model))

    @once
    def states(self) -> tuple[Array, Array, Array]:
        equation, rng = self.mix._equation, np.random.default_rng(0)
        x = rng.dirichlet(np.ones(self.size), 24)
        warmest, densest = equation.critical_temperatures.max(), 0.1 if equation.only_phase else 0.6
        T = (300.0 if equation.only_phase else warmest) * rng.uniform(0.8, 1.6, len(x))
        return T, rng.uniform(0.01, densest, len(x)) / equation.volume(x), x

    def energy(self, mix: Mixture, x: Array) -> Array:
        T, rho, _ = self.states
        return mix.derivatives(T, rho, x, "a")[0]


def _declaration(subject: _Subject) -> Passed:
    model = subject.mix.model
    check_declared(model, MixtureModel, "mixture_models")
    require(
        all(isinstance(each, Parameter) for each in model.parameters),
        "`parameters` must hold only Parameters.",
    )
    require(type(model)(model.components, **model.options) == model, "`options` must rebuild an equal model.")
    return Passed("name, parameters and options are well formed")


def _ideal_gas(subject: _Subject) -> Passed:
    T, rho, x = subject.states
    (a,) = subject.mix.derivatives(T, 1e-10 * rho, x, "a")
    return Passed(
        "a vanishes with density", within(a, 1e-6, "a does not vanish with density: it misses {by}.", T)
    )


def _pure_limits(subject: _Subject) -> Passed:
    (T, rho, _), errors = subject.states, []
    for axis, component in zip(np.eye(subject.size), subject.mix.components, strict=True):
        own = rho * subject.mix._equation.volume(subject.states[2]) / subject.mix._equation.volume(axis)
        a, slopes = subject.mix.derivatives(T, own, axis, "a", "a_x")
        fault = f"With only {component.fluid or 'one component'}, a differs from that fluid's own {{by}}."
        errors.append(within(a - component.derivatives(T, own, "a")[0], 1e-8, fault, T, own))
        require(np.isfinite(slopes).all(), "An absent component has no finite fugacity coefficient.")
    return Passed("each pure limit is the component's own equation", max(errors))


def _order(subject: _Subject) -> Passed:
    x, components = subject.states[2], subject.mix.components
    error = subject.energy(subject.of(components), x) - subject.energy(
        subject.of(components[::-1]), x[:, ::-1]
    )
    return Passed(
        "the order of the components is immaterial",
        within(error, 1e-10, "In the other order, a differs {by}."),
    )


def _twins(subject: _Subject) -> Passed:
    (T, rho, x), first = subject.states, subject.mix.components[0]
    twins, pair = subject.of([first, first]), np.column_stack([x[:, 0], 1 - x[:, 0]])
    rho = rho * subject.mix._equation.volume(x) / twins._equation.volume(pair)
    error = twins.derivatives(T, rho, pair, "a")[0] - first.derivatives(T, rho, "a")[0]
    fault = "A fluid mixed with itself differs from that fluid {by}."
    return Passed("a fluid mixed with itself is that fluid", within(error, 1e-8, fault, T, rho))


def _gradient(subject: _Subject) -> Passed:
    T, rho, x = subject.states
    way = np.roll(x, 1, axis=0) - x
    rise = subject.energy(subject.mix, x + 2e-6 * way) - subject.energy(subject.mix, x)
    (slopes,) = subject.mix.derivatives(T, rho, x + 1e-6 * way, "a_x")
    error = (rise / 2e-6 - (slopes * way).sum(axis=1)) / (1 + abs(slopes).max(axis=1))
    fault = "a is not smooth in x: its slope differs from its differences {by}."
    return Passed("slopes by composition match differences", within(error, 1e-6, fault, T, rho))


def _equilibrium(subject: _Subject) -> Passed:
    mix, x = subject.mix, subject.states[2]
    if mix._equation.only_phase:
        raise Skipped(mix._equation.only_phase[1])
    boiling = mix.state(T=0.8 * mix._equation.mean_critical_temperature(x), quality=0.5, x=x)
    solved = boiling.n_phases > 1
    require(
        solved.mean() > 0.5,
        "Most compositions have no vapour and liquid at 0.8 of their mean Tc. See `scales`.",
    )
    state = mix.state(T=boiling.T[solved], rho=boiling.rho[solved], x=x[solved])
    error = [*np.log(state.phases[0].fugacity / state.phases[1].fugacity).T, state.P / boiling.P[solved] - 1]
    fault = "Flashes from a quality and from a density disagree {by}."
    return Passed("flashes agree, and equalize the fugacities", within(error, 1e-7, fault))


def _storage(subject: _Subject) -> Passed:
    mix = subject.mix
    require(pickle.loads(pickle.dumps(mix)) == mix, "A pickled mixture differs from the original.")
    if mix.model.name not in available("mixture_models"):
        raise Skipped("the rule is not registered, so its files could not be loaded")
    with tempfile.TemporaryDirectory() as folder:
        mix.save(path := os.path.join(folder, "mixture.json"))
        require(mixture(path) == mix, "Saved and loaded, the mixture differs from the original.")
    return Passed("files and pickles keep everything")


CHECKS: Checks = {
    "mixture_declaration": _declaration,
    "mixture_ideal_gas": _ideal_gas,
    "pure_limits": _pure_limits,
    "component_order": _order,
    "identical_components": _twins,
    "composition_slopes": _gradient,
    "phase_equilibrium": _equilibrium,
    "mixture_storage": _storage,
}


def published_pair(rule: type[MixtureModel]) -> list[str]:
    """The names of two sets that a rule may mix; none if there are not two."""
    prefix = rule.name
    keys = [
        key for entry in registry.entries("parameter_sets") if entry.name == prefix for key in entry.load()()
    ]
    usual = [key for fluid in _USUAL for key in keys if key.lower().partition("-")[0] == fluid]
    chosen = list(dict.fromkeys([*usual, *keys]))[:2]
    return [f"{prefix}:{key}" for key in chosen] if len(chosen) == 2 else []


def check_mixture(
    subject: Any,
    components: Sequence[EOS | str] | None = None,
    *,
    skip: Collection[str] = (),
    raises: bool = True,
) -> Report:
    """Check a mixing rule, and return the report.

    Parameters
    ----------
    subject
        A `Mixture`, the path of a saved one, or a `MixtureModel` subclass or its name.
    components
        What a rule is to mix. By default it is two published sets of the model that has its name.
    skip, raises
        The checks to leave out, and whether a failure raises `AssertionError`.
    """
    if isinstance(subject, str | os.PathLike):
        is_rule = subject in available("mixture_models") or not os.path.exists(subject)
        subject = registry.get("mixture_models", str(subject)) if is_rule else load(subject)
    if isinstance(subject, type) and issubclass(subject, MixtureModel):
        if not (components := components or published_pair(subject)):
            raise RequestError(f"The mixing rule {subject.name!r} has no published sets. Give it components.")
        with quietly():
            subject = mixture(components, model=subject)
    if not isinstance(subject, Mixture):
        raise RequestError(f"check_mixture takes a mixture or a mixing rule, not {type(subject).__name__}.")
    label = " + ".join(subject.names)
    checks = run(CHECKS, label, _Subject(subject), excluded(skip, CHECKS))
    return conclude(f"Mixing rule {subject.model.name}, with {label}", checks, raises)
