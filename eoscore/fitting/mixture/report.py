"""A mixture's fit as plain text, as HTML and as JSON-able values."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from eoscore._support.text import Block, Table, shown
from eoscore._support.wording import in_python
from eoscore.errors import Caution
from eoscore.fitting.diagnostics import outliers
from eoscore.fitting.diagnostics.deviations import deviation_table, json_number
from eoscore.fitting.mixture.consistency import LIMIT
from eoscore.fitting.options import NAMES, Options
from eoscore.fitting.report import offsets_summary, offsets_table
from eoscore.kernel.interfaces.mixture import all_parameters

if TYPE_CHECKING:
    from eoscore.fitting.mixture.result import MixtureFit

_WEIGHTING = {
    "all": "stated uncertainties",
    "some": "stated uncertainties, and the scatter found for the quantities that state none",
    "none": "relative deviations, weighted by the scatter found for each quantity",
    "pressure": "relative deviations in pressure, and in any other property",
    "density": "relative deviations in density, in bubble or dew pressure and in any other property",
    "Z": "deviations in Z, and relative ones in any other property",
}
_MOST_FIXED = 12


def _parameters(fit: MixtureFit) -> dict[str, dict[str, Any]]:
    return {
        each.name: {
            "value": fit.parameters[each.name],
            "stderr": fit.stderr.get(each.name),
            "unit": each.unit,
            "fixed": each.name not in fit.free,
        }
        for each in all_parameters(fit.mixture.model)
    }


def _method(fit: MixtureFit) -> str:
    options = fit.problem.options
    words = _WEIGHTING[fit._stated if options.objective == "default" else options.objective]
    return f"Minimised: {words}{'' if options.loss == 'squares' else f'; {options.loss} loss'}."


def _program(fit: MixtureFit) -> str:
    problem, plain = fit.problem, Options()
    given = {
        name: value for name in NAMES if (value := getattr(problem.options, name)) != getattr(plain, name)
    }
    given |= {"departure": problem.departure} if problem.departure else {}
    arguments = "".join(f", {name}={in_python(value)}" for name, value in given.items())
    data = problem.data.history.python or "...  # the same points; they did not come straight from files"
    start = problem.origin or f"...  # {problem.mixture!r}"
    lines = ["import eoscore", "import numpy", "", f"data = {data}", f"start = {start}"]
    return "\n".join([*lines, f"fit = eoscore.fit(start, data{arguments})", ""])


def warnings_of(fit: MixtureFit) -> list[str]:
    """Those of the fit, and that of the consistency test, which is made only when it is read."""
    failed = [each for each in fit.consistency if each.verdict == "inconsistent"]
    text = (
        f"{len(failed)} of {len(fit.consistency)} sets of (T, P, x, y) fail the consistency test: their "
        f"vapour is more than {LIMIT} from the one that their pressures imply. No model can fit both."
    )
    return [*fit.warnings, *([Caution("inconsistent_data", text)] if failed else [])]


def summary(fit: MixtureFit) -> dict[str, Any]:
    options = fit.problem.options
    return {
        "model": fit.mixture.model.name,
        "components": list(fit.mixture.names),
        "objective": options.objective,
        "loss": options.loss,
        "points": len(fit.data),
        "counts": fit.data.counts,
        "free": list(fit.free),
        "parameters": _parameters(fit),
        "sum_of_squares": fit.sum_of_squares,
        "chi_square": fit.chi_square,
        "dof": fit.dof,
        "absolute": fit.absolute,
        "aicc": json_number(fit.aicc),
        "deviations": fit.deviations.summary(),
        "by_source": {label: part.summary() for label, part in fit.deviations.by_source.items()},
        "scatter": dict(fit.scatter),
        "offsets": offsets_summary(fit.offsets, options.offset_in),
        "consistency": [each._asdict() | {"T": list(each.T)} for each in fit.consistency],
        "outliers": [outlier._asdict() for outlier in fit.outliers],
        "warnings": warnings_of(fit),
        "notes": list(fit.notes),
        "method": _method(fit),
        "program": _program(fit),
    }


def consistency_table(fit: MixtureFit) -> Table:
    rows = [
        [f"{each.T[0]:.2f}" if each.T[1] - each.T[0] < 1 else f"{each.T[0]:.1f} to {each.T[1]:.1f}",
        each.source,
         str(each.points), f"{100 * each.P_rms:.2f}", f"{each.y_aad:.4f}", f"{each.y_bias:.4f}",
         f"{each.y_uncertainty:.4f}", each.verdict]
        for each in fit.consistency
    ]  # fmt: skip
    header = ["consistency at T [K]", "source", "points", "rms P %", "AAD y", "bias y", "u(y)", ""]
    return Table(header, rows, "<<>>>>><")


def report(fit: MixtureFit) -> list[Block]:
    parameters = _parameters(fit)
    rows = [
        [name, f"{row['value']:.7g}", "fixed" if row["fixed"] else shown(row["stderr"], ".3g"), row["unit"]]
        for name, row in parameters.items()
        if not row["fixed"] or len(parameters) - len(fit.free) <= _MOST_FIXED
    ]
    names = " + ".join(f"{name} ({number})" for number, name in enumerate(fit.mixture.names, 1))
    basis = "the stated uncertainties" if fit.absolute else "the residuals"
    blocks: list[Block] = [
        f"Model {fit.mixture.model.name} fitted to {len(fit.data)} points of {names}.",
        _method(fit),
        Table(["parameter", "value", "std. error", "unit"], rows, "<>><"),
        f"{'Sum of squares' if fit.chi_square is None else 'Chi-square'} {fit.sum_of_squares:.6g} for "
        f"{fit.dof} degrees of freedom; AICc "
        f"{fit.aicc:.6g}.{f' Standard errors rest on {basis}.' if fit.stderr else ''}",
    ]
    if fit.offsets:
        blocks.append(offsets_table(fit.offsets, fit.problem.options.offset_in))
    meaning = "Deviations are 100 (measured - calculated)/measured."
    if "y" in fit.deviations:
        meaning += " Those of y are in mole percent of component 1."
    if any(kind.endswith(("_excess", "B12")) for kind in fit.deviations):
        meaning += " Excess properties and B12 are divided by their largest value."
    blocks += [deviation_table(fit.deviations), meaning]
    if fit.outliers:
        blocks.append(f"Outliers, all kept in the fit: {outliers.listed(fit.outliers, 10)}.")
    if fit.consistency:
        blocks.append(consistency_table(fit))
    return [
        *blocks,
        *(f"Note: {text}" for text in fit.notes),
        *(f"Warning: {text}" for text in warnings_of(fit)),
    ]
