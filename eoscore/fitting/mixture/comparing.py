"""Fits several models to a mixture's data, and cross-validates them all in the same folds."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

import attrs

from eoscore._support import quiet
from eoscore._support.text import reason_of
from eoscore._support.wording import as_option
from eoscore.data.mixture import MixtureDataset
from eoscore.errors import EoscoreError, RequestError
from eoscore.fitting.mixture.posing import pose
from eoscore.fitting.mixture.problem import MixtureProblem
from eoscore.fitting.mixture.resampling import MixtureTrial, predicted
from eoscore.fitting.mixture.result import MixtureFit
from eoscore.fitting.resampling.cross_validation import CrossValidation
from eoscore.fitting.resampling.executors import Job, Progress
from eoscore.kernel.registry import available
from eoscore.mixtures import Mixture

#: For each label, the fit and its cross-validation, or the reason for none.
Outcomes = dict[str, tuple[MixtureFit, CrossValidation] | str]


def _entrants(models: Any) -> dict[str, tuple[Any, Mapping[str, Any]]]:
    models = available("mixture_models") if models is None else models
    if not isinstance(models, Mapping):
        labelled: dict[str, Any] = {}
        for given in models if isinstance(models, Iterable) and not isinstance(models, str) else [models]:
            label = given.model.name if isinstance(given, Mixture) else str(given)
            labelled[f"{label} ({len(labelled) + 1})" if label in labelled else label] = given
        models = labelled
    if not models:
        raise RequestError(
            f"{as_option('models')} is empty. Leave it out to compare all the installed models."
        )
    entrants = {}
    for label, given in models.items():
        if isinstance(given, Mapping):
            given = given.get("model", label), {key: value for key, value in given.items() if key != "model"}
        has_options = isinstance(given, tuple | list) and len(given) == 2 and isinstance(given[1], Mapping)
        entrants[str(label)] = tuple(given) if has_options else (given, {})
    return entrants


def _fitted(problem: MixtureProblem) -> MixtureFit | str:
    with quiet.quietly():
        try:
            return MixtureFit.of(problem)
        except Exception as error:
            return reason_of(error)


def compared(
    data: MixtureDataset,
    models: Any,
    options: Mapping[str, Any],
    *,
    folds: int,
    seed: int,
    by: str | None,
    executor: Executor | None,
    progress: Progress,
) -> tuple[Outcomes, MixtureTrial]:
    problems, errors = {}, {}
    for label, (model, own) in (entrants := _entrants(models)).items():
        try:
            with quiet.quietly():
                problems[label] = pose(model, data, {**options, **own})
        except EoscoreError as error:
            errors[label] = error
    if not problems:
        raise next(iter(errors.values()))
    outcomes: Outcomes = {label: str(error) for label, error in errors.items()}
    # One yardstick for all, whatever options a model has of its own.
    shared = pose(
        next(iter(problems.values())).mixture, data, {k: options.get(k) for k in ("objective", "weights")}
    )
    trial = MixtureTrial(shared, MixtureFit.of, folds, seed, by)
    with Job("Comparison", len(problems) * (1 + trial.folds), executor, progress) as job:
        fits = dict(
            zip(problems, job.run([partial(_fitted, each) for each in problems.values()]), strict=True)
        )
        for label, fit in fits.items():
            if isinstance(fit, str):
                outcomes[label] = fit
                job.advance(trial.folds)
                continue
            # Each model has the data in the order of its own components.
            own_trial = MixtureTrial(
                attrs.evolve(fit.problem, options=shared.options), MixtureFit.of, folds, seed, by
            )
            held_out = job.run(own_trial.tasks(fit.problem))
            outcomes[label] = fit, own_trial.judged(predicted(fit.mixture, fit.data), held_out)
    return {label: outcomes[label] for label in entrants}, trial
