"""The slopes of every kind of residual, against differences of the public calls' own results."""

import numpy as np
import pytest
from mixed_campaigns import binary, dataset, equilibria, of_one_phase
from pytest import approx

import eoscore
from eoscore import MixtureMeasurements
from eoscore.fitting.mixture.directions import ByCorrections, ByParameters
from eoscore.fitting.mixture.pairing import paired
from eoscore.uncertainty.mixture.corrections import Corrected

pytest.importorskip("eoscore_cubic")


def points_of(mixture, kind):
    T, x = np.array([250.0, 280.0]), binary([0.3, 0.6])
    both = equilibria(mixture, T, 3, reach=(0.1, 0.5))
    if kind in ("VLE", "solubility", "dew"):
        phases = {"VLE": {"x": both.x, "y": both.y}, "solubility": {"x": both.x}, "dew": {"y": both.y}}[kind]
        return MixtureMeasurements(kind.replace("dew", "VLE"), T=both.T, P=both.P, **phases)
    if kind == "B12":
        return MixtureMeasurements(kind, T=T, x=x, value=mixture.cross_virial(T, x))
    if kind in ("B2", "B3"):
        return MixtureMeasurements(kind, T=T, x=x, value=mixture.virial(T, x, int(kind[1])))
    return of_one_phase(mixture, kind, 12, (230, 400), (1e6, 3e7))


KINDS = ["VLE", "dew", "solubility", "rho", "w", "cv", "cp", "v_excess", "h_excess", "B2", "B3", "B12"]


@pytest.mark.parametrize(
    ("kind", "objective"),
    [*((kind, "default") for kind in KINDS), ("rho", "Z"), ("VLE", "rough"), ("dew", "rough")],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # the fit silences its failed attempts
def test_each_slope_is_that_of_the_calculation(kind, objective):
    mixture = eoscore.mixture(["pr:methane", "pr:propane"], {"k_1_2": 0.03, "k_1_2_T": 1e-4})
    equation = mixture._equation
    ((block, found),) = paired(dataset(mixture, points_of(mixture, kind)), equation, objective)
    if objective != "rough":
        assert found.calculated == approx(block.measured, rel=1e-8)
    corrections = ByCorrections.of(equation)
    model = Corrected.around(mixture.model, corrections.scales)
    values = dict.fromkeys(model.coefficients, 0.0) | dict(mixture.parameters)

    def slope(name, step):
        ends = (
            eoscore.Mixture(model, mixture.components, values | {name: values[name] + s})
            for s in (step, -step)
        )
        above, below = (block.locate(end._equation, block.inputs, found).calculated for end in ends)
        return (above - below) / (2 * step)

    exact = block.response(equation, found, ByParameters(equation, ["k_1_2", "k_1_2_T"]))
    for own, expected in zip(exact, (slope("k_1_2", 1e-5), slope("k_1_2_T", 1e-7)), strict=True):
        assert own == approx(expected, rel=1e-6, abs=1e-6 * abs(expected).max())
    rough = block.response(equation, found, corrections)
    for place in (1, 16, 26, -6, -1):
        expected = slope(model.coefficients[place], 1e-5)
        assert rough[place] == approx(expected, abs=0.02 * abs(expected).max() + 1e-6 * abs(rough).max())


def test_three_components():
    mixture = eoscore.mixture(["pr:methane", "pr:ethane", "pr:propane"], {"k_1_3": 0.02})
    x = np.array([[0.2, 0.3, 0.5], [0.1, 0.7, 0.2], [0.3, 0.0, 0.7]])
    bubble = mixture.bubble_point(T=260, x=x)
    data = dataset(mixture, MixtureMeasurements("VLE", T=260, P=bubble.P, x=x, y=bubble.y))
    ((block, found),) = paired(data, mixture._equation, "default")
    (slopes,) = block.response(mixture._equation, found, ByParameters(mixture._equation, ["k_1_3"]))
    above, below = (
        mixture.with_parameters({"k_1_3": k}).bubble_point(T=260, x=x) for k in (0.02001, 0.01999)
    )
    assert slopes[:, 0] == approx((above.P - below.P) / 2e-5, rel=1e-6)
    assert slopes[:, 1:] == approx((np.sort(above.y) - np.sort(below.y))[:, :2] / 2e-5, abs=1e-7)
