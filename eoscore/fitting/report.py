"""A fit as plain text, as HTML and as JSON-able values."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from eoscore._support.text import Block, Table, Verbatim, shown
from eoscore.fitting.diagnostics import outliers
from eoscore.fitting.diagnostics.deviations import deviation_table, json_number
from eoscore.fitting.objective.offsets import Offset
from eoscore.fitting.repeating import program
from eoscore.uncertainty.determined import determined_blocks

if TYPE_CHECKING:
    from eoscore.fitting.result import Fit

_WORST = 5
_WEIGHTING = {
    "default": "relative deviations in pressure and density together",
    "pressure": "relative deviations in pressure",
    "density": "relative deviations in density",
    "Z": "deviations in Z",
}


def _parameters(fit: Fit) -> dict[str, dict[str, Any]]:
    stderr = fit.stderr
    return {
        parameter.name: {
            "value": fit.eos.parameters[parameter.name],
            "stderr": stderr.get(parameter.name),
            "unit": fit.eos.units.label(parameter.unit),
            "fixed": parameter.name in fit.problem.fixed,
        }
        for parameter in fit.eos.model.parameters
    }


def _worst(fit: Fit) -> Iterator[dict[str, Any]]:
    """The P-V-T points with the largest weighted residuals."""
    data = fit.data
    flagged = {outlier.position for outlier in fit.outliers if outlier.kind == "PVT"}
    for place in np.argsort(-np.abs(fit._scores[: len(data)]), kind="stable")[:_WORST]:
        yield {
            "row": int(data.row[place]),
            "source": "" if data.source is None else str(data.source[place]),
            **{name: float(getattr(data, name)[place]) for name in ("T", "P", "rho")},
            **{
                f"{name}_deviation": json_number(fit.deviations._quietly(name).values[place])
                for name in ("P", "rho")
            },
            "outlier": int(place) in flagged,
        }


def offsets_summary(offsets: Mapping[str, Offset], variable: str) -> dict[str, dict[str, Any]]:
    return {
        label: {"in": variable} | {key: json_number(value) for key, value in offset._asdict().items()}
        for label, offset in offsets.items()
    }


def offsets_table(offsets: Mapping[str, Offset], variable: str) -> Table:
    factor, unit = (1, "K") if variable == "T" else (100, "%")
    rows = [[label, *(shown(factor * value, ".3g") for value in offset)] for label, offset in offsets.items()]
    return Table(
        [f"offset in {variable}", f"value {unit}", f"std. error {unit}", f"stated {unit}"], rows, "<>>>"
    )


def summary(fit: Fit) -> dict[str, Any]:
    eos, problem = fit.eos, fit.problem
    return {
        "model": eos.model.name,
        "options": eos.model.options,
        "fluid": eos.fluid,
        "fitter": problem.fitter.name,
        "objective": problem.objective,
        "loss": problem.options.loss,
        "points": len(fit.residuals),
        "units": {"P": eos.units.P, "rho": eos.units.rho},
        "R": eos.R,
        "range": {name: [json_number(end) for end in getattr(eos.range, name)] for name in ("T", "P", "rho")},
        "parameters": _parameters(fit),
        "sum_of_squares": fit.sum_of_squares,
        "chi_square": fit.chi_square,
        "dof": fit.dof,
        "absolute": fit.absolute,
        "aicc": json_number(fit.aicc),
        "deviations": fit.deviations.summary(),
        "by_source": {label: part.summary() for label, part in fit.deviations.by_source.items()},
        "offsets": offsets_summary(fit.offsets, problem.options.offset_in),
        "determined": fit.determined,
        "worst": list(_worst(fit)),
        "outliers": [outlier._asdict() for outlier in fit.outliers],
        "warnings": list(fit.warnings),
        "notes": list(fit.notes),
        "method": _weighting(fit),
        "program": program(fit._working.origin or problem),
        "details": fit.details.summary() if hasattr(fit.details, "summary") else None,
    }


def _weighting(fit: Fit) -> str:
    data, options, stated = fit.data, fit.problem.options, fit._working.stated
    words = {
        "none": _WEIGHTING[options.objective],
        "all": "stated uncertainties",
        "some": "stated uncertainties, and nominal ones for the kinds of data that state none",
    }[stated]
    given = (data.u_T, data.u_P, data.u_rho, *(other.u for other in data.measurements))
    if stated == "none" and any(u is not None for u in given):
        words += " (not the stated uncertainties)"
    if options.loss != "squares":
        words += f"; {options.loss} loss"
    if options.critical:
        words += f"; critical point held at {options.critical[0]:g} K"
    return f"{'Minimised' if fit._working.least_squares else 'Judged by'}: {words}."


def _statistics(fit: Fit) -> str:
    name = "Sum of squares" if fit.chi_square is None else "Chi-square"
    scale = "the stated uncertainties" if fit.absolute and fit._working.least_squares else "the residuals"
    errors = f" Standard errors rest on {scale}." if fit.stderr else ""
    return f"{name} {fit.sum_of_squares:.6g} for {fit.dof} degrees of freedom; AICc {fit.aicc:.6g}.{errors}"


def report(fit: Fit) -> list[Block]:
    eos, fluid = fit.eos, f" of {fit.eos.fluid}" if fit.eos.fluid else ""
    rows = [
        [name, f"{row['value']:.10g}", "fixed" if row["fixed"] else shown(row["stderr"], ".3g"), row["unit"]]
        for name, row in _parameters(fit).items()
    ]
    blocks: list[Block] = [
        f"Model {eos.model.name} fitted to {len(fit.residuals)} points{fluid} "
        f"by the fitter {fit.problem.fitter.name}.",
        _weighting(fit),
        f"Range: {eos.range}{'' if eos.branch == 'stable' else f'; {eos.branch} only'}.",
        Table(["parameter", "value", "std. error", "unit"], rows, "<>><"),
        _statistics(fit),
    ]
    if fit.offsets:
        blocks.append(offsets_table(fit.offsets, fit.problem.options.offset_in))
    blocks.append(deviation_table(fit.deviations))
    rows = [
        [str(point["row"]), f"{point['T']:.6g}", f"{point['P'] / 1e6:.6g}", f"{point['rho'] / 1e3:.6g}",
         shown(point["P_deviation"], ".4f"), shown(point["rho_deviation"], ".4f"), point["source"],
         "outlier" if point["outlier"] else ""]
        for point in _worst(fit)
    ]  # fmt: skip
    if rows:
        header = ["worst rows", "T [K]", "P [MPa]", "rho [mol/L]", "dP %", "drho %", "", ""]
        blocks.append(Table(header, rows, "<>>>>><<"))
    blocks.append("Deviations are 100 (measured - calculated)/measured.")
    if fit.outliers:
        blocks.append(f"Outliers, all kept in the fit: {outliers.listed(fit.outliers, 10)}.")
    blocks += determined_blocks(fit._assessed)
    blocks += [f"Note: {text}" for text in fit.notes]
    blocks += [f"Warning: {text}" for text in fit.warnings]
    if hasattr(fit.details, "summary"):
        blocks.append(Verbatim(str(fit.details)))
    return blocks
