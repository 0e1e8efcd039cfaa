"""What a paper prints so that a reader can rebuild the equation: parameters, deviations and check values."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

import eoscore
from eoscore import EOS, Covariance, EoscoreError, Mixture
from eoscore_report._document import Table, shown
from eoscore_report._style import Array
from eoscore_report._subject import KINDS, BaseSubject, Subject

CHECK_STATES, PROBES = 6, 200
# Rounding may move a state by this share of the data's rms deviation, and never by more than the second.
_SHARE_OF_SCATTER, _MOST = 1e-3, 1e-6
_LEAST, _ALL_DIGITS = 1e-11, 17
_CHECKED = {"Z": "Z", "cv": "cv / (J/(mol K))", "cp": "cp / (J/(mol K))", "w": "w / (m/s)"}


def _states(subject: Subject) -> tuple[Array, Array]:
    """T and density at measured states, in rising density."""
    eos, data = subject.eos, subject.data
    found = [(data.T, data.rho)]
    for other in data.measurements:
        try:
            if other.rho is not None or other.P is not None:
                found.append((other.T, eos.density(other.T, other.P) if other.rho is None else other.rho))  # type: ignore[arg-type]
            elif other.kind in ("B2", "B3", "cp0"):
                found.append((other.T, np.full(len(other), min(eos.range.rho[1], 100.0))))
            else:
                curve = eos.saturation(T=other.T)
                # Just outside the dome, so that a rounded state is still of one phase.
                found += [(other.T, 1.003 * curve.rho_liquid), (other.T, 0.97 * curve.rho_vapor)]
        except EoscoreError:
            continue  # The table of deviations says why.
    T, rho = (np.concatenate(column) for column in zip(*found, strict=True))
    usable = np.flatnonzero(np.isfinite(eos.derivatives(T, rho, "P")[0]))
    order = usable[np.argsort(rho[usable], kind="stable")]
    spread = order[np.unique(np.linspace(0, len(order) - 1, min(len(order), PROBES)).round().astype(int))]
    return T[spread], rho[spread]


def _compared(subject: BaseSubject) -> Iterator[tuple[str, Any]]:
    """The deviations of each kind that the equation can give."""
    for kind in subject.deviations.kinds:
        with suppress(EoscoreError):
            yield kind, subject.deviations[kind]


def to_digits(value: float, digits: int) -> float:
    return float(f"{value:.{digits - 1}e}")


def fewest_digits(subject: BaseSubject, moved: Callable[[Any], Array]) -> Any:
    """The equation with the fewest digits, the same for each parameter, that still give the fit.

    Correlated parameters need far more digits than their standard errors suggest. ``moved`` gives the
    relative changes that another equation makes to the measured states.
    """
    eos, scatter = subject.eos, [found.rms / 100 for kind, found in _compared(subject) if kind != "P"]
    allowed = np.clip(_SHARE_OF_SCATTER * np.nanmin([*scatter, math.inf]), _LEAST, _MOST)
    for digits in range(4, _ALL_DIGITS):
        trial = eos.with_parameters(
            {name: to_digits(value, digits) for name, value in eos.parameters.items()}
        )
        if (changes := moved(trial)).size and (changes <= allowed).all():
            return trial
    return eos


def rounded(subject: Subject) -> EOS:
    T, rho = _states(subject)
    P, slope = subject.eos.derivatives(T, rho, "P", "P_rho")
    size = np.hypot(P, rho * slope)
    return fewest_digits(subject, lambda trial: np.abs(trial.derivatives(T, rho, "P")[0] - P) / size)


def parameters(subject: Subject, printed: EOS) -> Table:
    """The first column holds names as the model has them."""
    eos, fit = subject.eos, subject.fit
    stderr = eos.covariance.stderr if eos.covariance else {}
    rows = []
    for one in eos.model.parameters:
        error = "fixed" if fit and one.name in fit.problem.fixed else shown(stderr.get(one.name), ".3g")
        value, whole = repr(printed.parameters[one.name]), f"{eos.parameters[one.name]:.12g}"
        rows.append([one.name, value, error, eos.units.label(one.unit), whole if fit else ""])
    if eos.model.traceable:
        rows += constants(eos)
    return parameter_table(rows, eos.covariance)


def constants(eos: EOS | Mixture) -> list[list[str]]:
    found = eoscore.typeset(eos).constants
    return [[name, f"{value:.15g}", "fixed", unit, ""] for name, (value, unit) in found.items()]


def parameter_table(rows: list[list[str]], covariance: Covariance | None) -> Table:
    note = "The values have the digits that reproduce the equation; do not round them to their errors. "
    if covariance is None:
        note += "The equation carries no covariance, so it has no standard errors."
    else:
        basis = "stated uncertainties" if covariance.dof is None else "scatter of the residuals"
        note += f"Standard errors rest on the {basis}."
    return Table(
        ("parameter", "value", "standard error", "unit", "as fitted"), rows, "<>><>", "Parameters", note
    )


def check_values(subject: Subject, printed: EOS) -> Table:
    T, rho = _states(subject)
    chosen = np.unique(np.linspace(0, len(T) - 1, min(len(T), CHECK_STATES)).round().astype(int))
    T, rho = T[chosen].round(1), np.array([to_digits(value, 5) for value in rho[chosen]])
    P, Z = printed.derivatives(T, rho, "P", "Z")
    columns = {"T / K": T, "ρ / (mol/m3)": rho, "P / Pa": P, "Z": Z}
    state = printed.state(T=T, rho=rho)
    for name, label in _CHECKED.items():
        try:
            columns.setdefault(label, state[name])
        except EoscoreError:
            continue  # The equation lacks an ideal gas or a molar mass.
    return check_table(columns)


def check_table(columns: Mapping[str, Array]) -> Table:
    rows = [[shown(value, ".10g") for value in row] for row in zip(*columns.values(), strict=True)]
    note = "From the printed parameters, for testing a program. They say nothing of accuracy."
    return Table(list(columns), rows, ">" * len(columns), "Check values", note)


def deviations_by_point(subject: Subject) -> Table:
    def rows() -> Iterator[list[str]]:
        for kind, found in _compared(subject):
            name = KINDS.get(kind, (kind,))[0]
            sources = [""] * found.count if found.source is None else found.source.tolist()
            numbers = zip(found.T, found.measured, found.calculated, found.values, strict=True)
            for row, source, values in zip(found.row.tolist(), sources, numbers, strict=True):
                yield [name, str(row), source, *(shown(value, ".10g") for value in values)]

    header = ("property", "row", "source", "T / K", "measured / SI", "calculated / SI", "deviation / %")
    return Table(header, list(rows()), "<><>>>>", "Deviations of each point")
