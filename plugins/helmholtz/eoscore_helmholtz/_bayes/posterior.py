"""A normal distribution of residual Helmholtz energies, and its record in a model file."""

from __future__ import annotations

import base64
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from eoscore import EoscoreError, IdealGas, ModelFileError
from eoscore_helmholtz._bayes import ideal, prior
from eoscore_helmholtz._bayes.ideal import Ideal
from eoscore_helmholtz._bayes.observables import Linear
from eoscore_helmholtz._bayes.prior import Prior, Width
from eoscore_helmholtz._bayes.regression import Rows
from eoscore_helmholtz._bayes.surface import Surface
from eoscore_helmholtz._terms import Array

# A direction that the data know less well than this, beside the prior, is left as wide as the prior has it.
_WEAKEST = 0.1
# Half precision costs a direction of this strength less than 1 % of its width.
_STRONG = 100.0
# Numbers of two bytes that a record may hold for each unknown. It bounds the size of a file.
_BUDGET = 132


class Pins(NamedTuple):
    """The directions, among the prior's unit normal unknowns, in which the data narrow it.

    Along each, the variance falls to 1/(1 + strength^2). They are rounded as they are in a file.
    """

    strengths: Array
    strong: np.ndarray
    weak: np.ndarray


class Rival(NamedTuple):
    """What another critical point would change: ``weight`` times ``surface`` less ``centre``."""

    surface: Surface
    centre: Surface
    weight: float


def _prior_factor(learned: Prior, width: Width) -> Array:
    factor = learned.factor(width)
    whole = np.zeros(np.add(factor.shape, ideal.UNKNOWNS))
    whole[: len(factor), : factor.shape[1]] = factor
    whole[len(factor) :, factor.shape[1] :] = np.eye(ideal.UNKNOWNS)
    return whole


def pinned(learned: Prior, width: Width, rows: Rows) -> tuple[Array, Pins]:
    """The mean's shift from the prior's, and the pins, from rows with independent unit errors."""
    factor = _prior_factor(learned, width)
    directions, strengths, left = np.linalg.svd((rows.matrix @ factor).T, full_matrices=False)
    shift = factor @ (directions @ (left @ rows.target * strengths / (1 + strengths**2)))
    strong = min(int(np.sum(strengths > _STRONG)), _BUDGET // 2)
    kept = min(int(np.sum(strengths > _WEAKEST)), _BUDGET - strong)
    return shift, Pins(
        strengths[:kept], directions.T[:strong].astype("<f4"), directions.T[strong:kept].astype("<f2")
    )


def _packed(array: np.ndarray) -> str:
    return base64.b64encode(array.astype(array.dtype.newbyteorder("<")).tobytes()).decode()


def _unpacked(text: str, *shape: int, dtype: str = "<f8") -> np.ndarray:
    array = np.frombuffer(base64.b64decode(text, validate=True), dtype=dtype).reshape(shape)
    if not np.isfinite(array).all():
        raise ValueError("a number is not finite")
    return array


def _positive(*values: Any) -> list[float]:
    if not all(0 < float(value) < 1e9 for value in values):
        raise ValueError(f"{values!r:.80} must be positive")
    return [float(value) for value in values]


def _surface_record(surface: Surface) -> dict[str, Any]:
    return {"T": surface.T, "rho": surface.rho, "coefficients": _packed(surface.coefficients)}


@attrs.frozen(eq=False, repr=False, getstate_setstate=False)
class Posterior:
    """The mean is `surface`. Any linear function of it varies as its `loadings` times unit normal unknowns.

    The unknowns are the same in every call. The laboratories' offsets are integrated out.
    """

    version: int
    surface: Surface
    width: Width
    pins: Pins
    rivals: tuple[Rival, ...]
    ideal: Ideal | None
    ideal_unknowns: Array

    def __repr__(self) -> str:
        return (
            f"<Posterior near {self.T_critical:.5g} K, {self.rho_critical:.5g} mol/m3; prior {self.version}>"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Posterior.from_dict, (self.to_dict(),)

    @property
    def T_critical(self) -> float:
        """The reducing temperature, K, which is the best guess of the critical one."""
        return self.surface.T

    @property
    def rho_critical(self) -> float:
        return self.surface.rho

    @cached_property
    def factor(self) -> Array:
        """Of the covariance of the coefficients, and then the unknowns of the ideal gas."""
        factor = _prior_factor(prior.load(self.version), self.width)
        # Strongest first, so that no rounding of a weak direction leaks into a strong one.
        directions, _ = np.linalg.qr(np.vstack([self.pins.strong, self.pins.weak]).astype(float).T)
        return factor - factor @ directions * (1 - (1 + self.pins.strengths**2) ** -0.5) @ directions.T

    def mean(self, T: Array, rho: Array) -> Array:
        """A00, A01, A02, A10, A11 and A20 at flat arrays of K and mol/m3, with the shape (6, states)."""
        return self.surface.derivatives(T, rho)

    def loadings(self, T: Array, rho: Array, weights: Array) -> Array:
        """Of the sum of `mean` times ``weights`` at each state, with the shape (states, unknowns)."""
        return self.loadings_of(T, Linear(np.zeros(len(T)), ((rho, weights),)))

    def loadings_of(self, T: Array, linear: Linear) -> Array:
        own = linear.rows(self.surface.basis, self.surface, T) @ self.factor[: -ideal.UNKNOWNS]
        others = [
            weight * (linear.of(rival, T) - linear.of(centre, T)) for rival, centre, weight in self.rivals
        ]
        return np.column_stack([own, *others])

    def cp0(self, T: Array) -> tuple[Array, Array] | None:
        """The ideal gas's heat capacity, J/(mol K), and its loadings; None where no data bear on it."""
        if self.ideal is None:
            return None
        cp0, slopes = self.ideal.parts(T, self.ideal_unknowns)
        loadings = np.pad(slopes @ self.factor[-ideal.UNKNOWNS :], ((0, 0), (0, len(self.rivals))))
        return cp0, loadings

    def to_dict(self) -> dict[str, Any]:
        """Plain values that fit in JSON, in at most 210 kB. The prior is named, not copied."""
        record = {
            "prior": self.version,
            "R": self.surface.R,
            **self.width._asdict(),
            "mean": _surface_record(self.surface),
            "pins": {name: _packed(array) for name, array in self.pins._asdict().items()},
        }
        if self.rivals:
            record["centre"] = _surface_record(self.rivals[0].centre)
            record["rivals"] = [
                _surface_record(rival.surface) | {"weight": rival.weight} for rival in self.rivals
            ]
        if self.ideal is not None:
            unknowns = _packed(self.ideal_unknowns)
            record["ideal"] = self.ideal._asdict() | {"gas": self.ideal.gas.to_dict(), "unknowns": unknowns}
        return record

    @staticmethod
    def from_dict(record: Mapping[str, Any]) -> Posterior:
        """The inverse of `to_dict`. The record may come from anywhere, so a fault is a `ModelFileError`."""
        version = record.get("prior") if isinstance(record, Mapping) else None
        if isinstance(version, int) and version > prior.LATEST:
            raise ModelFileError(f"This fit was assessed with prior {version}. Upgrade eoscore-helmholtz.")
        try:
            return _rebuilt(record)
        except (EoscoreError, LookupError, OverflowError, TypeError, ValueError) as error:
            raise ModelFileError(f"The record of the posterior is damaged: {error!r:.200}") from None


def _rebuilt(record: Mapping[str, Any]) -> Posterior:
    if type(version := record["prior"]) is not int or version < 1:
        raise ValueError(f"there is no prior {version!r:.40}")
    learned, (R, scale) = prior.load(version), _positive(record["R"], record["scale"])
    if not 0 <= (association := float(record["association"])) <= 1:
        raise ValueError("association must be between 0 and 1")

    def surface(fields: Mapping[str, Any]) -> Surface:
        T, rho = _positive(fields["T"], fields["rho"])
        return Surface(learned.basis, _unpacked(fields["coefficients"], len(learned.mean)), T, rho, R)

    count = len(learned.mean) + learned.shared.shape[1] + learned.associating.shape[1] + ideal.UNKNOWNS
    strong = _unpacked(record["pins"]["strong"], -1, count, dtype="<f4")
    weak = _unpacked(record["pins"]["weak"], -1, count, dtype="<f2")
    if len(strong) + len(weak) > count:
        raise ValueError("there are more directions than unknowns")
    pins = Pins(_unpacked(record["pins"]["strengths"], len(strong) + len(weak)), strong, weak)
    rivals = tuple(
        Rival(surface(rival), surface(record["centre"]), *_positive(rival["weight"]))
        for rival in record.get("rivals", ())
    )
    gas, unknowns = None, np.zeros(ideal.UNKNOWNS)
    if (fields := record.get("ideal")) is not None:
        gas = Ideal(IdealGas.from_dict(fields["gas"]), float(fields["doubt"]), *_positive(fields["T_middle"]))
        unknowns = _unpacked(fields["unknowns"], ideal.UNKNOWNS)
    return Posterior(version, surface(record["mean"]), Width(scale, association), pins, rivals, gas, unknowns)
