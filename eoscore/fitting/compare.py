"""`eoscore.compare`: fits several models to one dataset, and ranks them by how well they predict."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np

from eoscore._support import quiet
from eoscore._support.text import Block, Table, html, plain, reason_of
from eoscore._support.wording import as_option
from eoscore.data.dataset import Dataset, Measurements
from eoscore.data.mixture import MixtureDataset
from eoscore.eos import EOS
from eoscore.errors import DataError, FitError, PluginError, RequestError, code_of, suggest
from eoscore.fitting import options as settings
from eoscore.fitting.api import pose
from eoscore.fitting.diagnostics.deviations import json_number
from eoscore.fitting.objective.objective import Objective
from eoscore.fitting.problem import FitProblem
from eoscore.fitting.resampling.cross_validation import WORST, CrossValidation, Prediction, Trial, predicted
from eoscore.fitting.resampling.executors import Job, Progress
from eoscore.fitting.resampling.grouping import kinds_of
from eoscore.fitting.result import Fit
from eoscore.kernel.interfaces.model import Model
from eoscore.kernel.registry import available, registry
from eoscore.loading import names_an_equation

if TYPE_CHECKING:
    from eoscore.fitting.mixture.result import MixtureFit

_MEASURES = {
    "default": "in pressure and density together",
    "pressure": "in pressure",
    "density": "in density",
    "Z": "in Z",
}

# What a subclass may replace and still fit just as its parent does.
_INCIDENTAL = {"name", "lacks", "density", "doubts"}


def _count_free(fit: Fit | MixtureFit) -> int:
    return len(fit.problem.free if isinstance(fit, Fit) else fit.free)


@attrs.frozen(eq=False, repr=False)
class Row:
    """One model of a `Comparison`: either a `fit` with its `cross_validation`, or the `reason` for none.

    ``aicc`` is in the comparison's objective and weights; None where the fit cannot be put in those terms.
    """

    label: str
    fit: Fit | None = None
    cross_validation: CrossValidation | None = None
    aicc: float | None = None
    reason: str | None = None

    @property
    def score(self) -> float | None:
        """The mean held-out deviation, in percent."""
        return None if self.cross_validation is None else self.cross_validation.score

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the fit and of its cross-validation."""
        return tuple(text for part in (self.fit, self.cross_validation) if part for text in part.warnings)

    @property
    def unphysical(self) -> bool:
        """Whether the equation has a negative heat capacity within the range of the data."""
        return any(code_of(text) == "negative_heat_capacity" for text in self.warnings)

    def summary(self) -> dict[str, Any]:
        """The row as plain values that fit in JSON. A failed model has None for all that needs a fit."""
        fit, validation = self.fit, self.cross_validation
        return {
            "label": self.label,
            "model": fit and fit.eos.model.name,
            "options": fit and fit.eos.model.options,
            "fitter": fit.problem.fitter.name if isinstance(fit, Fit) else None,
            "free_parameters": fit and _count_free(fit),
            "score": self.score,
            "aicc": json_number(self.aicc),
            "deviations": fit and fit.deviations.summary(),
            "cross_validation": validation and validation.summary(),
            "warnings": list(self.warnings),
            "unphysical": self.unphysical,
            "reason": self.reason,
        }

    def __repr__(self) -> str:
        return (
            f"<Row {self.label!r}: {self.reason if self.score is None else f'{self.score:.4g} % held out'}>"
        )


@attrs.frozen(eq=False, repr=False)
class Comparison:
    """Models ranked by cross-validated deviation. ``print(comparison)`` gives a table.

    Attributes
    ----------
    rows
        A `Row` for each model: the best first, then any that are `unphysical`, and those that failed last.
        ``comparison["bwr"]`` is one.
    data, objective, folds, by, seed
        What all the models were judged by.
    """

    rows: tuple[Row, ...]
    data: Dataset
    objective: str
    folds: int
    by: str
    seed: int

    @property
    def best(self) -> Fit:
        """The fit of the first row. Raises `FitError` if no model could be fitted."""
        if (fit := self.rows[0].fit) is None:
            raise FitError(
                f"No model could be fitted. {' '.join(f'{r.label}: {r.reason}' for r in self.rows)}"
            )
        return fit

    def __iter__(self) -> Any:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, key: str | int) -> Row:
        if not isinstance(key, str):
            return self.rows[key]
        by_label = {row.label: row for row in self.rows}
        if key not in by_label:
            raise RequestError(f"The comparison has no model {key!r}. {suggest(key, by_label)}")
        return by_label[key]

    @property
    def _points(self) -> int:
        return len(kinds_of(self.data))

    def summary(self) -> dict[str, Any]:
        """The comparison as plain values that fit in JSON."""
        return {
            "points": self._points,
            **{name: getattr(self, name) for name in ("objective", "folds", "by", "seed")},
            "best": self.rows[0].label if self.rows[0].fit else None,
            "rows": [row.summary() for row in self.rows],
        }

    def _table(self) -> Table:
        least = min((row.aicc for row in self.rows if row.aicc is not None), default=math.inf)
        lines = []
        for rank, row in enumerate(self.rows, 1):
            if row.fit is None or (held := row.cross_validation) is None:
                break
            aicc = math.inf if row.aicc is None else row.aicc
            lines.append(
                [str(rank), row.label, str(_count_free(row.fit)), f"{held.score:#.3g}",
                 f"{held.stderr:#.2g}", f"{held.fitted_score:#.3g}", str(held.missing),
                 *((f"{aicc:.1f}", f"{aicc - least:.1f}") if math.isfinite(aicc) else "--")]
            )  # fmt: skip
        header = [
            "",
            "model",
            "parameters",
            "held out %",
            "+-",
            "fitted %",
            "no answer",
            "AICc",
            "above least",
        ]
        return Table(header, lines, "><>>>>>>>")

    def _report(self) -> list[Block]:
        data: Dataset | MixtureDataset = self.data
        name = " + ".join(data.components) if isinstance(data, MixtureDataset) else data.fluid
        fluid = f" of {name}" if name else ""
        plan = f"{self.folds} folds by {self.by}, seed {self.seed}"
        blocks: list[Block] = [f"Cross-validation of {self._points} points{fluid} in {plan}."]
        if first := self.rows[0].cross_validation:
            measure = f" {_MEASURES[self.objective]}" if isinstance(data, Dataset) and len(data) else ""
            blocks += [
                self._table(),
                f"Deviations are weighted means{measure}. A point with no answer counts as {WORST:g} %.",
                *first.notes,
            ]
        if unphysical := [row.label for row in self.rows if row.unphysical]:
            blocks.append(f"Ranked last for a negative heat capacity: {', '.join(unphysical)}.")
        blocks += [f"Warning, {row.label}: {text}" for row in self.rows for text in row.warnings]
        return blocks + [f"Not fitted, {row.label}: {row.reason}" for row in self.rows if row.fit is None]

    def __repr__(self) -> str:
        best = f"best {self.rows[0].label!r}" if self.rows[0].fit else "none fitted"
        return f"<Comparison of {len(self.rows)} models: {best}>"

    def __str__(self) -> str:
        return plain(self._report())

    def _repr_html_(self) -> str:
        return html(self._report())


@attrs.frozen
class _AnyModel(Model):
    """Poses the problem that all the models share, so that faults in the data or options raise once."""

    name = "any"


class _Entrant(NamedTuple):
    model: Any
    options: Mapping[str, Any]


class _Fitted(NamedTuple):
    fit: Fit
    prediction: Prediction
    aicc: float | None


def _label(model: Any) -> str:
    if isinstance(model, str | os.PathLike):
        return str(os.fspath(model))
    form = model.model if isinstance(model, EOS) else model
    if not issubclass(form if isinstance(form, type) else type(form), Model):
        raise RequestError(f"compare takes the data first, and then models or their names; not {model!r}.")
    name = getattr(form, "name", type(form).__name__)
    if isinstance(form, type) or form is not model:
        return name
    defaults = {field.alias: field.default for field in attrs.fields(type(form))}
    chosen = ", ".join(f"{key}={value!r}" for key, value in form.options.items() if value != defaults[key])
    return f"{name}({chosen})" if 0 < len(chosen) <= 40 else name


def _entrant(label: str, given: Any) -> _Entrant:
    if isinstance(given, Mapping):
        return _Entrant(given.get("model", label), {k: v for k, v in given.items() if k != "model"})
    if isinstance(given, tuple | list) and len(given) == 2 and isinstance(given[1], Mapping):
        return _Entrant(*given)
    return _Entrant(given, {})


def _repeats_parent(model: type[Model]) -> bool:
    parent = model.__bases__[0]
    replaced = {name for name in vars(model) if hasattr(parent, name) and not name.startswith("__")}
    own = attrs.fields_dict(model)
    return replaced <= _INCIDENTAL and all(own[f.name].default == f.default for f in attrs.fields(parent))


def _repeats(names: Iterable[str]) -> list[Row]:
    """The installed models that would only repeat another's fit."""
    classes = {}
    for name in names:
        with suppress(PluginError):  # its own row will say so
            if isinstance(model := registry.get("models", name), type):
                classes[model] = name
    return [
        Row(name, reason=f"It has the formula of {classes[model.__bases__[0]]!r}. Name it to have it fitted.")
        for model, name in classes.items()
        if len(model.__bases__) == 1 and model.__bases__[0] in classes and _repeats_parent(model)
    ]


def _entrants(models: Any) -> dict[str, _Entrant]:
    installed = available("models")
    if models is None and not installed:
        raise RequestError(
            f"No model is installed. Install a plugin, or pass your own in {as_option('models')}."
        )
    models = installed if models is None else models
    if isinstance(models, Mapping):
        entrants = {str(label): _entrant(str(label), given) for label, given in models.items()}
    else:
        entrants = {}
        for given in models if isinstance(models, Iterable) and not isinstance(models, str) else [models]:
            entrant = _entrant("", given)
            label, copy = (stem := _label(entrant.model)), 1
            while label in entrants:
                label = f"{stem} ({(copy := copy + 1)})"
            entrants[label] = entrant
    if not entrants:
        raise RequestError(
            f"{as_option('models')} is empty. Leave it out to compare all the installed models."
        )
    for model, _ in entrants.values():
        _label(model)  # for its error
        if isinstance(model, str) and model not in installed and not names_an_equation(model):
            registry.entry("models", model)  # an error, unless only the case differs
    return entrants


def _comparable_aicc(fit: Fit, shared: settings.Options) -> float | None:
    """A fit that minimised something else is judged again, by the objective and weights that all share."""
    own = fit.problem.options
    weighting = {name: getattr(shared, name) for name in ("objective", "weights", "absolute")}
    if any(getattr(own, name) != getattr(shared, name) for name in ("offsets", "offset_in", "offset_by")):
        return None
    if all(getattr(own, name) == value for name, value in weighting.items()):
        return fit.aicc
    if own.offsets is not None:
        return None
    objective = Objective(attrs.evolve(fit.problem, options=own.replace(**weighting))).located(fit.eos)
    residuals = objective.residuals(fit.eos, np.empty(0))
    if not math.isfinite(total := float(residuals @ residuals)):
        return None
    return attrs.evolve(fit, residuals=residuals, sum_of_squares=total, absolute=objective.absolute).aicc


def _fit_all_points(origin: FitProblem, shared: settings.Options) -> _Fitted | str:
    with quiet.quietly() as messages:
        try:
            fit = origin._run()
            fit = attrs.evolve(fit, warnings=tuple(dict.fromkeys([*messages, *fit.warnings])))
            return _Fitted(fit, predicted(fit.eos, origin.data), _comparable_aicc(fit, shared))
        except Exception as error:
            return reason_of(error)


def _posed(
    entrants: Mapping[str, _Entrant], data: Dataset, options: Mapping[str, Any]
) -> tuple[dict[str, FitProblem], list[Row]]:
    problems, errors = {}, {}
    for label, (model, own) in entrants.items():
        merged = {**options, **own}
        try:
            problems[label] = pose(model, data, merged.pop("fitter", None), merged)
        except Exception as error:
            errors[label] = error
    if not problems and all(isinstance(error, RequestError) for error in errors.values()):
        # What no model accepts is a fault of the request, such as a misspelt option.
        raise next(iter(errors.values()))
    return problems, [Row(label, reason=reason_of(error)) for label, error in errors.items()]


def _compare_mixtures(
    data: MixtureDataset, models: Any, options: Mapping[str, Any], **how: Any
) -> Comparison:
    from eoscore.fitting.mixture.comparing import compared

    outcomes, trial = compared(data, models, options, **how)
    rows = []
    for label, outcome in outcomes.items():
        if isinstance(outcome, str):
            rows.append(Row(label, reason=outcome))
            continue
        fit: Any = outcome[0]
        # A criterion of fewer points, or of another objective, is no match for the others.
        is_comparable = fit.problem.objective == trial.objective and len(set(fit.places)) == len(data)
        rows.append(Row(label, fit, outcome[1], fit.aicc if is_comparable else None))
    rows.sort(key=lambda row: math.inf if row.score is None else row.score)
    return Comparison(tuple(rows), trial.data, trial.objective, trial.folds, trial.grouping.by, trial.seed)


def compare(
    data: Dataset | MixtureDataset | Measurements | str | os.PathLike[str],
    models: Any = None,
    *,
    folds: int = 5,
    seed: int = 0,
    by: str | None = None,
    executor: Executor | None = None,
    progress: Progress = None,
    **options: Any,
) -> Comparison:
    """Fit several models to the same data, and rank them by cross-validated deviation.

    A model that fails is listed with its reason. Warnings go into each row, and are not raised.

    Parameters
    ----------
    data
        A `Dataset` or the path of a file; or a `MixtureDataset`, whose rows then hold a `MixtureFit`.
    models
        By default every installed model. Otherwise a list of what `eoscore.fit` takes as a model, or a
        mapping from a label to that, to ``(model, options)``, or to the options of the model so named.
    folds, seed, by, executor, progress
        As in `Fit.cross_validate`.
    **options
        Options of `eoscore.fit` for all the models. Their objective and weights set the scores and AICc.
    """
    if isinstance(data, MixtureDataset):
        how: dict[str, Any] = {
            "folds": folds,
            "seed": seed,
            "by": by,
            "executor": executor,
            "progress": progress,
        }
        return _compare_mixtures(data, models, options, **how)
    entrants = _entrants(models)
    shared = pose(_AnyModel, data, None, {k: v for k, v in options.items() if k in settings.NAMES})
    if not len(shared.data) + sum(map(len, shared.data.measurements)):
        raise DataError("There are no points to fit. Check the file, and any condition that selects from it.")
    trial = Trial(shared, folds, seed, by)
    repeats = _repeats(entrants) if models is None else []
    wanted = {label: one for label, one in entrants.items() if all(row.label != label for row in repeats)}
    problems, failed = _posed(wanted, shared.data, options)
    failed += repeats
    with Job("Comparison", len(problems) * (1 + trial.folds), executor, progress) as job:
        outcomes = job.run([partial(_fit_all_points, one, shared.options) for one in problems.values()])
        fitted = {}
        for label, outcome in zip(problems, outcomes, strict=True):
            if isinstance(outcome, str):
                failed.append(Row(label, reason=outcome))
                job.advance(trial.folds)
            else:
                fitted[label] = outcome
        held_out = iter(job.run([task for label in fitted for task in trial.tasks(problems[label])]))
    ranked = [
        Row(label, fit, trial.judged(prediction, [next(held_out) for _ in range(trial.folds)]), aicc)
        for label, (fit, prediction, aicc) in fitted.items()
    ]
    ranked.sort(key=lambda row: (row.unphysical, row.score, math.inf if row.aicc is None else row.aicc))
    failed.sort(key=lambda row: list(entrants).index(row.label))
    return Comparison(
        (*ranked, *failed), shared.data, shared.objective, trial.folds, trial.grouping.by, trial.seed
    )
