"""The method of Chandrashekara and Seshadri (1979): least squares in Z for each M and N, then a choice."""

from __future__ import annotations

import math
from itertools import product
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from eoscore import (
    Covariance,
    Fit,
    FitError,
    FitProblem,
    Fitter,
    RankDeficiencyError,
    RequestError,
    as_option,
)
from eoscore_angus._basis import Array, Basis, Solution
from eoscore_angus.model import _M, _N, Angus, _order

__all__ = ["Chandrashekara", "Order", "Search"]

# Readings within this many K of the coldest one belong to its isotherm.
_ISOTHERM_WIDTH = 0.3
# Deviations below this, in percent, are rounding: the fit with the fewest constants then wins.
_EXACT = 1e-8


class Order(NamedTuple):
    """One row of the search. Deviations are in Z, in percent; ``note`` says why a row cannot be chosen."""

    M: int
    N: int
    constants: int
    sum_of_squares: float = math.nan
    aad: float = math.nan
    max: float = math.nan
    left_out_aad: float = math.nan
    note: str = ""


@attrs.frozen(eq=False, repr=False)
class Search:
    """Every `Order` that was tried, the one chosen, and what the cross-validation left out in turn."""

    orders: tuple[Order, ...]
    chosen: Order
    leave_out: str

    def summary(self) -> dict[str, Any]:
        """The table as plain values that fit in JSON."""

        def plain(order: Order) -> dict[str, Any]:
            return {name: value if value == value else None for name, value in order._asdict().items()}

        return {
            "leave_out": self.leave_out,
            "chosen": plain(self.chosen),
            "orders": [*map(plain, self.orders)],
        }

    def __repr__(self) -> str:
        lines = [f" M  N  constants  sum of squares     AAD %     max %  AAD %, {self.leave_out} left out"]
        for order in self.orders:
            line = "{:2} {:2} {:10} {:15.5e} {:9.4f} {:9.3f} {:9.4f}".format(*order).replace("nan", "  -")
            lines.append(f"{line}  {'chosen' if order is self.chosen else order.note}".rstrip())
        return "\n".join(lines)


def _isotherms(T: Array) -> list[NDArray[np.intp]]:
    order = np.argsort(T, kind="stable")
    ordered, ends = T[order], [0]
    while ends[-1] < len(T):
        ends.append(int(np.searchsorted(ordered, ordered[ends[-1]] + _ISOTHERM_WIDTH, side="right")))
    return np.split(order, ends[1:-1])


def _span(name: str, given: Any) -> range:
    if isinstance(given, tuple | list) and len(given) == 2:
        given = range(_order(name, given[0]), _order(name, given[1]) + 1)
    if not (isinstance(given, range) and given and given.step > 0):
        raise RequestError(f"{name}_range= takes (lowest, highest), not {given!r}.")
    return range(_order(name, given[0]), _order(name, given[-1]) + 1, given.step)


@attrs.frozen
class Chandrashekara(Fitter):
    """Fits each M and N, and keeps the one that best predicts points left out. ``fit.details`` is `Search`.

    Attributes
    ----------
    M, N
        Hold an order at this value. An order that is not given here is searched, whatever the model's is.
    M_range, N_range
        The (lowest, highest) to search; by default (4, 10) and (2, 6).
    leave_out
        "point", or "isotherm" to judge by how well each whole isotherm is predicted from the others.
    """

    name = "chandrashekara"
    models = ("angus",)
    honors = ("objective",)

    M: int | None = attrs.field(default=None, converter=attrs.converters.optional(_M))
    N: int | None = attrs.field(default=None, converter=attrs.converters.optional(_N))
    M_range: tuple[int, int] | range | None = None
    N_range: tuple[int, int] | range | None = None
    leave_out: str = "point"

    def __attrs_post_init__(self) -> None:
        if self.leave_out not in ("point", "isotherm"):
            raise RequestError(
                f'{as_option("leave_out")} takes "point" or "isotherm", not {self.leave_out!r}.'
            )
        self._candidates()

    def _candidates(self) -> list[range]:
        spans = []
        for name, held, span, usual in (
            ("M", self.M, self.M_range, (4, 10)),
            ("N", self.N, self.N_range, (2, 6)),
        ):
            if held is not None and span is not None:
                raise RequestError(f"Give {as_option(name)} or {name}_range=, not both.")
            spans.append(_span(name, (held, held) if held else usual if span is None else span))
        return spans

    def fit(self, problem: FitProblem) -> Fit:
        if problem.objective not in ("default", "Z"):
            raise RequestError(
                f"This method minimises deviations in Z. For {problem.objective!r}, use "
                f"{as_option('fitter', 'default')}."
            )
        data, limit = problem.data, problem.model.options["ideal_gas_limit"]
        Ms, Ns = self._candidates()
        models = [Angus(M, N, limit) for M, N in product(Ms, Ns)]
        Z = data.P / (data.rho * problem.R * data.T)
        rho = data.rho / problem.units.density_scale(problem.molar_mass)
        basis, isotherms = Basis(data.T, rho, Z, len(models[-1]._rows), Ns[-1], limit), _isotherms(data.T)

        def tried(model: Angus) -> tuple[Order, Solution | None]:
            order = Order(model.M, model.N, len(model._indices))
            # Through N isotherms the polynomial in T is exact, and nothing would check a choice of N.
            if (needed := model.N + (len(Ns) > 1)) > len(isotherms):
                return order._replace(note=f"needs at least {needed} temperatures"), None
            if len(data) <= order.constants:
                return order._replace(note=f"needs at least {order.constants + 1} points"), None
            if (solution := basis.solve(len(model._rows), model.N)) is None:
                note = f"needs {len(model._rows)} or more densities at each of {model.N} temperatures"
                return order._replace(note=note), None
            left_out = solution.left_out(isotherms if self.leave_out == "isotherm" else None)
            return _judged(order, solution, Z, left_out, alone=len(models) == 1), solution

        # Each solution is as large as the data times its constants, so only the chosen one is kept.
        orders = tuple(tried(model)[0] for model in models)
        if not (usable := [order for order in orders if not order.note]):
            count, first = len(isotherms), orders[0]
            others = "; no larger order will do either" if len(orders) > 1 else ""
            raise (RankDeficiencyError if math.isnan(first.sum_of_squares) else FitError)(
                f"The data do not determine model 'angus': the {len(data)} points lie on {count} "
                f"isotherm{'s' if count > 1 else ''}, and M = {first.M}, N = {first.N} "
                f"{first.note}{others}. Add "
                f"such data, or set a lower {as_option('M')} or {as_option('N')}."
            )
        chosen = min(usable, key=lambda order: (max(order.left_out_aad, _EXACT), order.constants))
        model = Angus(chosen.M, chosen.N, limit)
        solution, names = tried(model)[1], [parameter.name for parameter in model.parameters]
        assert solution is not None
        dof = len(data) - len(names)
        return problem.replace(model=model, objective="Z").result(
            dict(zip(names, solution.B.tolist(), strict=True)),
            covariance=Covariance(names, math.sqrt(chosen.sum_of_squares / dof) * solution.factor, dof),
            details=Search(orders, chosen, self.leave_out),
        )


def _judged(order: Order, solution: Solution, Z: Array, left_out: Array, *, alone: bool) -> Order:
    total, deviations = float(solution.residuals @ solution.residuals), 100 * np.abs(solution.residuals / Z)
    predicted, note = float(100 * np.mean(np.abs(left_out / Z))), ""
    if solution.rounding > max(0.05 * math.sqrt(total / len(Z)), 1e-9):
        note = "needs a wider range of T or density: its B_ij lose the fit in rounding"
    elif math.isnan(predicted) and not alone:
        note = "needs more points or isotherms, since some cannot be predicted from the rest"
    return Order(*order[:3], total, float(deviations.mean()), float(deviations.max()), predicted, note)
