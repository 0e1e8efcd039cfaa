"""The exporters of a multi-fluid mixture: its fluids, pairs and departure functions, in one JSON text."""

from __future__ import annotations

import json
import math
from typing import Any
from zlib import crc32

import attrs

import eoscore
from eoscore import EOS, GAS_CONSTANT, Mixture, UnavailableError, as_option
from eoscore_helmholtz import _pairs, _writing
from eoscore_helmholtz._document import columns
from eoscore_helmholtz._terms import Term
from eoscore_helmholtz.mixture import MultiFluid

Row = tuple[float, ...]
# Both programs have three types of departure function. Each has n tau^t delta^d exp(-delta^l) in its first
# Npower rows, and in the others a bell, whose beta and gamma belong to tau or, in GERG's, to delta.
_COLUMNS = ("n", "t", "d", "l", "eta", "epsilon", "beta", "gamma")


def _power_row(term: Term) -> Row | None:
    match term:
        case ("power", t, d) | ("exponential", t, d, 0, _):
            return (t, d, 0, 0, 0, 0, 0)
        case ("exponential", t, d, 1, power):
            return (t, d, power, 0, 0, 0, 0)
    return None


def _gaussian_row(term: Term) -> Row | None:
    """For exp(-eta (delta - epsilon)^2 - beta (tau - gamma)^2)."""
    match term:
        case ("gaussian", t, d, *bell):
            return (t, d, 0, *bell)
        case ("exponential", t, d, g, 2):
            return (t, d, 0, g, 0, 0, 0)
    return None


def _gerg_row(term: Term) -> Row | None:
    """For exp(-eta (delta - epsilon)^2 - beta (delta - gamma))."""
    match term:
        case ("gaussian", t, d, eta, epsilon, 0, _):
            return (t, d, 0, eta, epsilon, 0, 0)
        case ("exponential", t, d, g, 1) if g:
            return (t, d, 0, 0, 0, g, 0)
        case ("exponential", t, d, g, 2) if g:
            return (t, d, 0, g, 0, 0, 0)
    return None


def _function(departure: _pairs.Departure, program: str) -> dict[str, Any]:
    """A departure function in the first type that holds all its terms."""

    def gerg_power_row(term: Term) -> Row | None:
        row = _power_row(term)
        # In this type CoolProp would pass over l.
        return None if row and row[2] and program == "CoolProp" else row

    subject = "the departure function of components {} and {}".format(*departure.pairs[0])
    terms = list(zip(departure.n, departure.form, strict=True))
    misfits = []
    for kind, as_power, as_bell in (
        ("Gaussian+Exponential", _power_row, _gaussian_row),
        ("GERG-2008", gerg_power_row, _gerg_row),
    ):
        if unheld := [term for _, term in terms if not (as_power(term) or as_bell(term))]:
            misfits.append(unheld[0])
            continue
        # teqp needs at least one power, and those with l = 0 first.
        powers = sorted(((n, *row) for n, term in terms if (row := as_power(term))), key=lambda row: row[3])
        powers = powers or [(0, 0, 1, 0, 0, 0, 0, 0)]
        bells = [(n, *row) for n, term in terms if not as_power(term) and (row := as_bell(term))]
        if program == "teqp" and any(row[3] % 1 for row in powers):
            raise UnavailableError(f"teqp takes only whole powers l in exp(-delta^l), unlike {subject}.")
        if bells:
            fields = {"type": kind, "Npower": len(powers), **columns(_COLUMNS, powers + bells)}
        else:
            fields = {"type": "Exponential", **columns(_COLUMNS[:4], [row[:4] for row in powers])}
        # Other coefficients get another name, so that CoolProp can hold both.
        name = f"eoscore-{crc32(json.dumps(fields).encode()):08x}"
        return {"Name": name, "aliases": [], "BibTeX": "", **fields}
    listed = " together with ".join(map(str, dict.fromkeys(misfits)))
    raise UnavailableError(f"{program} cannot hold {subject}: none of its types has the term {listed}.")


def _require_all_written(mixture: Mixture) -> None:
    written = {f"{stem}_{i + 1}_{j + 1}" for i, j in mixture.model.pairs for stem in (*_pairs.KEYS, "F")}
    if left := [name for name, value in mixture.parameters.items() if value and name not in written]:
        raise UnavailableError(f"The file has no place for this mixture's {', '.join(left)}.")


def _with_one_function(mixture: Mixture) -> Mixture:
    """The same equation, with each pair's added terms and its departure function joined, at F = 1."""
    model, values = mixture.model, dict(mixture.parameters)
    assert isinstance(model, MultiFluid)
    terms: dict[tuple[int, int], list[tuple[float, Term]]] = {}
    for (i, j, term), name in zip(model.added, model.added_names, strict=True):
        terms.setdefault((i, j), []).append((values.pop(name), term))
    if not terms or any(name.startswith((*model.added_names, "F_")) for name in model.varying):
        return mixture  # what depends on T is refused by name
    departures = []
    for departure in model.departures:
        for i, j in terms.keys() & departure.pairs:
            weight = values[f"F_{i}_{j}"]
            terms[i, j] += [(weight * n, term) for n, term in zip(*departure[1:], strict=True) if weight]
        departures.append(
            departure._replace(pairs=tuple(pair for pair in departure.pairs if pair not in terms))
        )
    for (i, j), own in terms.items():
        departures.append(_pairs.Departure(((i, j),), *zip(*own, strict=True)))
        values[f"F_{i}_{j}"] = 1.0
    return Mixture(attrs.evolve(model, departures=tuple(departures), added=()), mixture.components, values)


def _tables(mixture: Mixture, labels: list[tuple[str, str]], program: str) -> tuple[list[Any], list[Any]]:
    """The departure functions and the pairs, for components with these names and CAS numbers."""
    mixture = _with_one_function(mixture)
    model, values = mixture.model, mixture.parameters
    assert isinstance(model, MultiFluid)
    _require_all_written(mixture)
    functions = {}
    names: dict[tuple[int, int], str] = {}
    for departure in model.departures:
        if departure.form and (pairs := tuple((i, j) for i, j in departure.pairs if values[f"F_{i}_{j}"])):
            function = _function(departure._replace(pairs=pairs), program)
            functions[function["Name"]] = function
            names |= dict.fromkeys(pairs, function["Name"])
    entries = []
    for first, second in model.pairs:
        i, j = first + 1, second + 1
        entry: dict[str, Any] = {"Name1": labels[first][0], "Name2": labels[second][0]}
        entry |= {"CAS1": labels[first][1], "CAS2": labels[second][1]}
        entry |= {key: values[f"{name}_{i}_{j}"] for name, key in _pairs.KEYS.items()}
        entry |= {"F": values[f"F_{i}_{j}"], "function": names[i, j]} if (i, j) in names else {"F": 0.0}
        entries.append(entry | {"BibTeX": f"eoscore {eoscore.__version__}"})
    return list(functions.values()), entries


def _copy_name(component: EOS, number: int, name: str | None) -> str:
    if name is not None:
        _writing.check_name(name)
    return _writing.as_name(name or "eoscore", str(number), component.fluid)


def teqp(mixture: Mixture, *, name: str | None = None) -> str:
    """A "multifluid" model for teqp.make_model. The fluids' names start with ``name``."""
    # teqp takes the mean of the components' gas constants, so each is given the mixture's.
    fluids = [
        _writing.teqp_fluid(each.replace(R=mixture.R), _copy_name(each, number, name))
        for number, each in enumerate(mixture.components, 1)
    ]
    functions, pairs = _tables(mixture, [(f["INFO"]["NAME"], f["INFO"]["CAS"]) for f in fluids], "teqp")
    model = {"components": fluids, "BIP": pairs} | ({"departure": functions} if functions else {})
    return _writing.as_text({"kind": "multifluid", "model": model})


def _own_label(component: EOS) -> tuple[str, str] | None:
    """CoolProp's name and CAS number, if this is its own equation."""
    name = _pairs.coolprop_name(component.fluid) if _pairs.has_coolprop() else None
    return (name, _pairs.cas(name)) if name and component == eoscore.load(f"coolprop:{name}") else None


def coolprop(
    mixture: Mixture,
    *,
    name: str | None = None,
    T_min: float | None = None,
    T_max: float | None = None,
    P_max: float | None = None,
) -> str:
    """The fluids that CoolProp lacks, the departure functions, the pairs, and the mixture's name there.

    With any option, CoolProp's own fluids are written too, under new names that start with ``name``.
    """
    if not math.isclose(mixture.R, GAS_CONSTANT, rel_tol=1e-12):
        raise UnavailableError(
            f"CoolProp's mixtures have R = {GAS_CONSTANT} J/(mol K), and this one {mixture.R}, so their "
            f"pressures would differ. Use {as_option('format', 'teqp')}."
        )
    limits = {"T_min": T_min, "T_max": T_max, "P_max": P_max}
    copies_all = any(option is not None for option in (name, *limits.values()))
    fluids, labels = [], []
    for number, component in enumerate(mixture.components, 1):
        label = None if copies_all else _own_label(component)
        if label is None or label in labels:
            new = _copy_name(component, number, name)
            try:
                fluids.append(_writing.coolprop_fluid(component, new, **limits, keeps_reducing_point=True))
            except UnavailableError as error:
                raise UnavailableError(f"Component {number} cannot be written. {error}") from None
            label = (new, new)
        labels.append(label)
    functions, pairs = _tables(mixture, labels, "CoolProp")
    document = {"mixture": "&".join(name for name, _ in labels), "binary_pairs": pairs}
    return _writing.as_text(document | {"departure_functions": functions, "fluids": fluids})
