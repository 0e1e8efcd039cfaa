"""Goes with a fitted equation, and warns when something is read that its data do not support."""

from __future__ import annotations

import math
import threading
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from eoscore._support.batches import flatten, is_lazy, map_chunks, map_lazily
from eoscore._support.labelled import is_labelled
from eoscore._support.quiet import quietly
from eoscore._support.text import reason_of
from eoscore._support.types import Array, Mask, Phase, Values
from eoscore.errors import UnavailableError
from eoscore.kernel.interfaces.metadata import Range
from eoscore.uncertainty import doubts
from eoscore.uncertainty._cells import PHASE, Cells
from eoscore.uncertainty.assessment import Assessment, check_record
from eoscore.uncertainty.verdicts import ALONE, FLAGS, SATURATED, SOUND, Survey

if TYPE_CHECKING:
    from eoscore.eos import EOS
    from eoscore.thermo.states.solved import Points
    from eoscore.thermo.states.state import State

_NUMBER = (float, int)
_UNLIMITED = Range()
_OF_DENSITY = FLAGS["rho"] | PHASE
# Changes to an equation that leave its assessment true: with the same survey, or with another.
_LABELS = {"citation", "provenance", "notes", "covariance", "fluid"}
_SURVEYED = {"range", "branch", "ideal_gas", "molar_mass"}


class Watch:
    """It is safe to share between threads.

    Parameters
    ----------
    eos
        The plain equation, which reads in silence.
    survey, fallback
        The verdicts on this equation, if they are known; and those on a like one, which serve where the
        assessor is not installed.
    """

    def __init__(
        self, eos: EOS, assessment: Assessment, survey: Survey | None = None, fallback: Survey | None = None
    ) -> None:
        self.eos, self.assessment = eos, assessment
        self._survey, self._fallback, self._is_surveyed = survey, fallback, survey is not None
        self._cells: Cells | None = None
        self._failure, self._is_unlimited = "", eos.range == _UNLIMITED
        self._lock = threading.RLock()

    @property
    def survey(self) -> Survey | None:
        """None where there is no assessor, or where that failed."""
        if not self._is_surveyed:
            with self._lock:
                if not self._is_surveyed:
                    self._survey = self._surveyed()
                    self._is_surveyed = True
        return self._survey

    def _surveyed(self) -> Survey | None:
        from eoscore.uncertainty.survey import survey

        try:
            with quietly():
                return survey(self.eos, self.assessment)
        except Exception as error:  # plugins take part, and reading the equation must still return
            self._failure = reason_of(error)
            return self._fallback

    def require_survey(self) -> Survey:
        if (survey := self.survey) is None:
            raise UnavailableError(self._failure)
        return survey

    @property
    def _to_warn_by(self) -> Survey | None:
        """Whoever lifts every limit of the range has asked for no warning of what the data leave open."""
        return None if self._is_unlimited else self.survey

    def _find_cells(self) -> Cells | None:
        if (survey := self._to_warn_by) is not None:
            self._cells = survey.cells
        return self._cells

    def following(self, eos: EOS, changes: Collection[str]) -> Watch | None:
        """The watch of a copy with some attributes changed; None where the assessment no longer applies."""
        old = self.eos
        changed = {name for name in changes if getattr(eos, name) != getattr(old, name)}
        is_other_fluid = ("fluid" in changed and old.fluid) or ("molar_mass" in changed and old.molar_mass)
        if is_other_fluid or not changed <= _LABELS | _SURVEYED:
            return None
        if "ideal_gas" in changed and self.assessment.is_caloric:
            gases = [gas and gas.with_reference() for gas in (eos.ideal_gas, old.ideal_gas)]
            if gases[0] != gases[1]:
                return None
        known = self._survey or self._fallback
        return Watch(eos, self.assessment, None if changed & _SURVEYED else self._survey, known)

    def to_dict(self) -> dict[str, Any] | None:
        """Plain data, for a file or a pickle; None where there is no assessor."""
        if (record := self.assessment.record) is None:
            return None
        survey = self.survey
        return {
            **record,
            "of_parameters": _fingerprint(self.eos),
            "caloric": self.assessment.is_caloric,
            "survey": survey and survey.to_dict(),
        }

    @staticmethod
    def from_dict(eos: EOS, fields: Mapping[str, Any] | None) -> Watch | None:
        """None where the parameters are no longer those that were assessed, as after editing a file."""
        if fields is None or fields["of_parameters"] != _fingerprint(eos):
            return None
        record = {key: fields[key] for key in fields if key not in ("of_parameters", "caloric", "survey")}
        check_record(record)
        survey = None if fields["survey"] is None else Survey.from_dict(fields["survey"])
        return Watch(eos, Assessment(record, is_caloric=bool(fields["caloric"])), survey)

    def density(self, T: ArrayLike, P: ArrayLike, phase: Phase) -> Values:
        are_numbers = isinstance(T, _NUMBER) and isinstance(P, _NUMBER)
        if not are_numbers and is_lazy(T, P):
            return map_lazily(partial(self.eos._watched(self).density, phase=phase), T, P)
        rho: Any = self.eos.density(T, P, phase)
        if (cells := self._cells or self._find_cells()) is None:
            return rho
        if are_numbers and not cells.at(T, P, rho) & _OF_DENSITY:  # type: ignore[arg-type]
            return rho
        if is_labelled(T) or is_labelled(P):
            T, P = (flat.reshape(np.shape(rho)) for flat in flatten(T=T, P=P)[0])
        phases, densities = doubts.Count(), doubts.Count()

        def look(T: Array, P: Array, rho: Array, _: Array) -> None:
            flags, together = cells.over(T, P, rho)
            if together & PHASE and phase == "stable":
                phases.add(T, (flags & PHASE) != 0)
            if together & FLAGS["rho"]:
                densities.add(T, doubts.verdicts_of(flags, "rho"))

        map_chunks(look, T=T, P=P, rho=rho)
        doubts.warn_of_phase(phases, np.size(rho))
        doubts.warn_of("rho", densities, np.size(rho))
        return rho

    def state(self, state: State[Any], inputs: Sequence[str], phase: str) -> None:
        """Warn of the phases now, and have the state warn of each property as that is read."""
        if (cells := self._cells or self._find_cells()) is None:
            return
        is_saturated = "quality" in inputs
        parts: list[tuple[Values, Any]]
        if state.shape or is_saturated or state.phase == "two-phase":
            parts, together = self._flags_of(state._points, cells, is_saturated)
        elif together := cells.at(state["T"], state["P"], state["rho"]):
            parts = [(state["T"], together)]
        if not together:
            return
        total = math.prod(state.shape)
        if together & PHASE and phase == "stable" and not is_saturated:
            T, flags = map(np.atleast_1d, parts[0])
            doubts.warn_of_phase(doubts.Count(T, flags & PHASE), total)
        state._on_read = doubts.Reader(parts, together, inputs, total)

    def in_mixture(
        self, T: Array, own_T: Array, own_rho: Array, inputs: Sequence[str], owner: str
    ) -> doubts.Reader | None:
        """For a mixture's states, whose phases use the equation at the states in each row of the others."""
        if (cells := self._cells or self._find_cells()) is None:
            return None
        used = own_T > 0
        with quietly():
            P: Any = self.eos.pressure(own_T[used], own_rho[used])
        flags = np.zeros(used.shape, dtype=np.uint32)
        flags[used], together = cells.over(own_T[used], P, own_rho[used])
        return doubts.Reader([(T, np.bitwise_or.reduce(flags, axis=1))], together, inputs, len(T), owner)

    def _flags_of(self, points: Points, cells: Cells, is_saturated: bool) -> tuple[list[Any], int]:
        """T and the flags of the states of one phase, then of any of two; and all the flags together."""

        def look(x: Any) -> tuple[Any, int]:
            return cells.over(*(np.ascontiguousarray(x[name]) for name in ("T", "P", "rho")))

        flags, together = look(points.fluid)
        parts = [(points.fluid["T"], flags)]
        if (mixture := points.mixture) is not None:
            (liquid, some), (vapor, others) = look(mixture.liquid), look(mixture.vapor)
            parts.append((mixture["T"], liquid | vapor))
            together |= (some | others) & ~PHASE
        if on_curve := parts[0 if is_saturated else 1 :]:
            self.saturation(np.concatenate([T for T, _ in on_curve]), points.size)
        return parts, together

    def check_phases(self, points: Points) -> Mask:
        """Warn of the states whose phase is not settled, and tell which they are."""
        unsettled = np.zeros(points.size, dtype=bool)
        if (cells := self._cells or self._find_cells()) is not None:
            T, P, rho = (np.ascontiguousarray(points.fluid[name]) for name in ("T", "P", "rho"))
            unsettled[points.single] = (cells.over(T, P, rho)[0] & PHASE) != 0
            doubts.warn_of_phase(doubts.Count(T, unsettled[points.single]), points.size)
        return unsettled

    def saturation(self, T: Values, total: int | None = None) -> None:
        """One warning, of the first of its properties that is in doubt."""
        if (survey := self._to_warn_by) is None:
            return
        if isinstance(T, float) and survey.is_saturation_sound(T):
            return
        T = np.ravel(T)
        for name in SATURATED:
            if (verdicts := survey.along(name, T)).any():
                doubts.warn_of(name, doubts.Count(T, verdicts), total or len(T))
                return

    def virial(self, T: ArrayLike, order: int, values: Values) -> None:
        if (survey := self._to_warn_by) is not None:
            name, ((temperatures,), _) = f"B{min(order, 4)}", flatten(T=T)
            temperatures = np.where(np.isnan(np.ravel(values)), np.nan, temperatures)
            verdicts = survey.along(name, temperatures)
            doubts.warn_of(name, doubts.Count(temperatures, verdicts), len(temperatures))

    def critical_point(self) -> None:
        if (survey := self._to_warn_by) is not None:
            for name in [name for name in ALONE if survey.verdicts[name] != SOUND][:1]:
                doubts.warn_of(name, doubts.Count(np.zeros(1), np.ravel(survey.verdicts[name])), 0)

    def export(self) -> None:
        if (survey := self._to_warn_by) is not None:
            doubts.warn_of_export(survey.determined)


def _fingerprint(eos: EOS) -> str:
    from zlib import crc32

    return f"{crc32(np.array([eos.R, *eos.parameters.values()], dtype='<f8').tobytes()):08x}"
