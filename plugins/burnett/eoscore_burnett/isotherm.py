"""The result for one temperature and one composition."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np
from scipy.special import stdtrit

import eoscore
from eoscore import Covariance, Dataset, FitError, RequestError
from eoscore_burnett._checks import Consistency
from eoscore_burnett._fields import whole
from eoscore_burnett._orders import at_order, rival, search
from eoscore_burnett._problem import Problem
from eoscore_burnett._solver import Solution, solve
from eoscore_burnett._types import Array, Integers

if TYPE_CHECKING:
    from eoscore import EOS

__all__ = ["Consistency", "Gas", "Isotherm", "Order"]


@attrs.frozen
class Gas:
    """What was in the cell.

    Attributes
    ----------
    label
        Its name or composition as the table gives it, or "".
    x
        The mole fraction of the first component, where the table gives a binary composition.
    molar_mass
        kg/mol, where known.
    """

    label: str = ""
    x: float | None = None
    molar_mass: float | None = None


class Order(NamedTuple):
    """One line of the search for the order. The criterion is the parameters times chi2/dof."""

    order: int
    dof: int
    chi2: float
    criterion: float
    B2: float
    B2_stderr: float


def _norms(factor: Array) -> Array:
    return np.sqrt((factor**2).sum(axis=1))


def _series(solution: Solution) -> tuple[Array, Array]:
    """The virial coefficients in SI, and the factor of their covariance."""
    scale = solution.rho_scale**-solution.exponents
    return solution.series * scale, solution.errors.parameters[solution.problem.constants :] * scale[:, None]


@attrs.frozen(eq=False, repr=False)
class Isotherm:
    """The runs of one gas at one temperature, reduced together. All values are in SI.

    Standard errors come from the scatter of the pressures about the series, and from the
    uncertainty of a fixed cell constant. They leave out systematic errors and omitted terms;
    `virial_uncertainty` counts the latter.

    Attributes
    ----------
    T
        The mean temperature, K.
    label
        The gas and temperature, as tables and messages name them.
    consistency
        The test of whether the runs agree; None for one run, or where it was not made.
    """

    T: float
    gas: Gas
    label: str
    _solution: Solution
    _tried: tuple[Solution, ...] = ()
    consistency: Consistency | None = None
    _max_order: int = 9

    def __repr__(self) -> str:
        return (
            f"<Isotherm {self.label}: {len(self.P)} readings; order {self.order}; "
            f"B2 {self.virial[0] * 1e6:.4f} +/- {self.virial_stderr[0] * 1e6:.4f} cm3/mol>"
        )

    @property
    def _problem(self) -> Problem:
        return self._solution.problem

    # The fit

    @property
    def order(self) -> int:
        """The number of virial coefficients, counted from B2."""
        return self._solution.order

    @property
    def orders(self) -> tuple[Order, ...]:
        """The orders that were tried."""
        tried = {one.order: one for one in (*self._tried, self._solution)}
        lines = []
        for order, one in sorted(tried.items()):
            B, factor = _series(one)
            lines.append(
                Order(order, one.dof, one.chi2, one.criterion, float(B[0]), float(_norms(factor)[0]))
            )
        return tuple(lines)

    @property
    def dof(self) -> int:
        """The readings less the fitted parameters."""
        return self._solution.dof

    @property
    def chi2(self) -> float:
        """The sum of the squared deviations in pressure, each over the gauge's uncertainty."""
        return self._solution.chi2

    @property
    def R(self) -> float:
        """The gas constant used, J/(mol K)."""
        return self._problem.cell.R

    # The parameters

    @property
    def virial(self) -> Array:
        """B2, B3, ... in (m3/mol)^1, (m3/mol)^2, ..."""
        return self._solution.series * self._solution.rho_scale**-self._solution.exponents

    @property
    def virial_stderr(self) -> Array:
        return _norms(_series(self._solution)[1])

    @cached_property
    def _rival(self) -> Isotherm | None:
        found = rival(self._solution, self._tried, self._max_order)
        return None if found is None else attrs.evolve(self, solution=found)

    @property
    def virial_uncertainty(self) -> Array:
        """The total standard uncertainty of `virial`, which counts the choice of order.

        It is the distance from a series with a further term, combined with that series' own standard
        error. It leaves out the apparatus's systematic errors, such as a dead space that was not given.
        """
        value, total = self.virial, self.virial_stderr
        if (other := self._rival) is not None:
            theirs, stderr = other.virial[: self.order], other.virial_stderr[: self.order]
            shared = slice(len(theirs))
            total[shared] = np.hypot(value[shared] - theirs, np.maximum(stderr, total[shared]))
        return total

    def virial_interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """The lower and upper confidence limits of `virial`, by Student's t."""
        if not 0 < level < 1:
            raise RequestError(f"The level of confidence lies between 0 and 1, not at {level!r}.")
        half = stdtrit(self.dof, (1 + level) / 2) * self.virial_stderr
        return self.virial - half, self.virial + half

    @property
    def runs(self) -> tuple[str, ...]:
        """The runs' labels, in the order of `run_constants` and `cell_constants`."""
        return tuple(run.label for run in self._problem.runs)

    @property
    def run_constants(self) -> Array:
        """P/Z at each run's first reading, Pa."""
        return np.exp(self._solution.constants[: len(self.runs)])

    @property
    def run_constants_stderr(self) -> Array:
        return _norms(self._factor[: len(self.runs)])

    @property
    def cell_constants(self) -> Array:
        """For each run, the volume of both cells over that of the first, at zero pressure."""
        count, fixed = len(self.runs), self._problem.cell.fixed
        return np.full(count, fixed or np.exp(self._solution.constants[count:]))

    @property
    def cell_constants_stderr(self) -> Array:
        return _norms(self._factor[len(self.runs) : -self.order])

    @property
    def _factor(self) -> Array:
        count, cell, errors = len(self.runs), self._problem.cell, self._solution.errors.parameters
        cells = np.zeros((count, errors.shape[1]))
        if cell.fixed:
            cells[:, -1] = cell.fixed_stderr
        else:
            cells[:] = errors[count : self._problem.constants] * self.cell_constants[:, None]
        return np.vstack([errors[:count] * self.run_constants[:, None], cells, _series(self._solution)[1]])

    @property
    def covariance(self) -> Covariance:
        """Of the run constants A1, A2, ..., the cell constants N1, N2, ... and B2, B3, ..."""
        names = [f"{symbol}{number}" for symbol in "AN" for number in range(1, len(self.runs) + 1)]
        return Covariance([*names, *(f"B{k + 2}" for k in range(self.order))], self._factor, self.dof)

    # The readings, run by run

    @property
    def run(self) -> tuple[str, ...]:
        """Each reading's run."""
        return tuple(run.label for run in self._problem.runs for _ in range(len(run)))

    @property
    def row(self) -> Integers:
        """Each reading's row in its table."""
        return self._problem.rows.copy()

    @property
    def expansion(self) -> Integers:
        """The number of expansions since the run's first reading."""
        return self._problem.expansion.copy()

    @property
    def temperatures(self) -> Array:
        """The temperature at which each reading was reduced, K."""
        return self._problem.T.copy()

    @property
    def P(self) -> Array:
        """The measured pressures, with any corrections, Pa."""
        return self._problem.P.copy()

    @property
    def P_stderr(self) -> Array:
        """Their standard uncertainties by the gauge's error model."""
        return self._problem.sigma.copy()

    @property
    def P_calc(self) -> Array:
        """The pressures that the series gives, Pa."""
        return self.P - self._solution.residuals * self._problem.sigma

    @property
    def P_calc_stderr(self) -> Array:
        errors = self._solution.errors
        return self._problem.RT * _norms(
            self.Z_virial[:, None] * errors.rho + self.rho[:, None] * errors.Z_virial
        )

    @property
    def rho(self) -> Array:
        """The densities, mol/m3, from the run constants and cell constants."""
        return self._solution.rho.copy()

    @property
    def rho_stderr(self) -> Array:
        return _norms(self._solution.errors.rho)

    @property
    def rho_covariance(self) -> Array:
        """The covariance matrix of the densities, which are strongly correlated."""
        return self._solution.errors.rho @ self._solution.errors.rho.T

    @property
    def Z(self) -> Array:
        """P/(rho R T) with the measured pressure."""
        return self.P / (self._problem.RT * self.rho)

    @property
    def Z_stderr(self) -> Array:
        # Z is Z_virial plus a residual, and least squares leaves the two uncorrelated.
        solution = self._solution
        scatter = (
            solution.variance * np.maximum(1 - solution.leverage, 0) * (self.Z * self.P_stderr / self.P) ** 2
        )
        from_cell = self.Z * solution.errors.rho[:, -1] / self.rho
        return np.sqrt(_norms(solution.errors.Z_virial[:, :-1]) ** 2 + scatter + from_cell**2)

    @property
    def Z_virial(self) -> Array:
        """Z by the series."""
        return 1 + self._solution.powers @ self._solution.series

    @property
    def Z_virial_stderr(self) -> Array:
        return _norms(self._solution.errors.Z_virial)

    @property
    def statistical_weights(self) -> Array:
        """Provine's diagnostic (eq D-9): the inverse variances of `P_calc`, relative to the first."""
        stderr = self.P_calc_stderr
        with np.errstate(invalid="ignore", divide="ignore"):
            return (stderr[0] / stderr) ** 2

    # What follows from them

    @property
    def dataset(self) -> Dataset:
        """The points, labelled by run."""
        return dataset([self])

    @property
    def eos(self) -> EOS:
        """The series as an equation of state for this isotherm, with its full covariance."""
        from eoscore_burnett.virial import Virial

        model = Virial(self.order, 0, self.T)
        names = [parameter.name for parameter in model.parameters]
        B, factor = _series(self._solution)
        scale = model.units.density_scale() ** self._solution.exponents
        T = self.temperatures
        return eoscore.EOS(
            model,
            dict(zip(names, B * scale, strict=True)),
            R=self.R,
            molar_mass=self.gas.molar_mass,
            range=eoscore.Range((T.min(), T.max()), (0, self.P.max()), (0, self.rho.max())),
            branch="vapor",
            covariance=Covariance(names, factor * scale[:, None], self.dof),
            fluid=self.gas.label,
            provenance=f"Burnett reduction of {len(T)} readings at {self.T:.3f} K",
        )

    def drop_highest(self, count: int = 5, order: int | None = None) -> tuple[Isotherm, ...]:
        """This isotherm, then the same without its highest pressure, without its two highest, and so on.

        A drift in B2 beyond its standard error shows that the series does not suit the high pressures.
        Each reduction chooses its own order unless one is given. The study ends early if too few
        readings are left.
        """
        order = None if order is None else whole(order, "order", 1)
        study, runs = [self], list(self._problem.runs)
        for _ in range(whole(count, "The number of pressures to drop", 0)):
            top = max(range(len(runs)), key=lambda index: runs[index].P[0])
            runs[top] = runs[top].keep(slice(1, None))
            runs = [run for run in runs if len(run) > 1]
            if sum(map(len, runs)) <= self._problem.cell.constants(len(runs)) + (order or 1):
                break
            problem = Problem(runs, self._problem.cell)
            try:
                rough, tried = (at_order(problem, order), []) if order else search(problem, self._max_order)
                solution = solve(problem, rough.order, rough)
            except FitError:
                break
            study.append(attrs.evolve(self, solution=solution, tried=tuple(tried), consistency=None))
        return tuple(study)


def dataset(isotherms: Sequence[Isotherm]) -> Dataset:
    """The points of one gas. Runs that share a label are told apart by their temperatures."""

    def joined(name: str) -> Any:
        return np.concatenate([getattr(isotherm, name) for isotherm in isotherms])

    labels = [run for isotherm in isotherms for run in isotherm.runs]
    distinct = len(set(labels)) == len(labels)
    return Dataset(
        T=joined("temperatures"),
        P=joined("P"),
        rho=joined("rho"),
        u_P=joined("P_stderr"),
        u_rho=joined("rho_stderr"),
        row=joined("row"),
        run=[run if distinct else f"{run} at {one.T:.3f} K" for one in isotherms for run in one.run],
        molar_mass=isotherms[0].gas.molar_mass,
        fluid=isotherms[0].gas.label,
    )
