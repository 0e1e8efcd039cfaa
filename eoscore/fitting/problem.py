"""The problem that a fitter is given, and the two ways to finish it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

from eoscore._support.types import FrozenMap, ObjectiveName
from eoscore.data.dataset import Dataset
from eoscore.eos import EOS
from eoscore.errors import DataError, FitError, RequestError
from eoscore.fitting import parameters as resolution
from eoscore.fitting.objective.linearization import linearize
from eoscore.fitting.objective.objective import Linearization
from eoscore.fitting.objective.priors import Expectation, unknown_gas
from eoscore.fitting.objective.typical import TypicalStates
from eoscore.fitting.options import Options
from eoscore.fitting.result import Fit, finished
from eoscore.fitting.rough_fluid import RoughFluid, rough_fluid
from eoscore.fitting.solver.default import DefaultFitter, solve
from eoscore.fitting.solver.finish import adopt
from eoscore.kernel.interfaces.fitter import Fitter
from eoscore.kernel.interfaces.metadata import Covariance, Units
from eoscore.kernel.interfaces.model import Model
from eoscore.substances.coefficients import with_coefficients
from eoscore.substances.fluids import Fluid
from eoscore.substances.names import find_fluid


@attrs.frozen(eq=False, repr=False)
class FitProblem:
    """What `eoscore.fit` hands to a `Fitter`, and to a model's `prepare` and `start`.

    Data are in SI; values of parameters are in `units`.

    Attributes
    ----------
    model, data
        What to fit, and to what.
    free
        The names of the parameters to find, in the model's order.
    fixed
        The value of each other parameter.
    start, tries
        For the free parameters that have them: a starting value, and all the values worth trying.
    bounds
        (low, high) for each free parameter.
    """

    model: Model
    data: Dataset
    options: Options
    fitter: Fitter
    free: tuple[str, ...] = ()
    fixed: Mapping[str, float] = FrozenMap()
    tries: Mapping[str, tuple[float, ...]] = FrozenMap()
    bounds: Mapping[str, tuple[float, float]] = FrozenMap()
    # A warm refit keeps the first fit's branch, which costs more to settle than the fit does.
    _branch: str | None = None
    _expected: Expectation | TypicalStates | None = None
    # Further whole starts that the model proposed.
    _rivals: tuple[Mapping[str, float], ...] = ()

    def __getstate__(self) -> dict[str, Any]:
        return attrs.asdict(self, recurse=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle may be older than a field.
        for field in attrs.fields(FitProblem):
            object.__setattr__(self, field.name, state.get(field.name, field.default))

    def __repr__(self) -> str:
        return f"<FitProblem: {len(self.free)} free parameters of {self.model.name}; {self.data!r}>"

    @property
    def start(self) -> dict[str, float]:
        return {name: values[0] for name, values in self.tries.items()}

    @property
    def objective(self) -> ObjectiveName:
        """One of "default", "pressure", "density" and "Z"."""
        return self.options.objective

    @property
    def units(self) -> Units:
        """The units of the parameters."""
        return self.options.units or self.model.units

    @property
    def R(self) -> float:
        """The gas constant, J/(mol K)."""
        return self.options.R

    @property
    def molar_mass(self) -> float | None:
        """kg/mol, where the user, the fluid's name or the data give it."""
        return self.options.molar_mass

    @property
    def fluid(self) -> str:
        """The fluid's name, or ""."""
        return self.options.fluid

    @property
    def substance(self) -> Fluid | None:
        """What is known of the fluid. None for a mere label, or where no critical point is known."""
        found = find_fluid(self.fluid, self.molar_mass)
        return found if found and found.T_critical > 0 and found.rho_critical > 0 else None

    def rough_fluid(self) -> RoughFluid | None:
        """A picture of the fluid by corresponding states, from which a model may take its `start`.

        It has ``T_critical``, ``P_critical`` and ``acentric_factor``, and three saturated states as arrays
        ``T``, ``P_sat`` and ``rho_liquid``, all in SI. It is None for a gas of unknown name.
        """
        known = self.substance
        # The data say more than an estimated critical point does.
        is_estimate = known is not None and "T_critical" in known.estimated
        return (rough_fluid(self.data, None) if is_estimate else None) or rough_fluid(self.data, known)

    @property
    def cp0(self) -> Mapping[str, tuple[float, float]]:
        """The prior (mean, standard deviation) of each coefficient of cp0 to fit; empty where cp0 is known.

        A fitter may ignore them. Or it may use these names beside those in `free`, in every method here.
        """
        unknown = unknown_gas(self)
        return unknown.priors if unknown else FrozenMap()

    def eos(self, values: Mapping[str, float] = FrozenMap()) -> EOS:
        """The equation with these values. Other parameters are at their fixed or starting values, or 0."""
        gas = self.options.ideal_gas
        if unknown := unknown_gas(self):
            gas = with_coefficients(unknown.gas, values)
            values = {name: value for name, value in values.items() if name not in unknown.priors}
        return EOS(
            self.model,
            dict.fromkeys(self.free, 0.0) | self.start | {**self.fixed, **values},
            units=self.units,
            R=self.R,
            molar_mass=self.molar_mass,
            ideal_gas=gas,
            fluid=self.fluid,
        )

    def replace(
        self, *, model: Model | None = None, data: Dataset | None = None, **options: Any
    ) -> FitProblem:
        """The same problem with another model, other data, or other options of `eoscore.fit`.

        What the user said of a parameter that the new model lacks is dropped.
        """
        changed = self.options if model is None else self.options.restricted_to(model)
        return resolution.resolved(
            FitProblem(
                self.model if model is None else model,
                self.data if data is None else data,
                changed.replace(**options),
                self.fitter,
                expected=self._expected if model is None else None,
            )
        )

    def expecting(self, matrix: ArrayLike, target: ArrayLike) -> FitProblem:
        """The same problem with a prior: `solve` adds the squares of ``matrix @ x - target`` to its sum.

        The rows are in the units of the weighted residuals. They count in the covariance, but not in the
        fit's residuals or sum of squares. x holds the parameters in `free`, and may go on with those in
        `cp0`, whose own prior is then dropped.
        """
        rows, values = np.array(matrix, dtype=np.float64), np.array(target, dtype=np.float64)
        names = self.free if rows.shape[-1:] == (len(self.free),) else (*self.free, *self.cp0)
        if (
            values.ndim != 1
            or rows.shape != (len(values), len(names))
            or not np.isfinite(rows.T + values).all()
        ):
            raise RequestError(
                f"A prior needs finite numbers in shapes (n, {len(self.free)}) and (n,), not "
                f"{rows.shape} and "
                f"{values.shape}."
            )
        return attrs.evolve(self, expected=Expectation(names, rows, values))

    def linearize(
        self, eos: EOS, names: Sequence[str] | None = None, *, adjust: bool = True
    ) -> Linearization:
        """The weighted residuals of all the data at ``eos``, and their Jacobian. Offsets count as zero.

        Parameters
        ----------
        eos
            Any equation; it need not have this problem's model.
        names
            The parameters to differentiate in; by default all that are not fixed. Unless some are of
            `cp0`, an unknown cp0 is solved for and projected out of the rows.
        adjust
            False takes each P-V-T residual at the measured T and density, with only its weight from the
            slopes of ``eos``. That suits an equation that is still far from the data.
        """
        chosen = [name for name in eos.parameters if name not in self.fixed] if names is None else names
        return linearize(self, eos, tuple(chosen), adjust)

    def solve(
        self, start: Mapping[str, float] | None = None, *, details: Any = None, warnings: Iterable[str] = ()
    ) -> Fit:
        """Finish by the default fitter's least squares, which honors every option.

        With a ``start`` for every free parameter, it iterates from there and skips the search for one.
        ``details`` and ``warnings`` are as in `result`.
        """
        settings = self.fitter if isinstance(self.fitter, DefaultFitter) else DefaultFitter()
        return solve(self, settings, start or {}, details, tuple(warnings))

    def result(
        self,
        parameters: Mapping[str, float],
        *,
        covariance: Covariance | Literal["linearized"] | None = "linearized",
        details: Any = None,
        warnings: Iterable[str] = (),
    ) -> Fit:
        """Finish with values that the fitter found by its own method.

        This sets the equation's range, branch, provenance and notes. Where the method minimises one of
        the named objectives, call it as ``problem.replace(objective=...).result(...)``.

        Parameters
        ----------
        parameters
            A value for each free parameter. Without values for `cp0`, an unknown cp0 is fitted to suit them.
        covariance
            "linearized" is that of least squares in this problem's objective, scaled by the residuals at
            these values; it raises `RankDeficiencyError` where the data do not determine them. A method
            that is not least squares should give its own, or None.
        details
            Anything that shows the method's work, such as intermediate tables. It becomes `Fit.details`.
            If it has a ``summary()`` that fits in JSON, the fit's summary holds that, and its report ends
            with ``str(details)``.
        warnings
            Sentences that `eoscore.fit` will give as `FitWarning`.
        """
        return adopt(self, parameters, covariance, details, tuple(warnings))

    def _run(self) -> Fit:
        """Prepare the model and run the fitter, without giving warnings."""
        if not len(self.data) + sum(map(len, self.data.measurements)):
            raise DataError(
                "There are no points to fit. Check the file, and any condition that selects from it."
            )
        model = self.model.prepare(self)
        if not isinstance(model, Model):
            raise FitError(f"The prepare method of model {self.model.name!r} must return a Model.")
        result = self.fitter.fit(resolution.resolved(attrs.evolve(self, model=model)))
        if not isinstance(result, Fit):
            raise FitError(
                f"The fitter {self.fitter.name!r} must return problem.result(...) or problem.solve()."
            )
        return finished(result, self)
