"""Selby's BWR equation for CO2, written here so that the kernel's tests need no plugin."""

import json
import sys
from pathlib import Path

import pytest

import eoscore

# Models must be importable by name to survive pickling into another process.
sys.path.insert(0, str(Path(__file__).parent / "support"))

import selby_models


@pytest.fixture(scope="session")
def selby():
    """With a closed-form Helmholtz energy, and no stated range."""
    return selby_models.equation(selby_models.ClosedForm())


@pytest.fixture(scope="session")
def selby_by_quadrature():
    """With the pressure alone."""
    return selby_models.equation(selby_models.PressureOnly())


@pytest.fixture(scope="session")
def selby_coolprop():
    """The name under which CoolProp holds the same equation."""
    coolprop = pytest.importorskip("CoolProp.CoolProp")
    if "BWRCO2" not in coolprop.FluidsList():
        coolprop.add_fluids_as_JSON("HEOS", selby_models.COOLPROP_FILE.read_text())
    return "BWRCO2"


@pytest.fixture(scope="session")
def selby_teqp():
    teqp = pytest.importorskip("teqp")
    fluids = json.loads(selby_models.COOLPROP_FILE.read_text())
    return teqp.make_model({"kind": "multifluid", "model": {"components": fluids}})


@pytest.fixture(scope="session")
def co2(selby):
    return selby.replace(ideal_gas=eoscore.fluid("CO2").ideal_gas)


@pytest.fixture(scope="session")
def co2_by_quadrature(selby_by_quadrature, co2):
    return selby_by_quadrature.replace(ideal_gas=co2.ideal_gas)


@pytest.fixture(scope="session", params=["co2", "co2_by_quadrature"])
def either(request):
    return request.getfixturevalue(request.param)
