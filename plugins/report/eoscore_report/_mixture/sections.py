"""The sections of a report on a mixture's fit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

import eoscore
from eoscore import MixtureFit
from eoscore_report import _equations, _record
from eoscore_report._document import Block, Document, Formula, Section, Table, shown
from eoscore_report._mixture import deviations, diagrams, printed
from eoscore_report._mixture.subject import MixtureSubject
from eoscore_report._subject import KINDS

# In letters of LaTeX; about five pages.
_LONGEST_FORMULA = 30_000
_MEANINGS = {
    "P_bubble": "A bubble pressure is calculated at the measured T and x.",
    "P_dew": "A dew pressure is calculated at the measured T and y.",
    "y": "The vapour's deviation is the difference in y1, which tables give in mole percent.",
    "solubility": "A solubility is calculated at the measured T and P.",
    **dict.fromkeys(("LLE_x", "LLE_y"), "A liquid's lesser fraction is calculated at the measured T and P."),
    **dict.fromkeys(
        ("v_excess", "h_excess", "B12"),
        "Tables divide the difference in an excess property or B12 by its largest value.",
    ),
}


def document(subject: MixtureSubject, warnings: Sequence[str]) -> Document:
    fit, model, fluids = subject.fit, subject.eos.model.name, " + ".join(subject.data.components)
    subtitle = f"{len(subject.data):,} points, {len(fit.free)} free parameter{'s' * (len(fit.free) != 1)}"
    # The consistency test is made only on demand, so its warning is not among the fit's own.
    later = [text for text in subject.summary["warnings"] if text not in (*fit.warnings, *warnings)]
    every = [*_equations.warning_section([*warnings, *later]), *sections(subject)]
    return Document(f"Fit of {model} to {fluids}", subtitle, every, partial(_tables, subject))


def sections(subject: MixtureSubject) -> Iterator[Section]:
    fit = subject.fit
    yield Section("Summary", partial(_summary, subject))
    yield Section("Phase diagrams", partial(diagrams.plots, subject))
    yield Section("Deviations", partial(_deviations, subject))
    if plots := deviations.property_plots(subject):
        yield Section("Excess properties and virial coefficients", lambda: plots)
    if fit.consistency:
        yield Section("Thermodynamic consistency", lambda: [_consistency(fit)])
    yield Section("Parameters", partial(_parameters, subject))
    yield Section("What was done", partial(_record.blocks, subject))
    yield Section("Sources", partial(_sources, subject))


def _span(values: np.ndarray, unit: str = "") -> str:
    ends = dict.fromkeys(f"{end:.5g}" for end in (np.nanmin(values), np.nanmax(values)))
    return f"{' to '.join(ends)} {unit}".strip()


def _summary(subject: MixtureSubject) -> Iterator[Block]:
    eos, data, fit = subject.eos, subject.data, subject.fit
    facts = {
        "Model": eos.model.name,
        "Components": ", ".join(f"{name} ({number})" for number, name in enumerate(data.components, 1)),
        "Data": ", ".join(
            f"{count:,} of {KINDS.get(kind, (kind,))[0]}" for kind, count in data.counts.items()
        ),
    }
    spans = {"T": (subject.column("T"), "K"), "P": (subject.column("P") / 1e6, "MPa")}
    spans |= {f"{side}1": (subject.column(side)[:, 0], "") for side in "xy"}
    facts["Measured range"] = ", ".join(
        f"{name} {_span(values, unit)}" for name, (values, unit) in spans.items() if np.isfinite(values).any()
    )
    if 0 < len(fit.stderr) <= 6:
        facts["Fitted"] = ", ".join(
            f"{name} = {fit.parameters[name]:.6g} ± {error:.2g}" for name, error in fit.stderr.items()
        )
    facts |= _equations.misfit(fit)
    facts["Mean deviation"] = ", ".join(
        f"{shown(subject.deviations[kind].aad, '.3g')} {'mol ' * (kind == 'y')}% in {KINDS[kind][0]}"
        for kind in subject.deviations.kinds
    )
    yield Table((), list(facts.items()), "<<")
    yield from fit.notes


def _deviations(subject: MixtureSubject) -> Iterator[Block]:
    meanings = dict.fromkeys(text for kind, text in _MEANINGS.items() if kind in subject.deviations)
    yield " ".join(["A deviation is 100 (measured − calculated)/measured.", *meanings])
    yield from deviations.plots(subject)
    yield _equations.statistics(subject.deviations, "From the equation")
    yield from _equations.outliers(subject.fit)


def _consistency(fit: MixtureFit) -> Table:
    rows = [
        [
            f"{one.T[0]:.2f}" if one.T[1] - one.T[0] < 1 else f"{one.T[0]:.1f} to {one.T[1]:.1f}",
            one.source,
            str(one.points),
            f"{100 * one.P_rms:.2f}",
            *(f"{value:.4f}" for value in (one.y_aad, one.y_bias, one.y_uncertainty)),
            one.verdict,
        ]
        for one in fit.consistency
    ]
    header = ("T / K", "source", "points", "rms in P / %", "AAD in y", "bias in y", "u(y)", "verdict")
    note = (
        "The equation is given free corrections and fitted to the pressures alone, which by the Gibbs-Duhem "
        "relation fix the vapour to within u(y). Data are consistent where the measured vapour is within "
        "0.01 of that. This judges the data, and not the model."
    )
    return Table(header, rows, "><>>>>><", "The point test", note)


def _parameters(subject: MixtureSubject) -> Iterator[Block]:
    rounded = printed.rounded(subject)
    formula = eoscore.typeset(subject.eos)
    if len(formula.latex) <= _LONGEST_FORMULA:
        yield "With T in K, ρ in mol/m3 and mole fractions x:"
        yield Formula(formula.latex, formula.mathml)
    else:
        yield "The formula is too long to print. `eoscore.typeset` gives it."
    yield printed.parameters(subject, rounded)._replace(symbols=formula.symbols)
    yield printed.check_values(subject, rounded)
    yield from _equations.correlations_and_offsets(subject.eos.covariance, subject.fit)
    for number, table in enumerate(printed.components(subject), 1):
        yield table._replace(symbols={name: formula.symbols[f"{name}({number})"] for name, *_ in table.rows})


def _sources(subject: MixtureSubject) -> Iterator[Block]:
    rows = [("Data", subject.data.citation)]
    for number, eos in enumerate(subject.eos.components, 1):
        rows.append((f"Component {number}", "; ".join(filter(None, (eos.citation, eos.provenance)))))
    rows = [row for row in rows if row[1]]
    yield Table((), rows, "<<") if rows else "The data name no citation."


def _tables(subject: MixtureSubject) -> list[Table]:
    rounded, fit = printed.rounded(subject), subject.fit
    return [
        printed.parameters(subject, rounded),
        *printed.components(subject),
        printed.check_values(subject, rounded),
        _equations.statistics(subject.deviations, "Deviations"),
        *([_consistency(fit)] if fit.consistency else []),
        printed.deviations_by_point(subject),
    ]
