"""The sections of a report on a fit, or on any equation beside measurements."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

import eoscore
from eoscore import EOS, Covariance, Dataset, EoscoreError, Fit, MixtureFit
from eoscore_report import _deviations, _printed, _record, _surface
from eoscore_report._document import Block, Document, Formula, Items, Plot, Section, Table, Verbatim, shown
from eoscore_report._style import WIDTH
from eoscore_report._subject import KINDS, Subject

_STATISTICS = ("aad", "rms", "bias", "max")
_MAX_SOURCES = 40


def document(subject: Subject, name: str, warnings: Sequence[str]) -> Document:
    eos, data = subject.eos, subject.data
    fluid = eos.fluid or data.fluid
    count = len(data) + sum(map(len, data.measurements))
    if subject.fit:
        title = f"Fit of {eos.model.name}" + (f" to {fluid}" if fluid else "")
        subtitle = f"{count:,} points, {len(subject.fit.problem.free)} free parameters"
    else:
        described = f"{eos.model.name} for {fluid}" if fluid else eos.model.name
        title = f"{name or described} against measurements"
        subtitle = f"{count:,} points" + (f" of {data.fluid}" if data.fluid else "")
    return Document(
        title, subtitle, [*warning_section(warnings), *sections(subject)], partial(tables, subject)
    )


def warning_section(warnings: Sequence[str]) -> list[Section]:
    return [Section("Warnings", lambda: [Items(warnings, alarming=True)])] if warnings else []


def sections(subject: Subject) -> Iterator[Section]:
    data, fit = subject.data, subject.fit
    yield Section("Summary", partial(_summary, subject))
    if fit and fit.determined:
        yield Section("What the data determine", partial(_determined, fit))
    yield Section("Deviations", partial(deviation_blocks, subject))
    if kinds := dict.fromkeys(other.kind for other in data.measurements if len(other)):
        plots = [Plot(kind, partial(_deviations.other, subject, kind), (WIDTH, 3.2)) for kind in kinds]
        yield Section("Other properties", lambda: plots)
    if len(data):
        plot = Plot("isotherms", partial(_surface.isotherms, subject), (WIDTH, 3.9))
        yield Section("Isotherms", lambda: [plot])
    yield Section("Parameters", partial(_parameters, subject))
    if (trace := _surface.curve_tracer()) is not None:
        curves = Plot(
            "characteristic_curves", partial(_surface.characteristic, subject, trace), (7.5, 4.6), False
        )
        yield Section("Characteristic curves", lambda: [curves])
    if fit and hasattr(fit.details, "summary"):
        yield Section("The fitter's work", lambda: [Verbatim(str(fit.details))])
    yield Section("What was done", partial(_record.blocks, subject))
    yield Section("Sources", lambda: citations([data], subject.eos, subject.reference))


def _summary(subject: Subject) -> Iterator[Block]:
    eos, fit = subject.eos, subject.fit
    simple = {key: value for key, value in eos.model.options.items() if len(str(value)) < 40}
    facts = {"Model": ", ".join([eos.model.name, *(f"{key} = {value}" for key, value in simple.items())])}
    if fit:
        options = fit.problem.options
        facts["Method"] = (
            f"fitter {fit.problem.fitter.name}, objective {options.objective}, loss {options.loss}"
        )
        facts |= misfit(fit)
    if len(subject.data):
        means = [
            f"{shown(subject.deviations[kind].aad, '.3g')} % in {KINDS[kind][0]}" for kind in ("rho", "P")
        ]
        facts["Mean deviation"] = ", ".join(means)
    facts["Range"] = str(eos.range) + (f"; {eos.branch} only" if eos.branch != "stable" else "")
    if not fit and (outside := eos.range.outside(subject.data.T, subject.data.P, subject.data.rho).sum()):
        facts["Range"] += f". Outside it lie {outside:,} of the points."
    try:
        point = eos.critical_point()
        inside = eos.range.T[0] <= point.T <= eos.range.T[1] and point.rho <= eos.range.rho[1]
        found = f"{point.T:.6g} K, {point.P / 1e6:.5g} MPa, {point.rho / 1e3:.5g} mol/L"
        if subject.has_total:
            T, P, rho = (subject.uncertainty(f"{name}_critical") for name in ("T", "P", "rho"))
            if np.isfinite(T + P + rho):
                found += f"; total standard uncertainties {T:.2g} K, {P / 1e6:.2g} MPa, {rho / 1e3:.2g} mol/L"
        facts["Critical point"] = found + (" (outside the range)" if not inside else "")
    except EoscoreError as error:
        facts["Critical point"] = str(error)
    with suppress(EoscoreError):
        known = eoscore.fluid(eos.fluid)
        pressure = f" {known.P_critical / 1e6:.5g} MPa," if known.P_critical else ""
        facts["Known critical point"] = (
            f"{known.T_critical:.6g} K,{pressure} {known.rho_critical / 1e3:.5g} mol/L"
        )
    mass = f"; molar mass {eos.molar_mass * 1e3:.7g} g/mol" if eos.molar_mass else ""
    facts["Constants"] = f"R = {eos.R:.10g} J/(mol K){mass}"
    yield Table((), list(facts.items()), "<<")


def misfit(fit: Fit | MixtureFit) -> dict[str, str]:
    name = "Sum of squares" if fit.chi_square is None else "Chi-square"
    return {name: f"{fit.sum_of_squares:.6g} for {fit.dof} degrees of freedom; AICc {fit.aicc:.6g}"}


def _determined(fit: Fit) -> Iterator[Block]:
    rows = [
        [
            row["label"],
            *("–" if row[key] is None else _two_digits(100 * row[key]) for key in ("median", "largest")),
            row["verdict"],
            row["measure"] or "",
        ]
        for row in (fit.determined or {}).values()
    ]
    note = (
        "These are total standard uncertainties at the measured states: they count the noise, the "
        "error of the "
        "model's form and the laboratory's offset. Reading a property where it is open gives a warning."
    )
    yield Table(("", "median / %", "largest / %", "", "what to measure"), rows, "<>><<", note=note)


def _two_digits(value: float) -> str:
    return f"{value:.2g}" if value < 99.5 else f"{value:,.0f}"


def statistics(deviations: Any, caption: str) -> Table:
    sources, rows, notes = deviations.by_source, [], []
    listed = list(sources.items())[:_MAX_SOURCES] if len(sources) > 1 else []
    if len(sources) > _MAX_SOURCES:
        notes.append(f"Only the first {_MAX_SOURCES} of {len(sources):,} sources are listed.")
    for kind in deviations.kinds:
        name = KINDS.get(kind, (kind,))[0]
        try:
            parts = [(label, part[kind]) for label, part in (("all", deviations), *listed) if kind in part]
        except EoscoreError as error:
            notes.append(f"No {name}: {error}")
            continue
        only_one = len(parts) == 2 and parts[0][1].count == parts[1][1].count
        for place, (label, found) in enumerate(parts[1:] if only_one else parts):
            numbers = [shown(getattr(found, key), ".4f") for key in _STATISTICS]
            rows.append(["" if place else name, label or "(unnamed)", f"{found.count:,}", *numbers])
        if missing := parts[0][1].missing:
            notes.append(
                f"The equation gives no {name} for {missing:,} of the points; the means leave those out."
            )
    header = ("", "source", "points", "AAD / %", "rms / %", "bias / %", "max / %")
    return Table(header, rows, "<<>>>>>", caption, " ".join(notes))


def deviation_blocks(subject: Subject) -> Iterator[Block]:
    yield "A deviation is 100 (measured − calculated)/measured."
    if len(subject.data):
        yield Plot("deviations", partial(_deviations.pvt, subject), (WIDTH, 5.2))
    yield statistics(subject.deviations, "From the equation")
    if subject.reference:
        yield statistics(subject.from_reference, f"From {subject.reference_name}")
    if len(subject.data):
        yield _worst(subject)
    yield from outliers(subject.fit)


def outliers(fit: Fit | MixtureFit | None) -> Iterator[Table]:
    if fit and fit.outliers:
        names = {"PVT": "P-V-T"} | {kind: name for kind, (name, _, _) in KINDS.items()}
        rows = [
            [str(one.row), one.source, names.get(one.kind, one.kind), f"{one.T:.6g}", f"{abs(one.score):.3g}"]
            for one in fit.outliers
        ]
        header = ("row", "source", "kind", "T / K", "standard deviations")
        yield Table(header, rows, "><<>>", "Outliers, all kept in the fit")


def _worst(subject: Subject, count: int = 5) -> Table:
    data, dP, drho = subject.data, subject.deviations.P.values, subject.deviations.rho.values
    # The lesser of the two, so that neither a stiff liquid nor a flat isotherm wins by its slope alone.
    distance = np.nan_to_num(np.fmin(np.abs(dP), np.abs(drho)), nan=np.inf)
    chosen, caption = np.argsort(-distance, kind="stable")[:count], "Furthest in both pressure and density"
    if subject.fit:
        chosen = np.argsort(-np.abs(subject.fit.residuals[: len(data)]), kind="stable")[:count]
        caption = "Largest weighted residuals"
    rows = [
        [str(data.row[i]), "" if data.source is None else str(data.source[i]), f"{data.T[i]:.6g}",
         f"{data.P[i] / 1e6:.6g}", f"{data.rho[i] / 1e3:.6g}", shown(dP[i], ".4f"), shown(drho[i], ".4f")]
        for i in chosen
    ]  # fmt: skip
    header = ("row", "source", "T / K", "P / MPa", "ρ / (mol/L)", "in P / %", "in ρ / %")
    return Table(header, rows, "><>>>>>", caption)


def _equation(subject: Subject) -> Iterator[Block]:
    eos, printed = subject.eos, _printed.rounded(subject)
    table = _printed.parameters(subject, printed)
    if eos.model.traceable:
        formula = eoscore.typeset(eos)
        yield f"With T in K, ρ in {eos.units.rho} and P in {eos.units.P}:"
        yield Formula(formula.latex, formula.mathml)
        table = table._replace(symbols=formula.symbols)
    else:
        yield "This model calls another library, so its formula cannot be shown."
    yield table
    yield _printed.check_values(subject, printed)


def tables(subject: Subject) -> list[Table]:
    printed = _printed.rounded(subject)
    return [
        _printed.parameters(subject, printed),
        _printed.check_values(subject, printed),
        statistics(subject.deviations, "Deviations"),
        _printed.deviations_by_point(subject),
    ]


def _parameters(subject: Subject) -> Iterator[Block]:
    yield from _equation(subject)
    yield from correlations_and_offsets(subject.eos.covariance, subject.fit)


def correlations_and_offsets(covariance: Covariance | None, fit: Fit | MixtureFit | None) -> Iterator[Block]:
    if covariance is not None and (count := len(covariance.names)) > 1:
        side = min(1.6 + 0.36 * count, 6.5)
        yield Plot(
            "correlations", partial(_surface.correlations, covariance), (side + 1.4, side - 0.3), False
        )
    if fit and fit.offsets:
        yield _offsets(fit)


def _offsets(fit: Fit | MixtureFit) -> Table:
    variable = fit.problem.options.offset_in
    factor, unit = (1, "K") if variable == "T" else (100, "%")
    rows = [
        [label, *(shown(factor * value, ".3g") for value in (one.value, one.stderr, one.stated))]
        for label, one in fit.offsets.items()
    ]
    header = ("", f"value / {unit}", f"standard error / {unit}", f"stated / {unit}")
    return Table(header, rows, "<>>>", f"Offsets in {variable}", "The deviations have no offset taken off.")


def citations(datasets: Iterable[Dataset], eos: EOS | None, reference: EOS | None) -> list[Block]:
    texts = [("Data", data.citation) for data in datasets]
    if eos:
        texts += [("Equation", eos.citation), ("Provenance", eos.provenance)]
        texts += [("Ideal gas", eos.ideal_gas.citation)] if eos.ideal_gas else []
    if reference:
        texts += [("Reference equation", "; ".join(filter(None, (reference.citation, reference.provenance))))]
    rows = [row for row in dict.fromkeys(texts) if row[1]]
    return [Table((), rows, "<<") if rows else "The data name no citation."]
