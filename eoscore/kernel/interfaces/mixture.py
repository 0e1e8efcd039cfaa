"""The form of a mixture's equation of state: the mixing rule that a plugin writes."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any, ClassVar, Self

import attrs

from eoscore._support.types import FrozenMap
from eoscore.kernel.interfaces.metadata import GAS_CONSTANT
from eoscore.kernel.interfaces.model import Model, Parameter

if TYPE_CHECKING:
    from eoscore.eos import EOS

#: Where a binary parameter that depends on T has its own value, K.
REFERENCE_TEMPERATURE = 298.15
#: The endings of the names of its two further terms, and what each adds to its unit.
TEMPERATURE_TERMS = {"_T": "1/K", "_invT": "K"}


class _Declarations:
    """What a model gives as a plain attribute or as a property."""

    __slots__ = ()

    #: A sequence of `Parameter`, which every pair has. With one named "k", the mixture has ``k_1_2``,
    #: ``k_1_3`` and so on, and each is ``start`` until it is given a value.
    pair_parameters: Any = ()


@attrs.frozen
class MixtureModel(_Declarations):
    """The form of a mixture's equation of state, without values for its parameters.

    A subclass sets `name` and `pair_parameters`, and writes `helmholtz` as ordinary arithmetic. It is
    the default for components whose `Model` has the same name. Further attrs fields are its options,
    under the rules for a `Model`'s.

    Attributes
    ----------
    components
        The form of each pure fluid.
    varying
        The binary parameters that depend on T. The formula does not see the difference: for it,
        ``k_1_2`` is k_1_2 + k_1_2_T (T - 298.15) + k_1_2_invT (1/T - 1/298.15).
    """

    _registry_kind: ClassVar[str] = "mixture_models"

    name: ClassVar[str]
    #: The usual relative error in a liquid's density by the components' equations. `predict` starts from it.
    pure_error: ClassVar[float] = 0.03
    #: Pair parameters that equilibria cannot pin down, though densities depend on them. A fit to equilibria
    #: alone holds them by default.
    volumetric: ClassVar[tuple[str, ...]] = ()
    #: The prefix of the published sets that serve a fit by the model's name, if it is not that name.
    sets_prefix: ClassVar[str | None] = None
    #: Whether each component's formula is taken at the mixture's reduced T and density, and not at its T.
    #: That tells the kernel where to look for the limits of the component's equation.
    reduces_components: ClassVar[bool] = False

    components: tuple[Model, ...] = attrs.field(converter=tuple[Model, ...])
    varying: tuple[str, ...] = attrs.field(default=(), converter=tuple[str, ...], kw_only=True)

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """Each (i, j) with i < j, counted from 0."""
        return list(combinations(range(len(self.components)), 2))

    @property
    def parameters(self) -> Sequence[Parameter]:
        """The mixture's own parameters, in SI. Extend this for any that do not belong to a pair."""
        return [
            attrs.evolve(parameter, name=f"{parameter.name}_{i + 1}_{j + 1}")
            for i, j in self.pairs
            for parameter in self.pair_parameters
        ]

    @property
    def options(self) -> dict[str, Any]:
        """The arguments that rebuild this model, besides its components."""
        fields = attrs.fields(type(self))
        return {f.alias: getattr(self, f.name) for f in fields if f.init and f.name != "components"}

    def helmholtz(self, T: Any, rho: Any, x: Sequence[Any], p: Any) -> Any:
        """The residual Helmholtz energy over RT, at T in K, rho in mol/m3 and mole fractions x.

        ``p`` holds ``p.R`` in J/(mol K), each parameter by name, and each of `pair_parameters` as a
        symmetric table with a zero diagonal, as in ``p.k[i][j]``. ``p.components[i]`` is the ``p`` of
        that component's own formula, in its own units, with ``pressure_scale`` (Pa in one unit) besides.
        Use all the fractions as they come: the kernel differentiates by each of them.
        """
        raise NotImplementedError

    # The rest is optional.

    @classmethod
    def of(cls, components: Sequence[EOS], **options: Any) -> Self:
        """The model for some equations, with any option that depends on them filled in."""
        return cls(tuple(component.model for component in components), **options)

    def values(self, components: Sequence[EOS]) -> Mapping[str, float]:
        """Values that take the place of the parameters' ``start``, as from a data bank."""
        return {}

    def assumptions(self, components: Sequence[EOS], given: Collection[str]) -> Sequence[str]:
        """Sentences that warn the user of what is assumed, when only these parameters are ``given``."""
        return ()

    def accepting(self, names: Collection[str]) -> Self:
        """The model in which these parameters take effect: ``k_1_2_T`` makes ``k_1_2`` vary."""
        varying = tuple(
            each.name
            for each in self.parameters
            if each.name in self.varying or any(each.name + ending in names for ending in TEMPERATURE_TERMS)
        )
        return self if varying == self.varying else attrs.evolve(self, varying=varying)

    @property
    def refinements(self) -> Sequence[Sequence[str]]:
        """Groups of names for `accepting`. A fit with no ``free`` keeps those that its data ask for."""
        return ()

    def further_terms(self) -> Sequence[Any]:
        """The terms that a fit with ``departure`` may choose from."""
        return ()

    def with_terms(self, terms: Sequence[Any]) -> Self:
        """The model with some of `further_terms`. Each brings one more parameter, which starts at 0."""
        return self

    def check(self, values: Mapping[str, float]) -> None:
        """Raise `RequestError` for values that the formula cannot honour."""

    def gas_constant(self, components: Sequence[EOS]) -> float:
        """The components' own R where they share one, and otherwise today's."""
        own = {component.R for component in components}
        return own.pop() if len(own) == 1 else GAS_CONSTANT

    def scales(self, component: EOS) -> tuple[float, float] | None:
        """Roughly, a component's critical temperature and the density of its compressed liquid.

        The solvers start from them. None makes the kernel find the component's critical point.
        """
        return None

    def pair_scales(
        self, components: Sequence[EOS], values: Mapping[str, float], i: int, j: int
    ) -> tuple[float, float]:
        """A pair's critical temperature and liquid volume, each over the mean of its two components'."""
        return 1.0, 1.0

    @property
    def lacks(self) -> Mapping[str, str]:
        """As `Model.lacks`. By default it is whatever any component lacks."""
        return FrozenMap(item for component in self.components for item in component.lacks.items())


def all_parameters(model: MixtureModel) -> list[Parameter]:
    """A model's parameters, and the terms in T of those that vary."""
    found = list(model.parameters)
    units = {parameter.name: parameter.unit for parameter in found}
    for name in model.varying:
        for ending, unit in TEMPERATURE_TERMS.items():
            found.append(Parameter(name + ending, f"{units[name]} {unit}".strip(), start=0.0, fixed=True))
    return found
