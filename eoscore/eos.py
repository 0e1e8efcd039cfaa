"""An equation of state that is ready to use: a model with values for its parameters."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from os import PathLike
from typing import TYPE_CHECKING, Any, Unpack, overload

import attrs
from numpy.typing import ArrayLike

from eoscore._support.types import Array, FrozenMap, Phase, Scalar, Values
from eoscore.errors import RequestError, suggest
from eoscore.kernel.interfaces.metadata import GAS_CONSTANT, Covariance, Range, Units, check_gas_constant
from eoscore.kernel.interfaces.model import Model
from eoscore.substances.coefficients import coefficients_of, terms_of, with_coefficients
from eoscore.substances.molar_mass import checked_molar_mass, saved_molar_mass
from eoscore.thermo.equation import Equation
from eoscore.thermo.pure import density, pressure, saturation
from eoscore.thermo.states.properties import INPUTS

if TYPE_CHECKING:
    from eoscore.substances.ideal_gas import IdealGas
    from eoscore.thermo.pure.critical import CriticalPoint
    from eoscore.thermo.pure.saturation import Saturation, Spinodal
    from eoscore.thermo.states.flash import Inputs
    from eoscore.thermo.states.state import State
    from eoscore.uncertainty.prediction import Prediction
    from eoscore.uncertainty.watch import Watch


def _numbers(values: Mapping[str, float]) -> FrozenMap[float]:
    try:
        return FrozenMap({name: float(value) for name, value in values.items()})
    except (AttributeError, TypeError, ValueError, OverflowError) as error:
        raise RequestError(f"Parameters must map each name to a number: {error}") from None


def _frozen(values: Mapping[str, Any]) -> FrozenMap[Any]:
    if not isinstance(values, Mapping):
        raise RequestError(f"notes must be a mapping, not {type(values).__name__}.")
    return FrozenMap(values)


@attrs.frozen(repr=False, getstate_setstate=False)
class EOS:
    """An equation of state. It is immutable, hashable, picklable and safe to share between threads.

    Methods take and give SI on a molar basis. Arguments broadcast, and scalars give floats. A state
    with no answer gives NaN and one `NoSolutionWarning` for the call; a state outside `range` gives
    its value and one `ExtrapolationWarning`. So does reading, from a fitted equation, a property or a
    phase that its data leave open.

    Attributes
    ----------
    model, parameters
        The form, and a value for each of its parameters, in `units`.
    R
        The gas constant that belongs to these values, J/(mol K).
    molar_mass
        kg/mol; the speed of sound needs it.
    ideal_gas
        The ideal-gas heat capacity; caloric properties need it.
    branch
        What ``phase="stable"`` means: "stable" decides by phase equilibrium, while "vapor" or
        "liquid" marks an equation that describes only that phase.
    notes
        Anything else worth keeping, such as the statistics of the fit. It must fit in JSON.
    """

    model: Model
    parameters: Mapping[str, float] = attrs.field(converter=_numbers, hash=False)
    units: Units = attrs.field(default=attrs.Factory(lambda self: self.model.units, True), kw_only=True)
    R: float = attrs.field(default=GAS_CONSTANT, kw_only=True)
    molar_mass: float | None = attrs.field(default=None, kw_only=True)
    ideal_gas: IdealGas | None = attrs.field(default=None, kw_only=True, hash=False)
    range: Range = attrs.field(default=Range(), kw_only=True)
    branch: Phase = attrs.field(default="stable", kw_only=True)
    covariance: Covariance | None = attrs.field(default=None, kw_only=True, hash=False)
    fluid: str = attrs.field(default="", kw_only=True)
    citation: str = attrs.field(default="", kw_only=True)
    provenance: str = attrs.field(default="", kw_only=True)
    notes: Mapping[str, Any] = attrs.field(factory=dict, converter=_frozen, kw_only=True, hash=False)
    _equation: Equation = attrs.field(init=False, eq=False)
    _watch: Watch | None = attrs.field(default=None, init=False, eq=False)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.model, Model):
            raise RequestError(f"An EOS needs an instance of a Model, not {self.model!r}.")
        self._check_types()
        names = [parameter.name for parameter in self.model.parameters]
        self._check_names(self.parameters, names)
        if self.covariance:
            self._check_names(self.covariance.names, [*names, *terms_of(self.ideal_gas)])
        if faulty := [name for name in names if not math.isfinite(self.parameters.get(name, math.nan))]:
            raise RequestError(f"Model {self.model.name!r} needs a finite value for {', '.join(faulty)}.")
        if isinstance(self.R, bool) or not (isinstance(self.R, Real) and 0 < self.R < math.inf):
            raise RequestError(f"R must be a positive number, not {self.R!r}.")
        object.__setattr__(self, "R", check_gas_constant(float(self.R)))
        object.__setattr__(self, "molar_mass", checked_molar_mass(self.molar_mass, RequestError))
        density.check_phase(self.branch)
        if "vapor" in self.model.lacks:
            if self.branch == "vapor":
                raise RequestError(f"Model {self.model.name!r} has no vapour: {self.model.lacks['vapor']}")
            object.__setattr__(self, "branch", "liquid")
        object.__setattr__(self, "parameters", FrozenMap({name: self.parameters[name] for name in names}))
        object.__setattr__(self, "_equation", Equation(self))

    def _check_types(self) -> None:
        kinds: dict[str, type] = {"units": Units, "range": Range}
        kinds |= dict.fromkeys(("fluid", "citation", "provenance"), str)
        if self.covariance is not None:
            kinds["covariance"] = Covariance
        if self.ideal_gas is not None:
            from eoscore.substances.ideal_gas import IdealGas

            kinds["ideal_gas"] = IdealGas
        for name, kind in kinds.items():
            if not isinstance(value := getattr(self, name), kind):
                wanted = "text" if kind is str else f"an eoscore.{kind.__name__}"
                raise RequestError(f"{name} must be {wanted}, not {type(value).__name__}.")

    def _check_names(self, given: Iterable[str], known: Sequence[str]) -> None:
        for name in set(given).difference(known):
            raise RequestError(f"Model {self.model.name!r} has no parameter {name!r}. {suggest(name, known)}")

    @property
    def _values(self) -> dict[str, float]:
        """All that a covariance may name: the parameters, and the coefficients of the ideal gas."""
        return {**self.parameters, **coefficients_of(self.ideal_gas)}

    def __reduce__(self) -> tuple[Any, ...]:
        fields = {f.name: getattr(self, f.name) for f in attrs.fields(EOS) if f.init}
        assessment = self._watch and self._watch.to_dict()
        return _rebuild, (fields, assessment) if assessment else (fields,)

    @property
    def _plain(self) -> EOS:
        """The same equation, with no assessment and none of its warnings."""
        return self if self._watch is None else self._watch.eos

    def _watched(self, watch: Watch | None) -> EOS:
        """A twin that shares all that has been computed. The models' own methods see only the plain one."""
        if watch is None:
            return self
        twin = object.__new__(EOS)
        for field in attrs.fields(EOS):
            object.__setattr__(
                twin, field.name, watch if field.name == "_watch" else getattr(self, field.name)
            )
        return twin

    def _restored(self, assessment: Mapping[str, Any] | None) -> EOS:
        """With the assessment that a file or a pickle holds."""
        if assessment is None:
            return self
        from eoscore.uncertainty.watch import Watch

        return self._watched(Watch.from_dict(self, assessment))

    def __repr__(self) -> str:
        fluid = f" for {self.fluid}" if self.fluid else ""
        path = "" if self.model.traceable else "; slow path with numerical derivatives"
        return f"<EOS {self.model.name}{fluid}: {len(self.parameters)} parameters; {self.range}{path}>"

    def replace(self, **changes: Any) -> EOS:
        """A copy with some attributes changed, as in ``eos.replace(ideal_gas=...)``.

        Nothing is converted, so other ``units`` need their ``parameters``. Other parameters drop the
        covariance, unless that is given too. What `predict` needs is dropped with any change to the
        equation itself or to its fluid.
        """
        known = [field.name for field in attrs.fields(EOS) if field.init]
        for name in set(changes).difference(known):
            raise RequestError(f"An EOS has no attribute {name!r}. {suggest(name, known)}")
        if "parameters" in changes:
            if _numbers(changes["parameters"]) != self.parameters:
                changes.setdefault("covariance", None)
        elif changes.get("units", self.units) != self.units:
            raise RequestError(
                f"The parameters are in {self.units}, and replace does not convert them. Give parameters= in "
                "the new units too, or fit with units=."
            )
        if self.covariance and changes.get("ideal_gas", self.ideal_gas) is not self.ideal_gas:
            changes.setdefault("covariance", self._covariance_with(changes["ideal_gas"]))
        copy = attrs.evolve(self, **changes)
        return copy._watched(self._watch and self._watch.following(copy, changes))

    def _covariance_with(self, gas: Any) -> Covariance | None:
        """The rows of a fitted cp0 do not apply to another."""
        whole = self.covariance
        if whole is None or (type(gas) is type(self.ideal_gas) and terms_of(gas) == terms_of(self.ideal_gas)):
            return whole
        own = [name for name in whole.names if name in self.parameters]
        return attrs.evolve(whole, names=own, factor=whole.factor[[name in own for name in whole.names]])

    def with_parameters(self, values: Mapping[str, float]) -> EOS:
        """A copy with some parameters changed, without the covariance and what `predict` needs."""
        parameters, gas = {**self.parameters, **values}, self.ideal_gas
        if gas is not None and len(parameters) > len(self.parameters):
            gas = with_coefficients(
                gas, {name: parameters.pop(name) for name in terms_of(gas) if name in values}
            )
        return attrs.evolve(self, parameters=parameters, ideal_gas=gas, covariance=None)

    def with_reference(self, name: str) -> EOS:
        """A copy whose enthalpy and entropy have the zeros of a convention.

        For the saturated liquid, "IIR" sets 200 kJ/kg and 1 kJ/(kg K) at 0 degC; "ASHRAE" sets both to 0 at
        -40 degC, and "NBP" at 1 atm. It adds constants, so no uncertainty changes.
        """
        from eoscore.thermo.states.references import with_reference

        return with_reference(self, name)

    @overload
    def pressure(self, T: Scalar, rho: Scalar) -> float: ...
    @overload
    def pressure(self, T: ArrayLike, rho: ArrayLike) -> Array: ...
    def pressure(self, T: ArrayLike, rho: ArrayLike) -> Values:
        """The formula's pressure, Pa.

        Inside the dome that is the loop (or the vapour pressure, for a model without metastable
        states), whereas `state` gives the mixture.
        """
        if (P := self._equation.quick_pressure(T, rho)) is not None:
            return P
        return pressure.pressure(self._equation, T, rho)

    @overload
    def density(self, T: Scalar, P: Scalar, phase: Phase = "stable") -> float: ...
    @overload
    def density(self, T: ArrayLike, P: ArrayLike, phase: Phase = "stable") -> Array: ...
    def density(self, T: ArrayLike, P: ArrayLike, phase: Phase = "stable") -> Values:
        """Density, mol/m3, of the stable phase, or of the (maybe metastable) "vapor" or "liquid"."""
        if self._watch is not None:
            return self._watch.density(T, P, phase)
        if phase == "stable" and (rho := self._equation.quick_density(T, P)) is not None:
            return rho
        return density.density(self._equation, T, P, phase)

    @overload
    def state(self, *, phase: Phase = "stable", **inputs: Unpack[Inputs[Scalar]]) -> State[float]: ...
    @overload
    def state(self, *, phase: Phase = "stable", **inputs: Unpack[Inputs[ArrayLike]]) -> State[Array]: ...
    def state(
        self,
        *,
        T: ArrayLike | None = None,
        P: ArrayLike | None = None,
        rho: ArrayLike | None = None,
        rho_mass: ArrayLike | None = None,
        v: ArrayLike | None = None,
        v_mass: ArrayLike | None = None,
        quality: ArrayLike | None = None,
        u: ArrayLike | None = None,
        u_mass: ArrayLike | None = None,
        h: ArrayLike | None = None,
        h_mass: ArrayLike | None = None,
        s: ArrayLike | None = None,
        s_mass: ArrayLike | None = None,
        phase: Phase = "stable",
    ) -> State[Any]:
        """All properties, from any two inputs that fix a state.

        T goes with P, rho, s or quality; P with rho, u, h, s or quality; rho with u, h or s; and h with s.
        The volume v may stand for rho, and each name in ``_mass`` is per kilogram.
        """
        inputs = (T, P, rho, rho_mass, v, v_mass, quality, u, u_mass, h, h_mass, s, s_mass)
        if (state := self._equation.quick_state(phase, inputs)) is None:
            from eoscore.thermo.states.flash import flash

            state = flash(self._plain, phase, inputs)
        if self._watch is not None:
            names = [name for name, given in zip(INPUTS, inputs, strict=True) if given is not None]
            self._watch.state(state, names, phase)
        return state

    @overload
    def saturation(self, *, T: Scalar | None = None, P: Scalar | None = None) -> Saturation[float]: ...
    @overload
    def saturation(self, *, T: ArrayLike | None = None, P: ArrayLike | None = None) -> Saturation[Array]: ...
    def saturation(self, *, T: ArrayLike | None = None, P: ArrayLike | None = None) -> Saturation[Any]:
        """The coexisting liquid and vapour at a temperature or a pressure."""
        found = self._equation.quick_saturation(T, P) or saturation.saturation(self._equation, T, P)
        if self._watch is not None:
            self._watch.saturation(found.T)
        return found

    @overload
    def spinodal(self, T: Scalar) -> Spinodal[float]: ...
    @overload
    def spinodal(self, T: ArrayLike) -> Spinodal[Array]: ...
    def spinodal(self, T: ArrayLike) -> Spinodal[Any]:
        """The limits of the metastable liquid and vapour, where dP/drho reaches zero."""
        return saturation.spinodal(self._equation, T)

    def critical_point(self) -> CriticalPoint:
        """The equation's own vapour-liquid critical point."""
        found = saturation.critical_point(self._equation)
        if self._watch is not None:
            self._watch.critical_point()
        return found

    @overload
    def virial(self, T: Scalar, n: int = 2) -> float: ...
    @overload
    def virial(self, T: ArrayLike, n: int = 2) -> Array: ...
    def virial(self, T: ArrayLike, n: int = 2) -> Values:
        """The n-th virial coefficient, (m3/mol)^(n-1), as the exact limit at zero density."""
        found = pressure.virial(self._equation, T, n)
        if self._watch is not None:
            self._watch.virial(T, n, found)
        return found

    @overload
    def uncertainty(self, name: str, *, phase: Phase = ..., **state: Scalar | None) -> float: ...
    @overload
    def uncertainty(self, name: str, *, phase: Phase = ..., **state: ArrayLike | None) -> Array: ...
    def uncertainty(self, name: str, **state: Any) -> Values:
        """The standard uncertainty of a property that follows from the covariance of the parameters.

        It leaves out any error in the form of the model, which `predict` counts.
        """
        from eoscore.uncertainty.propagation import uncertainty

        return uncertainty(self._plain, name, **state)

    @overload
    def predict(self, name: str, *, phase: Phase = ..., **state: Scalar | None) -> Prediction[float]: ...
    @overload
    def predict(self, name: str, *, phase: Phase = ..., **state: ArrayLike | None) -> Prediction[Array]: ...
    def predict(self, name: str, **state: Any) -> Prediction[Any]:
        """A fitted equation's property with its total uncertainty; names and inputs are as in `uncertainty`.

        The result has ``value``, ``u``, ``u_parameters``, ``u_inputs`` and ``interval(level)``. The total
        ``u`` also counts the error of the model's form, the laboratories' offsets and an estimated ideal gas.
        It needs the plugin eoscore-helmholtz, whatever the model.
        """
        from eoscore.uncertainty.prediction import predict

        return predict(self._watch, name, state)

    def derivatives(self, T: ArrayLike, rho: ArrayLike, *names: str) -> tuple[Array, ...]:
        """Exact derivatives of the bare formula in SI, with no check of range or phase and no warning.

        A name is "P", "Z" or "a" (the residual Helmholtz energy over RT), followed by "_T" or "_rho"
        for each derivative: ``eos.derivatives(T, rho, "P", "P_rho", "a_T_T")``.
        """
        return self._equation.derivatives(T, rho, *names)

    def jacobian(
        self, T: ArrayLike, rho: ArrayLike, name: str = "P", parameters: Sequence[str] | None = None
    ) -> Array:
        """How one of `derivatives` changes with each parameter, along a last axis."""
        chosen = tuple(self.parameters if parameters is None else parameters)
        if not self.parameters.keys() >= set(chosen):
            self._check_names(chosen, list(self._values))
        return self._equation.jacobian(T, rho, name, chosen)

    def integrate(self, T: ArrayLike, low: ArrayLike, high: ArrayLike, *names: str) -> tuple[Array, ...]:
        """Integrals over density of some `derivatives` along isotherms, by adaptive quadrature.

        For example, "a_rho" gives the change in "a". An integral that does not converge is NaN.
        """
        return self._equation.integrate(T, low, high, *names)

    def root(
        self, T: ArrayLike, P: ArrayLike, start: ArrayLike, low: ArrayLike = 0.0, high: ArrayLike = math.inf
    ) -> Array:
        """The density near ``start``, between two limits, at which the formula rises through P.

        This is the bare safeguarded Newton iteration: no choice of phase, and NaN without a warning.
        """
        return self._equation.root(T, P, start, low, high)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a model file, which `eoscore.load` reads back bit for bit."""
        from eoscore.modelfile import save

        save(self, path)


def _rebuild(fields: dict[str, Any], assessment: Mapping[str, Any] | None = None) -> EOS:
    fields["molar_mass"] = saved_molar_mass(fields["molar_mass"])
    return EOS(**fields)._restored(assessment)
