"""The powers in a parameter's unit, which convert its start and bounds to other units."""

import attrs
import pytest

import eoscore
from eoscore.fitting.dimensions import dimensions


@pytest.mark.parametrize(
    ("unit", "P", "rho", "K"),
    [
        ("{P} K^2/{rho}^3", 1, -3, 2),
        ("1/{rho}^(1/3)", 0, -1 / 3, 0),
        ("{rho}^(-2/3)", 0, -2 / 3, 0),
        ("{rho}**-1.5", 0, -1.5, 0),
        ("{rho} ^ +.5", 0, 0.5, 0),
        ("{rho}^{2}/{P}", -1, 2, 0),
        ("{P}·{rho}⁻²", 1, -2, 0),
        ("1/({rho}^2 K)^(1/2)", 0, -1, -0.5),
        ("{P}/{rho}/{rho}", 1, -2, 0),
        ("sqrt({P})/{rho}", 0.5, -1, 0),
        ("cm3/mol K^n", 0, 0, -1),
        ("angstrom", 0, 0, 0),
    ],
)
def test_powers(unit, P, rho, K):
    assert dimensions(unit) == pytest.approx({"{P}": P, "{rho}": rho, "K": K})


@pytest.mark.parametrize(
    "unit",
    ["{rho}^n", "{rho}^1/3", "{rho}2", "{P}^(1/0)", "{P}^(n-1)", "{P}^1e-1", "ln({P})", "1/K*{P}", "{P}^2^2"],
)
def test_what_is_not_understood_is_refused(unit):
    with pytest.raises(eoscore.RequestError, match="not understood"):
        dimensions(unit)


@attrs.frozen
class Root(eoscore.Model):
    name = "root"
    units = eoscore.Units(rho="mol/L")
    unit: str = "1/{rho}^(1/3)"

    @property
    def parameters(self):
        return eoscore.Parameter("c", self.unit, start=0.35, fixed=True), eoscore.Parameter("b", "1/{rho}")

    def Z(self, T, rho, p):
        return 1 + (p.c * rho ** (1 / 3)) ** 3 + p.b * rho / T


def test_a_fit_in_other_units_converts_a_fractional_power_or_refuses():
    T, rho = [300.0, 350.0, 400.0], [100.0, 200.0, 300.0]
    data = eoscore.Dataset(T=T, P=eoscore.EOS(Root(), {"c": 0.35, "b": 2.0}).pressure(T, rho), rho=rho)
    assert eoscore.fit(Root, data, units=("Pa", "mol/m3")).parameters["c"] == pytest.approx(0.035)
    with pytest.raises(eoscore.RequestError, match="Cannot convert c"):
        eoscore.fit(Root("1/{rho}^n"), data, units=("Pa", "mol/m3"))
    assert eoscore.fit(Root("1/{rho}^n"), data).parameters["b"] == pytest.approx(2.0)
