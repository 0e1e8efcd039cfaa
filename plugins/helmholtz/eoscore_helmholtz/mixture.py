"""The multi-fluid model: Kunz and Wagner, J. Chem. Eng. Data 57 (2012) 3032."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, Self

import attrs
import numpy as np

from eoscore import EOS, GAS_CONSTANT, MixtureModel, Parameter, RequestError
from eoscore_helmholtz import _pairs, _terms
from eoscore_helmholtz._pairs import Departure
from eoscore_helmholtz.model import Helmholtz

__all__ = ["MultiFluid"]

_POSITIVE = (1e-3, math.inf)
# A liquid at this many times the reducing density is compressed, and beyond the loops of its isotherm.
_PACKED = 3.4
# The terms that a fit may add. Low powers, or a damping, keep them tame beyond the data.
_CANDIDATES = (
    *(("power", t, d) for d in (1.0, 2.0) for t in (0.0, 1.0, 2.0, 3.0)),
    *(("power", t, 3.0) for t in (0.0, 1.0)),
    *(("exponential", t, d, 1.0, 1.0) for d in (1.0, 2.0, 3.0, 4.0) for t in (0.0, 1.0, 2.0, 4.0)),
    *(("exponential", t, d, 1.0, 2.0) for d in (1.0, 2.0, 3.0) for t in (1.0, 3.0, 6.0)),
)

Added = tuple[int, int, _terms.Term]


def _departures(rows: Iterable[Any]) -> tuple[Departure, ...]:
    """They may come from a file, so nothing is taken on trust."""
    try:
        found = tuple(
            Departure(tuple((int(i), int(j)) for i, j in pairs), tuple(map(float, n)), _terms.checked(form))
            for pairs, n, form in rows
        )
    except RequestError:
        raise
    except (TypeError, ValueError):
        raise RequestError("Each departure function is (pairs, coefficients, terms).") from None
    if any(len(each.n) != len(each.form) or not all(map(math.isfinite, each.n)) for each in found):
        raise RequestError("A departure function needs one finite coefficient for each of its terms.")
    return found


def _added(rows: Iterable[Any]) -> tuple[Added, ...]:
    try:
        return tuple((int(i), int(j), *_terms.checked([term])) for i, j, term in rows)  # type: ignore[misc]
    except RequestError:
        raise
    except (TypeError, ValueError):
        raise RequestError("Each added term is (i, j, term).") from None


@attrs.frozen
class MultiFluid(MixtureModel):
    """Helmholtz equations, evaluated at the mixture's reduced temperature and density.

    Each pair has ``beta_T``, ``gamma_T``, ``beta_v`` and ``gamma_v`` in the reducing functions, and the
    weight ``F`` of its departure function. Where CoolProp is installed they come from it.

    Attributes
    ----------
    departures
        For each departure function: the pairs that use it, as in ``[(1, 2)]``, its coefficients, and its
        terms as in `Helmholtz`. Giving this replaces CoolProp's functions, and makes each F start at 1.
    source
        Whose binary parameters: "coolprop", "gerg2008", or None for none.
    added
        Terms ``(i, j, term)`` that add to a pair's departure function, and that F does not weigh. Their
        coefficients are the parameters ``n1_i_j``, ``n2_i_j`` and so on. A fit with ``departure`` chooses
        them.
    """

    name = "helmholtz"
    pure_error = 0.001
    volumetric = ("beta_v", "gamma_v")
    sets_prefix = "coolprop"
    reduces_components = True
    pair_parameters = (
        Parameter("beta_T", start=1.0, bounds=_POSITIVE),
        Parameter("gamma_T", start=1.0, bounds=_POSITIVE),
        Parameter("beta_v", start=1.0, bounds=_POSITIVE),
        Parameter("gamma_v", start=1.0, bounds=_POSITIVE),
        Parameter("F", start=0.0, fixed=True),
    )

    components: tuple[Helmholtz, ...] = attrs.field(converter=tuple[Helmholtz, ...])
    departures: tuple[Departure, ...] = attrs.field(default=(), converter=_departures, repr=False)
    source: str | None = None
    added: tuple[Added, ...] = attrs.field(default=(), converter=_added, repr=False)

    def __attrs_post_init__(self) -> None:
        for model in self.components:
            if model.name != self.name or not (model.form and model.T_reducing and model.rho_reducing):
                raise RequestError(
                    f"The multi-fluid model takes Helmholtz equations of pure fluids, not {model.name!r}."
                )
        used = [pair for departure in self.departures for pair in departure.pairs]
        if len(set(used)) < len(used) or not all(0 < i < j <= len(self.components) for i, j in used):
            raise RequestError(
                f"Departure functions belong to pairs (i, j) with 1 <= i < j <= {len(self.components)}, "
                "one to a pair."
            )
        if not all(0 < i < j <= len(self.components) for i, j, _ in self.added):
            raise RequestError(
                f"Added terms belong to pairs (i, j) with 1 <= i < j <= {len(self.components)}."
            )
        if self.source not in (None, *_pairs.SOURCES):
            raise RequestError(f"source is None or one of {', '.join(_pairs.SOURCES)}, not {self.source!r}.")

    @classmethod
    def of(cls, components: Sequence[EOS], **options: Any) -> Self:
        options.setdefault("source", _pairs.source_for(components))
        forms: Any = tuple(component.model for component in components)
        model = cls(forms, **options)
        if "departures" in options:
            return model
        return attrs.evolve(model, departures=_pairs.departures(model._known(components)))

    @property
    def added_names(self) -> list[str]:
        """Those of the coefficients of `added`."""
        pairs = [(i, j) for i, j, _ in self.added]
        return [f"n{pairs[: place + 1].count((i, j))}_{i}_{j}" for place, (i, j) in enumerate(pairs)]

    @property
    def parameters(self) -> list[Parameter]:
        return [*super().parameters, *(Parameter(name, start=0.0) for name in self.added_names)]

    def further_terms(self) -> list[Added]:
        # Terms for every pair of a natural gas would be thousands, and no data could choose among them.
        pairs = self.pairs if len(self.components) <= 3 else []
        terms = [(i + 1, j + 1, term) for i, j in pairs for term in _CANDIDATES]
        return [term for term in terms if term not in self.added]

    def with_terms(self, terms: Sequence[Added]) -> Self:
        return attrs.evolve(self, added=(*self.added, *terms))

    def _known(self, components: Sequence[EOS]) -> dict[tuple[int, int], _pairs.Pair]:
        return _pairs.look_up(components, self.source)

    def values(self, components: Sequence[EOS]) -> Mapping[str, float]:
        known = self._known(components)
        values = {
            f"{name}_{i}_{j}": value
            for (i, j), pair in known.items()
            for name, value in pair.reducing.items()
        }
        for departure in self.departures:
            for i, j in departure.pairs:
                pair = known.get((i, j))
                values[f"F_{i}_{j}"] = pair.F if pair and pair.function == departure[1:] else 1.0
        return values

    def assumptions(self, components: Sequence[EOS], given: Collection[str]) -> list[str]:
        known = self._known(components)
        stems = [parameter.name for parameter in self.pair_parameters]
        missing = [
            f"{components[i].fluid or i + 1} + {components[j].fluid or j + 1}"
            for i, j in self.pairs
            if (i + 1, j + 1) not in known
            and components[i] != components[j]
            and not any(f"{stem}_{i + 1}_{j + 1}" in given for stem in stems)
        ]
        if not missing:
            return []
        listed = ", ".join(missing[:6]) + (f" and {len(missing) - 6} more" if len(missing) > 6 else "")
        lacking = "" if _pairs.has_coolprop() else " CoolProp has many pairs, but is not installed."
        return [
            f"No binary parameters are known for {listed}: each beta and gamma is 1, and F is 0.{lacking}"
        ]

    def check(self, values: Mapping[str, float]) -> None:
        used = {pair for departure in self.departures for pair in departure.pairs}
        for i, j in self.pairs:
            if values[name := f"F_{i + 1}_{j + 1}"] and (i + 1, j + 1) not in used:
                raise RequestError(
                    f"{name} weighs a departure function, and this pair has none. Give one in departures=, "
                    f"or leave {name} at 0."
                )

    def gas_constant(self, components: Sequence[EOS]) -> float:
        """Today's, as in CoolProp, except for one fluid and for GERG-2008."""
        is_own = self.source == "gerg2008" or all(each == components[0] for each in components)
        return super().gas_constant(components) if is_own else GAS_CONSTANT

    def scales(self, component: EOS) -> tuple[float, float]:
        T, rho = _pairs.reducing_point(component)
        return T, _PACKED * rho

    def pair_scales(
        self, components: Sequence[EOS], values: Mapping[str, float], i: int, j: int
    ) -> tuple[float, float]:
        (T_i, rho_i), (T_j, rho_j) = (_pairs.reducing_point(components[k]) for k in (i, j))
        means = {"T": math.sqrt(T_i * T_j), "v": (rho_i ** (-1 / 3) + rho_j ** (-1 / 3)) ** 3 / 8}
        for kind in means:
            beta, gamma = (values[f"{name}_{kind}_{i + 1}_{j + 1}"] for name in ("beta", "gamma"))
            means[kind] *= 2 * beta * gamma / (beta**2 + 1)
        return 2 * means["T"] / (T_i + T_j), 2 * means["v"] / (1 / rho_i + 1 / rho_j)

    def helmholtz(self, T: Any, rho: Any, x: Sequence[Any], p: Any) -> Any:
        models: Sequence[Any] = self.components
        temperatures = [model.T_reducing for model in models]
        volumes = [
            1 / (model.rho_reducing * q.density_scale) for model, q in zip(models, p.components, strict=True)
        ]
        sides = [volume ** (1 / 3) for volume in volumes]
        T_reducing = sum(share**2 * each for share, each in zip(x, temperatures, strict=True))
        v_reducing = sum(share**2 * each for share, each in zip(x, volumes, strict=True))
        for i, j in self.pairs:
            product = x[i] * x[j] * (x[i] + x[j])
            beta, mean = p.beta_T[i][j], np.sqrt(temperatures[i] * temperatures[j])
            T_reducing += 2 * beta * p.gamma_T[i][j] * mean * product / (beta**2 * x[i] + x[j])
            beta, mean = p.beta_v[i][j], (sides[i] + sides[j]) ** 3 / 8
            v_reducing += 2 * beta * p.gamma_v[i][j] * mean * product / (beta**2 * x[i] + x[j])
        tau, delta = T_reducing / T, rho * v_reducing

        def series(n: Iterable[Any], form: Sequence[_terms.Term]) -> Any:
            return sum(each * _terms.value(term, tau, delta) for each, term in zip(n, form, strict=True))

        total = 0.0
        for share, model, q in zip(x, models, p.components, strict=True):
            total += share * series((q[parameter.name] for parameter in model.parameters), model.form)
        for pairs, n, form in self.departures:
            total += sum(p.F[i - 1][j - 1] * x[i - 1] * x[j - 1] for i, j in pairs) * series(n, form)
        for (i, j, term), name in zip(self.added, self.added_names, strict=True):
            total += p[name] * x[i - 1] * x[j - 1] * _terms.value(term, tau, delta)
        return total
