"""What a paper prints so that a reader can rebuild a mixture's equation."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from eoscore import Mixture
from eoscore_report import _printed
from eoscore_report._document import Table, shown
from eoscore_report._mixture.subject import EQUILIBRIA, MixtureSubject, spread
from eoscore_report._style import Array
from eoscore_report._subject import KINDS

# mol/m3, where a virial coefficient is checked.
_DILUTE = 100.0


def _states(subject: MixtureSubject) -> tuple[Array, Array, Array]:
    """T, density and fractions of measured phases, in rising density."""
    found = []
    kind, (T, P) = subject.column("kind"), map(subject.column, "TP")
    is_pair = np.isin(kind, EQUILIBRIA)
    for side, phase, is_wanted in (
        ("x", "liquid", is_pair),
        ("y", "vapor", kind == "VLE"),
        ("y", "liquid", kind == "LLE"),
        ("x", "stable", ~is_pair),
    ):
        x = subject.column(side)
        x = np.where((kind == "B12")[:, None] & np.isnan(x), 0.5, x)
        some = spread(np.flatnonzero(is_wanted & np.isfinite(x[:, 0])), _printed.PROBES)
        rho, has_P = np.full(len(some), _DILUTE), np.isfinite(P[some])
        if has_P.any():
            own = some[has_P]
            rho[has_P] = subject.eos.density(T[own], P[own], x[own], phase)  # type: ignore[arg-type]
        found.append(np.column_stack([T[some], rho, x[some]]))
    rows = np.vstack(found)
    rows = rows[np.argsort(rows[:, 1], kind="stable")[: np.isfinite(rows[:, 1]).sum()]]
    return rows[:, 0], rows[:, 1], rows[:, 2:]


def rounded(subject: MixtureSubject) -> Mixture:
    """With the fewest digits that move neither the density nor the fugacities of a measured phase."""
    T, rho, x = _states(subject)

    def terms(mixture: Mixture) -> Array:
        by_rho, by_x = mixture.derivatives(T, rho, x, "a_rho", "a_x")
        return np.column_stack([rho * by_rho, by_x])

    exact = terms(subject.eos)
    return _printed.fewest_digits(subject, lambda trial: np.abs(terms(trial) - exact))


def parameters(subject: MixtureSubject, printed: Mixture) -> Table:
    eos, fit = subject.eos, subject.fit
    units = {one.name: one.unit for one in eos.model.parameters}
    for name in eos.model.varying:
        units |= {f"{name}_T": f"{units[name]} 1/K".strip(), f"{name}_invT": f"{units[name]} K".strip()}
    rows = [
        [
            name,
            repr(printed.parameters[name]),
            shown(fit.stderr.get(name), ".3g") if name in fit.free else "fixed",
            units[name],
            f"{value:.12g}",
        ]
        for name, value in eos.parameters.items()
    ]
    return _printed.parameter_table([*rows, *_printed.constants(eos)], eos.covariance)


def components(subject: MixtureSubject) -> Iterator[Table]:
    for number, eos in enumerate(subject.eos.components, 1):
        rows = [
            [one.name, repr(eos.parameters[one.name]), eos.units.label(one.unit)]
            for one in eos.model.parameters
        ]
        title = f"Component {number}: {subject.data.components[number - 1]}"
        yield Table(("parameter", "value", "unit"), rows, "<><", title)


def check_values(subject: MixtureSubject, printed: Mixture) -> Table:
    T, rho, x = _states(subject)
    chosen = spread(np.arange(len(T)), _printed.CHECK_STATES)
    T, rho = T[chosen].round(1), np.array([_printed.to_digits(value, 5) for value in rho[chosen]])
    x = np.array([[_printed.to_digits(share, 4) for share in row] for row in x[chosen]]).reshape(
        -1, x.shape[1]
    )
    # The largest fraction takes up the rounding, so that the printed ones sum to 1.
    x[np.arange(len(x)), x.argmax(axis=1)] += 1 - x.sum(axis=1)
    columns = {"T / K": T, "ρ / (mol/m3)": rho}
    columns |= {f"x{number}": share for number, share in enumerate(x.T, 1)}
    columns |= {"P / Pa": np.asarray(printed.pressure(T, rho, x))}
    columns |= {"residual A/(RT)": printed.derivatives(T, rho, x, "a")[0]}
    return _printed.check_table(columns)


def deviations_by_point(subject: MixtureSubject) -> Table:
    count = len(subject.data.components)
    sides = [side for side in "xy" if np.isfinite(subject.column(side)).any()]
    states = np.column_stack([subject.column(name) for name in ("T", "P", *sides)])
    rows = []
    for kind in subject.deviations.kinds:
        found = subject.deviations[kind]
        numbers = np.column_stack([states[found.place], found.measured, found.calculated, found.values])
        for row, source, values in zip(found.row.tolist(), found.source.tolist(), numbers, strict=True):
            rows.append([KINDS[kind][0], str(row), source, *(shown(value, ".10g") for value in values)])
    fractions = [f"{side}{number}" for side in sides for number in range(1, count + 1)]
    results = ("measured / SI", "calculated / SI", "deviation / %")
    header = ("property", "row", "source", "T / K", "P / Pa", *fractions, *results)
    return Table(header, rows, "<><" + ">" * (len(header) - 3), "Deviations of each point")
