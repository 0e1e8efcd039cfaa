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
        fit = eoscore.fit("bender", data if named else data.replace(fluid=""))
        curve, critical = fit.eos.saturation(T=135.0), fit.eos.critical_point()
    assert max(fit.deviations.P_sat.max, fit.deviations.rho_liquid.max) < 0.3
    assert (curve.P, curve.rho_liquid) == pytest.approx((490352, 24038.2), rel=2e-3)
    assert curve.rho_vapor == pytest.approx(489.62, rel=0.03)
    assert critical.T == pytest.approx(190.564, rel=0.04)
    assert "loose_parameters" in [warning.code for warning in fit.warnings]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "fluid"),
    [
        ("j.tca.2014.03.042", "water"),
        ("s10765-008-0485-y", "dimethoxymethane"),
        ("j.tca.2015.08.013", "furan"),
    ],
)
def test_a_real_liquid_returns_and_is_called_loose(shared_data, file, fluid):
    pytest.importorskip("eoscore_thermoml")
    with eoscore.quietly():
        fit = eoscore.fit("bender", eoscore.read(shared_data / "liquids" / f"{file}.xml", fluid=fluid))
    assert fit.deviations.rho.aad < 0.05
    assert "loose_parameters" in [warning.code for warning in fit.warnings]


@pytest.mark.parametrize(
    ("file", "fluid", "fixed"),
    [
        pytest.param("s10765-009-0607-1", "2-methyl-1-butanol", {"a20": 11.3}, marks=pytest.mark.slow),
        pytest.param("s10765-009-0607-1", "2-methyl-1-butanol", {}, marks=pytest.mark.long),
        pytest.param("j.tca.2015.08.013", "2-methylfuran", {}, marks=pytest.mark.long),
    ],
)
def test_sound_speeds_that_the_start_cannot_give(shared_data, file, fluid, fixed):
    pytest.importorskip("eoscore_thermoml")
    with eoscore.quietly():
        data = eoscore.read(shared_data / "liquids" / f"{file}.xml", fluid=fluid)
        fit = eoscore.fit("bender", data, fixed=fixed)
        (speeds,) = (other for other in data.measurements if other.kind == "w")
        found = fit.eos.state(T=speeds.T, P=speeds.P, phase="liquid").w
    assert found == pytest.approx(speeds.value, rel=3e-3)
    assert fit.deviations.rho.aad < 0.01
    assert "loose_parameters" in [warning.code for warning in fit.warnings]


@pytest.mark.parametrize("fluid", ["1H-indole", "1,1'-biphenyl"])
def test_too_few_isotherms_name_a_subset_that_fits(shared_data, fluid):
    pytest.importorskip("eoscore_thermoml")
    with eoscore.quietly():
        data = eoscore.read(shared_data / "liquids" / "s10765-009-0625-z.xml", fluid=fluid)
        with pytest.raises(eoscore.RankDeficiencyError, match=r"four isotherms.*fixed=") as caught:
            eoscore.fit("bender", data)
        assert eoscore.fit("bender", data, **caught.value.options).deviations.rho.aad < 0.02
