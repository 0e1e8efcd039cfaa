"""Each model here has its fault by construction, at a place known in closed form."""

import re
import warnings

import attrs
import numpy as np
import pytest
from pytest import approx
from selection_models import R, Series, VanDerWaals, gas

import eoscore
from eoscore import Parameter
from eoscore.fitting.diagnostics import physics

A, B = 0.365, 4.28e-5  # Tc = 303.9 K, rho_c = 7.79 mol/L


def fitted(model, values, T, rho, noise=1e-5, **options):
    T, rho = (np.ravel(each).astype(float) for each in np.broadcast_arrays(T, rho))
    P = eoscore.EOS(model, values).derivatives(T, rho, "P")[0]
    data = eoscore.Dataset(T=T, P=P * np.random.default_rng(0).normal(1, noise, len(T)), rho=rho)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = eoscore.fit(model, data, start=values, objective="pressure", **options)
    assert tuple(str(each.message) for each in caught) == fit.warnings
    return fit


def place(text):
    """(lowest T, highest T, lowest rho, highest rho)"""
    spans = re.search(r"at ([\d. to]+) K and ([\d. to]+) mol/L", text).groups()
    return [float(span.split(" to ")[end]) for span in spans for end in (0, -1)]


@attrs.frozen
class Dented(VanDerWaals):
    """With a narrow step down in pressure at ``where``, which makes a loop."""

    where: float = 0.0
    depth: float = 0.0

    def pressure(self, T, rho, p):
        x = (rho - self.where) / 300
        return super().pressure(T, rho, p) - rho / self.where * self.depth * x * np.exp(-x * x)


def both_phases(vapor=0.8):
    T = np.array([270.0, 280.0, 290.0])
    saturated = eoscore.EOS(VanDerWaals(), {"a": A, "b": B}).saturation(T=T)
    rho = np.concatenate([saturated.rho_vapor * vapor, saturated.rho_vapor / 3, saturated.rho_liquid * 1.05])
    return np.append(np.tile(T, 3), [350, 350, 350]), np.append(rho, [2000, 6000, 14000])


def test_a_sound_equation_is_quiet_across_its_dome():
    assert fitted(VanDerWaals(), {"a": A, "b": B}, *both_phases(), fluid="CO2").warnings == ()


def test_an_isotherm_that_turns_over():
    # dP/drho is zero at 3 rho^2 v2 300/T = -1: 5 mol/L at 300 K, and beyond the range above 432 K.
    values = {"u1": 0.0, "v1": 0.0, "u2": 0.0, "v2": -1 / 75}
    fit = fitted(Series(), values, [[300], [400], [500]], [[1e3, 2e3, 3e3]] * 2 + [[2e3, 4e3, 6e3]])
    (message,) = fit.warnings
    assert message.startswith("The compressibility is negative")
    assert place(message) == approx([300, 432, 5, 6], rel=0.02)
    assert message in str(fit) and message in fit._repr_html_() and fit.summary()["warnings"] == [message]


def test_a_loop_above_the_critical_temperature():
    fit = fitted(Dented(5000, 8e5), {"a": A, "b": B}, [[400], [450]], [1e3, 3e3, 8e3, 12e3])
    (message,) = fit.warnings
    assert message.startswith("The compressibility is negative")
    assert place(message)[2:] == approx([5, 5], abs=0.2)


def test_a_named_fluid_has_no_dome_far_above_its_critical_temperature():
    assert fitted(VanDerWaals(), {"a": A, "b": B}, *both_phases(), fluid="ethane").warnings == ()
    messages = fitted(VanDerWaals(), {"a": A, "b": B}, *both_phases(), fluid="methane").warnings
    assert messages[0].startswith("The compressibility is negative at 270 to 303")


def test_extra_loops_within_the_dome():
    fit = fitted(Dented(7800, -3e4), {"a": A, "b": B}, *both_phases())
    (message,) = [text for text in fit.warnings if "extra loops" in text]
    assert place(message)[2:] == approx([7.8, 7.8], abs=0.25)


def test_points_in_the_wrong_phase():
    fit = fitted(VanDerWaals(), {"a": A, "b": B}, *both_phases(vapor=1.1))
    (message,) = fit.warnings
    assert "saturation curve puts 3 of 12 measured points (rows 1, 2, 3) in the wrong phase" in message
    assert (fit.eos.density(fit.data.T[:3], fit.data.P[:3]) > 7800).all()


def test_saturated_points_may_lie_on_either_side():
    assert fitted(VanDerWaals(), {"a": A, "b": B}, *both_phases(vapor=1.001)).warnings == ()


def test_measured_points_on_a_falling_isotherm():
    T, rho = both_phases()
    (message,) = fitted(VanDerWaals(), {"a": A, "b": B}, [*T, 290], [*rho, 7800]).warnings
    assert "negative at 1 of 13 measured points (row 13)" in message


def test_liquid_points_in_a_model_of_the_gas():
    @attrs.frozen
    class Gas(VanDerWaals):
        @property
        def lacks(self):
            return {"saturation": "it is for the gas"}

    (message,) = fitted(Gas(), {"a": A, "b": B}, *both_phases()).warnings
    assert "only its vapor root" in message and "rows 7, 8, 9" in message


@attrs.frozen
class Curved(eoscore.Model):
    """B2 = c (300 K/T)^6, so that cv = cv0 - 30 R rho B2."""

    name = "curved"
    parameters = (Parameter("c"),)

    def Z(self, T, rho, p):
        return 1 + p.c * (300 / T) ** 6 * rho


@pytest.mark.parametrize(("c", "warns"), [(2e-5, True), (1.1e-5, True), (0.9e-5, False), (-2e-5, False)])
def test_negative_heat_capacity(c, warns):
    options = {"ideal_gas": eoscore.IdealGas.constant(2.5 * R)}
    fit = fitted(Curved(), {"c": c}, [[300], [400]], [1e3, 3e3, 5e3], **options)
    assert len(fit.warnings) == warns
    if warns:
        least = float(re.search(r"cv falls to (\S+)", fit.warnings[0])[1])
        assert least == approx(R * (1.5 - 30 * 5e3 * c), rel=0.01)


@attrs.frozen
class Damped(eoscore.Model):
    name = "damped"
    units = eoscore.Units("MPa", "mol/L")
    parameters = (Parameter("b"), Parameter("c"), Parameter("gamma"))

    def Z(self, T, rho, p):
        return 1 + p.b * rho + p.c * rho * np.exp(-p.gamma * rho)


def test_a_nonlinear_parameter_that_the_data_do_not_determine():
    def warnings_at(c):
        values = {"b": 0.02, "c": c, "gamma": 1.0}
        return fitted(Damped(), values, 400, np.linspace(200, 8000, 30), noise=1e-3, fixed=["c"]).warnings

    assert warnings_at(0.1) == ()
    (message,) = warnings_at(0.0005)
    assert message.startswith("The data do not determine gamma (")


def test_a_gap_in_the_data_that_leaves_the_equation_loose():
    data = gas(densities=30)
    fit = eoscore.fit(Series(5), data)  # vague coefficients, yet a firm equation and no warning
    assert any(error > abs(fit.parameters[name]) for name, error in fit.stderr.items())
    with pytest.warns(eoscore.FitWarning) as caught:
        eoscore.fit(Series(6), data[(data.rho < 3000) | (data.rho == 8000)])
    (message,) = [str(each.message) for each in caught if "hardly determine" in str(each.message)]
    assert 3 < place(message)[2] < place(message)[3] < 8


def test_resampling_skips_the_checks(fit, monkeypatch):
    scans = []
    monkeypatch.setattr(physics, "_faults", lambda fit: scans.append(len(fit.data)) or ())
    fit.bootstrap(3), fit.cross_validate(2), fit.refit(fit.data[::2])
    assert scans == []
    eoscore.compare(fit.data, [Series()])
    assert scans == [60]


def test_supercritical_data_never_pay_for_a_saturation_curve(monkeypatch):
    monkeypatch.setattr(physics, "dome_of", None)
    monkeypatch.setattr(physics, "own_root", None)
    assert (
        fitted(VanDerWaals(), {"a": A, "b": B}, [[310], [400]], [1e3, 7e3, 14e3], fluid="CO2").warnings == ()
    )


def test_good_fits_to_the_examples_are_quiet(repository):
    pytest.importorskip("eoscore_bwr")
    data = eoscore.read(repository / "examples" / "co2.csv", fluid="CO2")
    for points in (data[data.rho <= 14800], data, repository / "examples" / "methane.csv"):
        assert eoscore.fit("bwr", points).warnings == ()
