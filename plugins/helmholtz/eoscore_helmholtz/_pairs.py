"""Binary parameters and departure functions, from an installed CoolProp."""

from __future__ import annotations

import json
import math
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from itertools import combinations
from typing import Any, NamedTuple

from eoscore import EOS, EoscoreError, UnavailableError, fluid
from eoscore_helmholtz import _terms

#: The backend of CoolProp that holds each source.
SOURCES = {"coolprop": "HEOS", "gerg2008": "GERG2008"}
#: CoolProp's names for the parameters of the reducing functions.
KEYS = {"beta_T": "betaT", "gamma_T": "gammaT", "beta_v": "betaV", "gamma_v": "gammaV"}
# The (tau, delta) at which a departure function must give what CoolProp computes.
_PROBES = ((0.7, 0.4), (1.3, 2.1))
_configuring = threading.RLock()

Function = tuple[tuple[float, ...], tuple[_terms.Term, ...]]


class Departure(NamedTuple):
    """One departure function, and the pairs that share it, counted from 1."""

    pairs: tuple[tuple[int, int], ...]
    n: tuple[float, ...]
    form: tuple[_terms.Term, ...]


class Pair(NamedTuple):
    reducing: Mapping[str, float]
    F: float
    function: Function | None


def has_coolprop() -> bool:
    return find_spec("CoolProp") is not None


def coolprop() -> Any:
    return import_module("CoolProp.CoolProp")


@contextmanager
def unlimited() -> Iterator[None]:
    """Let CoolProp evaluate beyond an equation's range, as a mixture does with each of its components."""
    module = coolprop()
    with _configuring:
        before = module.get_config_bool(module.DONT_CHECK_PROPERTY_LIMITS)
        module.set_config_bool(module.DONT_CHECK_PROPERTY_LIMITS, True)
        try:
            yield
        finally:
            module.set_config_bool(module.DONT_CHECK_PROPERTY_LIMITS, before)


def reducing_point(component: EOS) -> tuple[float, float]:
    """In K and mol/m3."""
    model: Any = component.model
    return model.T_reducing, model.rho_reducing * component.units.density_scale(component.molar_mass)


def source_for(components: Sequence[EOS]) -> str | None:
    if all(component.notes.get("gerg2008") for component in components):
        return "gerg2008"
    return "coolprop" if has_coolprop() else None


def look_up(components: Sequence[EOS], source: str | None) -> dict[tuple[int, int], Pair]:
    """The pairs that a source knows, counted from 1."""
    if source is None or len(components) < 2:
        return {}
    if not has_coolprop():
        raise UnavailableError(
            f"The binary parameters {source!r} come from CoolProp: run `pip install CoolProp`."
        )
    names = [coolprop_name(component.fluid) for component in components]
    return {
        (i, j): pair
        for (i, first), (j, second) in combinations(enumerate(names, 1), 2)
        if first and second and first != second and (pair := _pair(source, first, second))
    }


def departures(known: Mapping[tuple[int, int], Pair]) -> tuple[Departure, ...]:
    users: dict[Function, list[tuple[int, int]]] = {}
    for numbers, pair in known.items():
        if pair.function:
            users.setdefault(pair.function, []).append(numbers)
    return tuple(Departure(tuple(pairs), *function) for function, pairs in users.items())


@cache
def coolprop_name(label: str) -> str | None:
    def ask(name: str | None) -> str | None:
        try:
            return coolprop().get_fluid_param_string(name, "name") if name and "&" not in name else None
        except (ValueError, RuntimeError):
            return None

    if "::" in label or not label:
        return None
    try:
        return ask(label) or ask(fluid(label).cas)
    except EoscoreError:
        return None


@cache
def _pair(source: str, first: str, second: str) -> Pair | None:
    """The parameters, in this order of the fluids; None where the source lacks the pair."""
    if source == "coolprop":
        # A state is slow to build, and most pairs have all that they need in the table.
        entry = _table_entry(first, second)
        if entry is None or isinstance(entry, Pair):
            return entry
    try:
        state = coolprop().AbstractState(SOURCES[source], f"{first}&{second}")
    except ValueError:
        return None
    reducing = {name: state.get_binary_interaction_double(0, 1, key) for name, key in KEYS.items()}
    F = state.get_binary_interaction_double(0, 1, "Fij")
    with unlimited():
        return Pair(reducing, F, _matching_function(source, state, (first, second), F) if F else None)


def _table_entry(first: str, second: str) -> Pair | bool | None:
    """A pair without a departure function, or else True if CoolProp has the pair, or else None."""
    numbers = tuple(cas(name) for name in (first, second))
    for stored in (numbers, numbers[::-1]):
        if "&".join(stored) in _listed():
            ask = coolprop().get_mixture_binary_pair_data
            if ask(*stored, "type") != "GERG-2008" or float(ask(*stored, "F")):
                return True
            reducing = {name: float(ask(*stored, key)) for name, key in KEYS.items()}
            if stored != numbers:
                reducing |= {name: 1 / reducing[name] for name in ("beta_T", "beta_v")}
            return Pair(reducing, 0.0, None)
    return None


@cache
def cas(name: str) -> str:
    return coolprop().get_fluid_param_string(name, "CAS")


@cache
def _listed() -> frozenset[str]:
    return frozenset(coolprop().get_global_param_string("mixture_binary_pairs_list").split(","))


def residual(state: Any, tau: float, delta: float) -> float:
    state.specify_phase(coolprop().iphase_gas)
    state.update(coolprop().DmolarT_INPUTS, delta * state.rhomolar_reducing(), state.T_reducing() / tau)
    return state.alphar()


@cache
def _pure_residuals(source: str, name: str) -> list[float]:
    state = coolprop().AbstractState(SOURCES[source], name)
    return [residual(state, *probe) for probe in _PROBES]


def _matching_function(source: str, state: Any, names: tuple[str, str], F: float) -> Function:
    """The function that accounts for CoolProp's own Helmholtz energy of an equimolar mixture."""
    state.set_mole_fractions([0.5, 0.5])
    pure = [_pure_residuals(source, name) for name in names]
    wanted = [
        4 * (residual(state, *probe) - (one + other) / 2) / F
        for probe, one, other in zip(_PROBES, *pure, strict=True)
    ]
    for function, values in _functions():
        if all(math.isclose(a, b, abs_tol=1e-11) for a, b in zip(values, wanted, strict=True)):
            return function
    raise UnavailableError(
        f"CoolProp has a departure function for {' + '.join(names)}, but its coefficients cannot be "
        "read from "
        "this version. Give them in departures=, with source=None and the pair's parameters."
    )


@cache
def _functions() -> list[tuple[Function, list[float]]]:
    """CoolProp's departure functions, each with its values at the probes.

    No call returns them, but its extension module holds them as one JSON text. That is no interface,
    which is why a function is used only where it gives CoolProp's own results.
    """
    try:
        with open(coolprop().__file__, "rb") as file:
            content = file.read()
        place = content.index(b'"Name" : "Methane-Ethane"')
        rows = json.loads(content[content.rindex(b"\0", 0, place) + 1 : content.index(b"\0", place)])
        functions = [_function(row) for row in rows]
    except (OSError, ValueError, KeyError, TypeError):
        return []
    return [
        (
            (n, form),
            [
                sum(c * _terms.value(term, *probe) for c, term in zip(n, form, strict=True))
                for probe in _PROBES
            ],
        )
        for n, form in functions
    ]


def _function(row: Mapping[str, Any]) -> Function:
    coefficients, form = [], []
    for index, (n, t, d) in enumerate(zip(row["n"], row["t"], row["d"], strict=True)):
        term: _terms.Term = ("power", t, d)
        if index < row.get("Npower", math.inf):
            if "l" in row and row["l"][index]:
                term = ("exponential", t, d, 1.0, row["l"][index])
        else:
            eta, epsilon, beta, gamma = (row[key][index] for key in ("eta", "epsilon", "beta", "gamma"))
            if row["type"] != "GERG-2008":
                term = ("gaussian", t, d, eta, epsilon, beta, gamma)
            elif eta:
                # exp(-eta (delta - epsilon)^2 - beta (delta - gamma)), with the square completed.
                n *= math.exp(beta * (gamma - epsilon) + beta**2 / (4 * eta))
                term = ("gaussian", t, d, eta, epsilon - beta / (2 * eta), 0.0, 0.0)
            elif beta:
                n *= math.exp(beta * gamma)
                term = ("exponential", t, d, beta, 1.0)
        coefficients.append(float(n))
        form.append(term)
    return tuple(coefficients), _terms.checked(form)
