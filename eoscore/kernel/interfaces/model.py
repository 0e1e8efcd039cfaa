"""The form of an equation of state: the part of the EOS interface that a plugin writes."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self

import attrs

from eoscore._support.types import Array, FrozenMap, Phase
from eoscore.errors import UnavailableError
from eoscore.kernel.interfaces.metadata import Units

if TYPE_CHECKING:
    from eoscore.eos import EOS
    from eoscore.fitting.problem import FitProblem


@attrs.frozen
class Parameter:
    """One constant of a formula.

    Attributes
    ----------
    name
        The formula reads it as ``p.name`` or ``p["name"]``.
    unit
        ``{P}`` and ``{rho}`` stand for the set's units, as in ``"{P}/{rho}^2"``. It labels the value, and
        converts the start and bounds for a fit in other units.
    start
        Where a fit starts, in the model's default units. A linear parameter needs none.
    fixed
        Whether a fit holds it at its start unless the user frees it.
    bounds
        The limits that a fit keeps to.
    """

    name: str
    unit: str = ""
    start: float | None = attrs.field(default=None, kw_only=True)
    fixed: bool = attrs.field(default=False, kw_only=True)
    bounds: tuple[float, float] = attrs.field(default=(-math.inf, math.inf), kw_only=True)


class _Declarations:
    """What a model gives as a plain attribute or as a property. Only `Any` lets type checkers allow both."""

    __slots__ = ()

    #: The formula's constants: a sequence of `Parameter`.
    parameters: Any = ()
    #: What the equation does not have, mapped to the reason that users are told. The keys are
    #: "ideal_gas_limit" (so no Helmholtz energy, caloric property or virial coefficient), "virial",
    #: "saturation" (always the gas root), "metastable", "vapor" (a liquid alone), and "compressibility"
    #: or "expansivity" (the formula's slope in P or T means nothing).
    lacks: Any = FrozenMap()
    #: The data for which `eoscore fit` may choose this model, each with a merit from 0 to 1 and a reason. The
    #: keys are "general", "liquid", "saturation", "virial" and "sparse". It must be a plain attribute.
    suits: Any = FrozenMap()


@attrs.frozen
class Model(_Declarations):
    """The form of an equation of state, without values for its parameters.

    A subclass sets `name` and `parameters`, and writes one of `pressure`, `Z`, `helmholtz` or `rho` as
    ordinary arithmetic. The kernel traces that once and derives everything else. With both
    `helmholtz` and another, the other gives pressures and `helmholtz` spares the quadrature.

    A formula receives T in K, density in the set's units, and ``p``, which holds each parameter,
    ``p.R`` in the set's units, ``p.molar_mass`` in kg/mol, and ``p.pressure_scale`` and
    ``p.density_scale``, the Pa and mol/m3 in one of the set's units. Every other method works in SI.

    The attrs fields of a subclass are its options, such as the order of a polynomial. They must be
    hashable and fit in JSON (numbers, text, None, tuples of these), because they key the cache of
    compiled programs and go into model files.
    """

    _registry_kind: ClassVar[str] = "models"

    name: ClassVar[str]
    #: The units of a fitted set.
    units: ClassVar[Units] = Units()
    #: The fitter used when the caller names none.
    default_fitter: ClassVar[str] = "default"
    #: False for a formula that calls another library. It then gets arrays and numerical derivatives.
    traceable: ClassVar[bool] = True

    @property
    def options(self) -> dict[str, Any]:
        """The arguments that rebuild this model."""
        return {field.alias: getattr(self, field.name) for field in attrs.fields(type(self)) if field.init}

    def pressure(self, T: Any, rho: Any, p: Any) -> Any:
        """Pressure, in the set's units."""
        raise NotImplementedError

    def Z(self, T: Any, rho: Any, p: Any) -> Any:
        """The compressibility factor P/(rho R T)."""
        raise NotImplementedError

    def helmholtz(self, T: Any, rho: Any, p: Any) -> Any:
        """The residual Helmholtz energy over RT."""
        raise NotImplementedError

    def rho(self, T: Any, P: Any, p: Any) -> Any:
        """Density from pressure, in the set's units. It counts only where no other formula is written."""
        raise NotImplementedError

    # The rest is optional. Where a method returns None, the kernel works it out from the formula.

    def prepare(self, problem: FitProblem) -> Self:
        """The model to fit, with any option that depends on the data filled in."""
        return self

    def start(self, problem: FitProblem) -> Mapping[str, float | Sequence[float]] | list[dict[str, float]]:
        """Starts that depend on the data: for each name one value or several; or a list of whole sets."""
        return {}

    def density_limit(self, eos: EOS, T: Array) -> Array | float | None:
        """The density beyond which the formula means nothing, such as the pole at 1/b."""
        return None

    def critical_point(self, eos: EOS) -> tuple[float, float, float] | None:
        """The model's own critical (T, P, rho)."""
        return None

    def saturation(self, eos: EOS, T: Array) -> tuple[Array, Array, Array] | None:
        """The model's own (P, rho_liquid, rho_vapor) below its `critical_point`; NaN where it ends."""
        return None

    def envelope(self, eos: EOS, T: Array) -> tuple[Array, Array] | None:
        """For a blend described as one fluid: its bubble and dew pressures; NaN above their end."""
        return None

    def density(self, eos: EOS, T: Array, P: Array, phase: Phase) -> Array | None:
        """The model's own choice of root for valid, flat T and P; NaN where there is none."""
        return None

    def residual(self, eos: EOS, T: Array, rho: Array) -> tuple[Array, Array, Array] | None:
        """The model's own route to A_res/(RT) and its first two derivatives in T at constant density."""
        return None

    def doubts(self, eos: EOS, name: str, T: Array, rho: Array) -> tuple[Any, str] | None:
        """A mask of the states at which the property ``name`` is unreliable, and the reason."""
        return None

    def helmholtz_terms(self, eos: EOS) -> Sequence[tuple[float, float, int, float, int]]:
        """For export: A_res/(RT) exactly, as (n, t, d, g, l) of each term n T^-t rho^d exp(-g rho^l)."""
        raise UnavailableError(
            f"Model {self.name!r} does not give its Helmholtz energy as a sum of terms "
            "n T^-t rho^d exp(-g rho^l), so it cannot be exported exactly."
        )


def overrides(model: Model, method: str) -> bool:
    """Whether a model brings its own version of one of `Model`'s methods."""
    if method == "density" and writes_rho(model):
        return True  # such a formula is itself the choice of root
    return getattr(type(model), method) is not getattr(Model, method)


def writes_rho(model: Model) -> bool:
    """Whether a model's formula gives density from T and P."""
    return overrides(model, "rho") and not any(
        overrides(model, form) for form in ("pressure", "Z", "helmholtz")
    )
