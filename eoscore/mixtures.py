"""A mixture that is ready to use: its components' equations, a mixing rule, and its parameters."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from eoscore._support.batches import is_lazy
from eoscore._support.types import Array, FrozenMap, Phase, Values
from eoscore.eos import EOS, _frozen, _numbers
from eoscore.errors import Caution, ExtrapolationWarning, RequestError, suggest, warn
from eoscore.kernel.interfaces.metadata import Covariance
from eoscore.kernel.interfaces.mixture import MixtureModel, all_parameters
from eoscore.thermo.mixture import requests
from eoscore.thermo.mixture._native.lanes import COMPONENT_LIMIT
from eoscore.thermo.mixture.equation import MixtureEquation
from eoscore.thermo.mixture.inputs import as_fractions, normalized
from eoscore.thermo.mixture.lazy import lazily
from eoscore.thermo.mixture.properties import require
from eoscore.thermo.mixture.results import Curve, Equilibrium, MixtureCriticalPoint

if TYPE_CHECKING:
    from eoscore.thermo.mixture.boundary import Branch
    from eoscore.thermo.mixture.state import MixtureState
    from eoscore.uncertainty.mixture.misfit import Misfit
    from eoscore.uncertainty.prediction import Prediction


def check_count(count: int) -> None:
    if not 0 < count <= COMPONENT_LIMIT:
        raise RequestError(f"A mixture has 1 to {COMPONENT_LIMIT} components, not {count}.")


@attrs.frozen(repr=False, getstate_setstate=False)
class Mixture:
    """The equation of state of a mixture, at any composition. `eoscore.mixture` builds one.

    It is immutable, hashable, picklable and safe to share between threads. Methods take and give SI on a
    molar basis, with mole fractions along a last axis, and their arguments broadcast. A state with no
    answer gives NaN and one `NoSolutionWarning` for the call.

    Attributes
    ----------
    model, components
        The mixing rule, and the equation of each pure fluid.
    parameters
        The mixture's own, such as ``k_1_2``. Components are counted from 1.
    notes
        Anything else worth keeping. It must fit in JSON.
    covariance, misfit
        What `uncertainty` and `predict` rest on. A fit supplies them.
    """

    model: MixtureModel
    components: tuple[EOS, ...] = attrs.field(converter=tuple[EOS, ...])
    parameters: Mapping[str, float] = attrs.field(converter=_numbers, hash=False)
    covariance: Covariance | None = attrs.field(default=None, kw_only=True, hash=False)
    notes: Mapping[str, Any] = attrs.field(factory=dict, converter=_frozen, kw_only=True, hash=False)
    misfit: Misfit | None = attrs.field(default=None, kw_only=True, hash=False)
    _equation: MixtureEquation = attrs.field(init=False, eq=False)

    def __attrs_post_init__(self) -> None:
        check_count(len(self.components))
        if not isinstance(self.model, MixtureModel) or not all(
            isinstance(each, EOS) for each in self.components
        ):
            raise RequestError(
                "A Mixture needs a MixtureModel and an EOS for each component. Use eoscore.mixture."
            )
        if self.model.components != tuple(component.model for component in self.components):
            raise RequestError("The mixture's model was made for other components. Use eoscore.mixture.")
        if not isinstance(self.covariance, Covariance | None):
            raise RequestError(
                f"covariance must be an eoscore.Covariance, not {type(self.covariance).__name__}."
            )
        declared = {parameter.name: parameter for parameter in all_parameters(self.model)}
        fitted = (
            *(self.covariance.names if self.covariance else ()),
            *(self.misfit.free if self.misfit else ()),
        )
        for name in (*self.parameters, *fitted):
            if name not in declared:
                raise RequestError(f"This mixture has no parameter {name!r}. {_advice(name, declared)}")
        for name, parameter in declared.items():
            value, (low, high) = self.parameters.get(name, math.nan), parameter.bounds
            if not (math.isfinite(value) and low <= value <= high):
                limits = f" from {low:g} to {high:g}" if math.isfinite(low) or math.isfinite(high) else ""
                raise RequestError(f"This mixture needs a finite value{limits} for {name}.")
        self.model.check(self.parameters)
        object.__setattr__(self, "parameters", FrozenMap({name: self.parameters[name] for name in declared}))
        object.__setattr__(self, "_equation", MixtureEquation(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (
            {field.name: getattr(self, field.name) for field in attrs.fields(Mixture) if field.init},
        )

    def __repr__(self) -> str:
        starts = {parameter.name: parameter.start for parameter in all_parameters(self.model)}
        changed = [
            f"{name} = {value:.6g}" for name, value in self.parameters.items() if value != starts[name]
        ]
        values = ", ".join(changed) if len(changed) <= 5 else f"{len(changed)} parameters with values"
        if not changed and starts:
            values = "every binary parameter at its default"
        return f"<Mixture {self.model.name} of {' + '.join(self.names)}{': ' if values else ''}{values}>"

    @property
    def names(self) -> tuple[str, ...]:
        """The components' fluids, or their numbers where they have no name."""
        return tuple(each.fluid or f"component {number}" for number, each in enumerate(self.components, 1))

    @property
    def R(self) -> float:
        """The gas constant, J/(mol K)."""
        return self._equation.R

    def with_parameters(self, values: Mapping[str, float]) -> Mixture:
        """A copy with some parameters changed, and without the covariance, which no longer applies.

        Any of them may be made to depend on T, by a value for its name with ``_T`` or ``_invT`` added:
        k_1_2 + k_1_2_T (T - 298.15) + k_1_2_invT (1/T - 1/298.15).
        """
        given = _numbers(values)
        model = self.model.accepting(given.keys())
        starts = {each.name: each.start for each in all_parameters(model) if each.start is not None}
        notes = {key: note for key, note in self.notes.items() if key != "fit"}
        parameters = {**starts, **self.parameters, **given}
        return attrs.evolve(
            self, model=model, parameters=parameters, covariance=None, misfit=None, notes=notes
        )

    @property
    def _values(self) -> Mapping[str, float]:
        return self.parameters

    def molar_mass(self, x: ArrayLike) -> Values:
        """kg/mol."""
        require(self._equation, "molar_mass")
        mass = self._fractions("x", x) @ self._equation.molar_masses
        return mass if np.ndim(mass) else float(mass)

    def mole_fractions(self, mass_fractions: ArrayLike) -> Array:
        require(self._equation, "molar_mass")
        amounts = self._fractions("mass_fractions", mass_fractions) / self._equation.molar_masses
        return amounts / amounts.sum(axis=-1, keepdims=True)

    def mass_fractions(self, x: ArrayLike) -> Array:
        require(self._equation, "molar_mass")
        masses = self._fractions("x", x) * self._equation.molar_masses
        return masses / masses.sum(axis=-1, keepdims=True)

    def _fractions(self, name: str, values: ArrayLike) -> Array:
        array = as_fractions(name, values, len(self.components))
        return normalized(name, array.reshape(-1, array.shape[-1])).reshape(array.shape)

    def _for_equilibria(self) -> MixtureEquation:
        """The equation, with a warning if its parameters were fitted to data that say little of them."""
        if self.misfit and self.misfit.free and "equilibrium" not in self.misfit.measured:
            text = (
                "The binary parameters were fitted to no phase equilibria, so this result may be far off. "
                "`predict` estimates by how much."
            )
            warn(Caution("unmeasured_property", text), ExtrapolationWarning)
        return self._equation

    def _lazily(self, method: Callable[..., Any], x_name: str, x: Any, **inputs: Any) -> Any:
        return lazily(method, len(self.components), x_name, x, **inputs)

    def pressure(self, T: ArrayLike, rho: ArrayLike, x: ArrayLike) -> Values:
        """The formula's pressure, Pa, for one phase, stable or not. `state` gives that of the equilibrium."""
        if is_lazy(T, rho, x):
            return self._lazily(self.pressure, "x", x, T=T, rho=rho)
        return requests.pressure(self._equation, T, rho, x)

    def density(self, T: ArrayLike, P: ArrayLike, x: ArrayLike, phase: Phase = "stable") -> Values:
        """Density, mol/m3: of the stable phases together, or of the "vapor" or "liquid", stable or not."""
        if is_lazy(T, P, x):
            return self._lazily(partial(self.density, phase=phase), "x", x, T=T, P=P)
        return requests.density(self._equation, T, P, x, phase)

    def state(
        self, *, x: ArrayLike, phase: Phase = "stable", branch: Branch = None, **inputs: ArrayLike | None
    ) -> MixtureState:
        """All properties and up to three phases: from (T, P), (T, rho), (P, h), (P, s), or a quality.

        Parameters
        ----------
        x
            The mole fractions of the whole.
        phase
            "vapor" or "liquid" gives that one phase, with no test of its stability.
        branch
            With a quality, as for `dew_point`.
        **inputs
            ``v`` and the ``_mass`` twins serve too. The quality is the vapour's share of the moles.
        """
        is_flash = len(inputs) == 2 and phase == "stable" and branch is None
        if is_flash and (found := requests.quick_state(self._equation, inputs.get("T"), inputs.get("P"), x)):
            return found
        given = {name: value for name, value in inputs.items() if value is not None}
        if is_lazy(x, *given.values()):
            return self._lazily(partial(self.state, phase=phase, branch=branch), "x", x, **given)
        return requests.state(self._equation, given, x, phase, branch)

    def bubble_point(
        self,
        *,
        T: ArrayLike | None = None,
        P: ArrayLike | None = None,
        x: ArrayLike,
        branch: Branch = None,
        check_stability: bool = True,
    ) -> Equilibrium[Any]:
        """The first vapour from a liquid of composition x, at T or at P. See `dew_point` for the options."""
        fixed, values = requests.one_of("bubble_point", T, P)
        options: dict[str, Any] = {"branch": branch, "check_stability": check_stability}
        if is_lazy(values, x):
            return self._lazily(partial(self.bubble_point, **options), "x", x, **{fixed: values})
        return requests.boundary_point(self._for_equilibria(), fixed, values, x, is_dew=False, **options)

    def dew_point(
        self,
        *,
        T: ArrayLike | None = None,
        P: ArrayLike | None = None,
        y: ArrayLike,
        branch: Branch = None,
        check_stability: bool = True,
    ) -> Equilibrium[Any]:
        """The first liquid from a vapour of composition y, at T or at P.

        Parameters
        ----------
        branch
            Where there are two, "lower" or "upper" gives the one at the lower or higher P (or T, if P is
            given). By default it is the normal one, which a gas meets when it is compressed or cooled.
        check_stability
            False also accepts a point at which a second liquid would have formed already.
        """
        fixed, values = requests.one_of("dew_point", T, P)
        options: dict[str, Any] = {"branch": branch, "check_stability": check_stability}
        if is_lazy(values, y):
            return self._lazily(partial(self.dew_point, **options), "y", y, **{fixed: values})
        return requests.boundary_point(self._for_equilibria(), fixed, values, y, is_dew=True, **options)

    def envelope(self, x: ArrayLike, *, P_min: float = 1e5, P_max: float = 1e8) -> Curve:
        """The edge of one composition's single phase, with its critical point and its highest T and P."""
        return requests.envelope(self._for_equilibria(), x, P_min, P_max)

    def isotherm(self, T: float, *, P_max: float = 1e8) -> Curve:
        """The P-x-y diagram of a binary, with its azeotropes, critical points and pairs of liquids."""
        return requests.binary_curve(self._for_equilibria(), "T", T, P_max)

    def isobar(self, P: float) -> Curve:
        """The T-x-y diagram of a binary. Pairs of liquids go down to 0.4 of the lower Tc."""
        return requests.binary_curve(self._for_equilibria(), "P", P, 1e8)

    def azeotropes(self, *, T: float | None = None, P: float | None = None) -> list[Equilibrium[float]]:
        """The homogeneous azeotropes of a binary at T or at P. There may be none."""
        fixed, value = requests.one_of("azeotropes", T, P)
        return requests.azeotropes(self._for_equilibria(), fixed, value)

    def critical_point(self, x: ArrayLike) -> MixtureCriticalPoint[Any]:
        """The vapour-liquid critical point of each composition."""
        return requests.critical_point(self._for_equilibria(), x)

    def virial(self, T: ArrayLike, x: ArrayLike, n: int = 2) -> Values:
        """The mixture's n-th virial coefficient, (m3/mol)^(n-1), as the exact limit at zero density."""
        return requests.virial_coefficient(self._equation, T, x, n)

    def cross_virial(self, T: ArrayLike, x: ArrayLike, molecules: tuple[int, ...] | None = None) -> Values:
        """B12 of a binary, m3/mol; or, as ``molecules`` says, B13 for (1, 3) or C112 for (1, 1, 2).

        It is what B = sum x_i x_j B_ij needs at x, and depends on x unless the model keeps that rule.
        """
        return requests.cross_virial(self._equation, T, x, molecules)

    def derivatives(
        self, T: ArrayLike, rho: ArrayLike, x: ArrayLike, *names: str, parameter: str | None = None
    ) -> tuple[Array, ...]:
        """Exact derivatives of "a", the residual Helmholtz energy over RT, with no check of phase or range.

        A name is "a" followed by "_T" or "_rho" for each derivative, and at most one "_x", which adds a last
        axis: ``mix.derivatives(T, rho, x, "a", "a_rho_x")``. The fractions count as independent. With a
        ``parameter``, each is differentiated by that too.
        """
        if parameter is not None and parameter not in self.parameters:
            raise RequestError(
                f"This mixture has no parameter {parameter!r}. {_advice(parameter, self.parameters)}"
            )
        return requests.derivatives(self._equation, T, rho, x, names, parameter)

    def uncertainty(self, name: str, **inputs: Any) -> Values:
        """The standard uncertainty of a result, from the parameters' covariance and any ``u_T``, ``u_x``...

        It excludes error in the form, which `predict` counts.

        Parameters
        ----------
        name, **inputs
            A property of `state`, with its inputs; "P_bubble", "T_bubble" or "y" with those of
            `bubble_point`; "P_dew", "T_dew" or "x" with those of `dew_point`; "rho_liquid" or "rho_vapor"
            with either's; "B2", "B3" or "B12" with T and x; or "T_critical", "P_critical" or "rho_critical"
            with x.
        """
        from eoscore.uncertainty.mixture.propagation import uncertainty

        return uncertainty(self, name, inputs)

    def predict(self, name: str, **inputs: Any) -> Prediction[Any]:
        """A result of `uncertainty` with its total uncertainty, which counts the misfit of the form too."""
        from eoscore.uncertainty.mixture.propagation import predict

        return predict(self, name, inputs)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a file that holds all of it, and that `eoscore.load` reads back bit for bit."""
        from eoscore.mixturefile import save

        save(self, path)


def _advice(name: str, known: Mapping[str, Any]) -> str:
    stem, *numbers = str(name).rsplit("_", 2)
    if len(numbers) == 2 and (turned := f"{stem}_{numbers[1]}_{numbers[0]}") in known:
        return f"The lower number comes first, as in {turned}."
    return suggest(name, known)


def _rebuild(fields: dict[str, Any]) -> Mixture:
    return Mixture(**fields)
