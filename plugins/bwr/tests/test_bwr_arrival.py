"""Data that leave much of the equation open."""

from pathlib import Path

import pytest

import eoscore

# Methane, computed with CoolProp 8.1.
SATURATION_ONLY = Path(__file__).parent / "data" / "saturation_only.csv"


@pytest.mark.parametrize("named", [True, False])
def test_vapor_pressures_and_liquid_densities_alone(named):
    data = eoscore.read(SATURATION_ONLY, fluid="methane")
    with eoscore.quietly():
        fit = eoscore.fit("bwr", data if named else data.replace(fluid=""))
        curve, critical = fit.eos.saturation(T=135.0), fit.eos.critical_point()
    assert max(fit.deviations.P_sat.max, fit.deviations.rho_liquid.max) < 0.3
    assert (curve.P, curve.rho_liquid) == pytest.approx((490352, 24038.2), rel=2e-3)
    assert "unmeasured_vapor" in [warning.code for warning in fit.warnings]
    assert critical.T == pytest.approx(190.564, rel=0.04)
