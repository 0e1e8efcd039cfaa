"""`eoscore.fit`'s arguments, and what a plugin's model or fitter can rely on."""

import attrs
import numpy as np
import pytest

import eoscore
from eoscore import Fitter, Measurements, Model, Parameter, RequestError, Units
from eoscore.fitting.dimensions import dimensions
from eoscore.numerics import linear_least_squares


@attrs.frozen
class OneStep(Fitter):
    name = "one-step"
    models = ("test-virial",)
    honors = ("fixed",)
    remark: str = ""

    def fit(self, problem):
        problem = problem.replace(objective="Z")
        at_zero = problem.linearize(problem.eos())
        solution = linear_least_squares(at_zero.jacobian, -at_zero.residuals)
        values = dict(zip(at_zero.names, solution.x, strict=True))
        return problem.result(values, details=solution, warnings=[self.remark] if self.remark else [])


@attrs.frozen
class OrderSearch(Fitter):
    name = "order-search"
    honors = "all"

    def fit(self, problem):
        fits = [problem.replace(model=attrs.evolve(problem.model, M=M)).solve() for M in (2, 3, 4)]
        best = min(fits, key=lambda fit: fit.aicc)
        return best.problem.solve(best.parameters, details=[fit.aicc for fit in fits])


@attrs.frozen
class Damped(Model):
    name = "test-damped"
    units = Units("MPa", "mol/L")
    parameters = (
        Parameter("B", "1/{rho}", bounds=(-1, 1)),
        Parameter("g", "{rho}^-2", start=0.01, fixed=True),
        Parameter("n", fixed=True),
    )
    T_ref: float | None = None

    def prepare(self, problem):
        return self if self.T_ref else attrs.evolve(self, T_ref=float(problem.data.T.min()))

    def start(self, problem):
        return {"n": 2.0}

    def Z(self, T, rho, p):
        return 1 + p.B * rho * (self.T_ref / T) ** p.n * np.exp(-p.g * rho**2)


@pytest.fixture
def data(gas, on_grid):
    exact = on_grid(gas, [280, 320, 360, 400], np.linspace(200, 3000, 6), source="A")
    return exact.replace(P=exact.P * np.random.default_rng(0).normal(1, 1e-4, 24))


def test_a_plugin_fitter_gets_the_same_finish_as_the_default(models, data):
    with pytest.warns(eoscore.FitWarning, match="by hand"):
        own = eoscore.fit(models.Virial, data, fitter=OneStep, fixed={"C": 0.002}, remark="Done by hand.")
    default = eoscore.fit(models.Virial, data, objective="Z", fixed={"C": 0.002})
    assert own.parameters == pytest.approx(default.parameters)
    np.testing.assert_allclose(own.covariance, default.covariance)
    np.testing.assert_allclose(list(own.stderr.values()), own.details.stderr)
    assert own.eos.range == default.eos.range
    assert "'one-step'" in own.eos.provenance
    assert own.refit(data[:20]).details.dof == 18


@pytest.mark.parametrize(
    "option",
    [
        {"objective": "Z"},
        {"start": {"C": 0}},
        {"bounds": {"C": (0, 1)}},
        {"loss": "huber"},
        {"offsets": 1e-3},
        {"weights": {"A": 2}},
        {"absolute": False},
        {"critical": (300, None, 1e4)},
    ],
)
def test_a_fitter_refuses_what_it_does_not_honor(models, data, option):
    with pytest.raises(RequestError, match=f"cannot honor {next(iter(option))}="):
        eoscore.fit(models.Virial, data, fitter=OneStep(), **option)


def test_a_fitter_refuses_other_data_and_other_models(models, data):
    with pytest.raises(RequestError, match="also hold B2"):
        eoscore.fit(models.Virial, data + Measurements("B2", T=300, value=-1e-5), fitter=OneStep)
    with pytest.raises(RequestError, match="applies to test-virial"):
        eoscore.fit(models.Guided, data, fitter=OneStep)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"B0": 0}, "no value for B1, C"),
        ({"B0": np.nan}, "no finite value"),
        ({"X": 0}, "not a free parameter"),
    ],
)
def test_a_faulty_result_is_refused(models, data, values, words):
    with pytest.raises(eoscore.FitError, match=words):
        eoscore.fit(models.Virial, data).problem.result(values)


def test_a_fitter_may_choose_another_model(models, data, gas, on_grid):
    fit = eoscore.fit(models.Polynomial, data, fitter=OrderSearch, N=3)
    assert fit.eos.model == models.Polynomial(4, 3)
    assert fit.aicc == pytest.approx(min(fit.details))
    thin = on_grid(gas, [280, 320, 360, 400], np.linspace(1, 20, 9))
    thin = thin.replace(P=thin.P * np.random.default_rng(0).normal(1, 1e-5, 36))
    assert (fit.refit(thin).eos.model.M, fit.refit(thin, warm=False).eos.model.M) == (4, 3)


@pytest.mark.parametrize("options", [{}, {"objective": "density"}, {"loss": "cauchy"}])
def test_linearize_gives_the_derivatives_of_its_residuals(selby, noisy, options):
    data = noisy(8, 30) + Measurements("P_sat", T=[250, 280], value=[1.74e6, 4.1e6], u=[5e4, 5e4])
    problem = eoscore.fit(selby, noisy(8, 30)).problem.replace(
        data=data, critical=(304, None, 1e4), **options
    )
    at = problem.linearize(selby, ["B0", "gamma"])
    assert at.kinds == (("PVT", slice(0, 30)), ("P_sat", slice(30, 32)), ("critical", slice(32, 34)))
    if "loss" in options:
        # Uncertainties this generous keep the loss's scale at the stated one.
        problem = problem.replace(data=data.replace(u_P=3 * data.u_P, u_rho=3 * data.u_rho))
        at = problem.linearize(selby, at.names)
    for name, column in zip(at.names, at.jacobian.T, strict=True):
        value, step = selby.parameters[name], 1e-6 * selby.parameters[name]
        up, down = (problem.linearize(selby.with_parameters({name: value + h}), ()) for h in (step, -step))
        np.testing.assert_allclose(column, (up.residuals - down.residuals) / (2 * step), rtol=2e-3)


@pytest.mark.filterwarnings("ignore:The deviations of the PVT points are systematic")
def test_prepare_start_fixed_and_free(data):
    fit = eoscore.fit(Damped, data)
    assert (fit.eos.model.T_ref, fit.parameters["g"], fit.parameters["n"]) == (280, 0.01, 2)
    assert list(eoscore.fit(Damped, data, free="n", T_ref=300.0).stderr) == ["B", "n"]
    assert fit.refit(data[data.T > 300], warm=False).eos.model.T_ref == 320


@pytest.mark.filterwarnings("ignore:The deviations of the PVT points are systematic")
def test_a_models_starts_and_bounds_follow_the_units(data):
    usual, in_si = eoscore.fit(Damped, data), eoscore.fit(Damped, data, units=("Pa", "mol/m3"))
    assert in_si.parameters["g"] == pytest.approx(1e-8)
    assert in_si.problem.bounds["B"] == pytest.approx((-1e-3, 1e-3))
    assert in_si.sum_of_squares == pytest.approx(usual.sum_of_squares)


@pytest.mark.parametrize(
    ("unit", "powers"),
    [
        ("{P} K^2/{rho}^3", (1, -3, 2)),
        ("{P}/K/{rho}^2", (1, -2, -1)),
        ("{P}/(K {rho}^2)", (1, -2, -1)),
        ("(1/{rho})^2 K^-0.5", (0, -2, -0.5)),
        ("angstrom", (0, 0, 0)),
    ],
)
def test_dimensions_of_a_unit(unit, powers):
    assert tuple(dimensions(unit).values()) == powers


def test_an_equation_passes_on_its_constants_only_to_its_own_fluid(selby, noisy, tmp_path):
    data = noisy(9)
    same = eoscore.fit(selby, data).eos
    assert (same.R, same.fluid, same.molar_mass, same.ideal_gas) == (
        selby.R,
        "CO2",
        selby.molar_mass,
        selby.ideal_gas,
    )
    other = eoscore.fit(selby, data.replace(fluid="ethane")).eos
    assert other.molar_mass == pytest.approx(0.03007, rel=1e-3)
    assert other.ideal_gas != selby.ideal_gas
    assert eoscore.fit(selby, data.replace(fluid="sample 7")).eos.molar_mass is None


def test_names_paths_and_model_files(repository, tmp_path):
    pytest.importorskip("eoscore_bwr")
    path = repository / "examples" / "co2.csv"
    fit = eoscore.fit("bwr", path, fluid="CO2")
    fit.save(tmp_path / "co2.json")
    assert eoscore.load(tmp_path / "co2.json") == fit.eos
    assert eoscore.fit(tmp_path / "co2.json", str(path)).parameters == pytest.approx(fit.parameters, rel=1e-4)
    assert eoscore.fit("bwr:co2-selby1953", path).eos.R == pytest.approx(8.3157, abs=1e-4)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"objectve": "Z"}, "Did you mean objective"),
        ({"objective": "volume"}, "Choose from"),
        ({"fixed": {"D": 1}}, "no parameter 'D'"),
        ({"fixed": ["C"]}, "no one value"),
        ({"fixed": {"C": "1"}}, "finite number"),
        ({"fixed": {"C": 1}, "free": ["C"]}, "both fixed and free"),
        ({"fixed": {"C": 2}, "bounds": {"C": (0, 1)}}, "outside its bounds"),
        ({"start": [1, 2, 3]}, "takes a mapping"),
        ({"start": {"C": np.nan}}, "finite number"),
        ({"bounds": {"C": (1, 0)}}, "low < high"),
        ({"bounds": {"C": 1}}, r"\(low, high\)"),
        ({"R": 0.08206}, r"J/\(mol K\)"),
        ({"units": "atm"}, "units of the parameters"),
        ({"fluid": "unobtainium"}, "no fluid"),
        ({"fluid": "CO2", "molar_mass": 0.016}, "molar mass is"),
        ({"ideal_gas": 29.1}, "IdealGas"),
        ({"weights": {"B": 2}}, "no kind or source 'B'"),
        ({"weights": {"A": 0}}, "positive"),
        ({"offsets": {"B": 1e-3}}, "no run or source 'B'"),
        ({"offsets": 1e-3, "offset_by": "run"}, "labelled by run"),
        ({"offset_in": "P"}, "need offsets="),
        ({"absolute": True}, "stated uncertainties"),
        ({"critical": (304, 7.4, 10.6)}, "gives Z"),
        ({"critical": 304}, r"takes \(T, P, rho\)"),
        ({"tolerance": -1}, "positive"),
        ({"fitter": "nobody"}, "No fitter"),
    ],
)
def test_bad_options(models, data, options, words):
    with pytest.raises(RequestError, match=words):
        eoscore.fit(models.Virial, data, **options)


def test_bad_model_or_data(models, data):
    with pytest.raises(RequestError, match="model or its name first"):
        eoscore.fit(data, "bwr")
    with pytest.raises(RequestError, match="must be a Dataset"):
        eoscore.fit(models.Virial, [data.T, data.P, data.rho])
    with pytest.raises(eoscore.DataError, match="no points"):
        eoscore.fit(models.Virial, data[data.T < 0])


def test_a_fit_takes_no_constants_from_another_fluid_than_the_datas(models, co2):
    """These two have the same molar mass."""
    with pytest.raises(eoscore.RequestError, match="data are of carbon dioxide, not N2O"):
        eoscore.fit(models.Guided, co2.replace(fluid="CO2"), fluid="N2O")
