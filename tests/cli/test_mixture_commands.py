"""eval, export, check and new-plugin on mixtures."""

import importlib
import json
import sys
from pathlib import Path

import attrs
import pytest
from pytest import approx

import eoscore
from eoscore.testing import check_mixture

pytest.importorskip("eoscore_cubic")
GAS = "eval pr:methane,pr:propane --parameters k_1_2=0.03"
X = [0.4, 0.6]


@pytest.fixture
def mix():
    return eoscore.mixture(["pr:methane", "pr:propane"], {"k_1_2": 0.03})


def test_states_by_mole_by_mass_and_from_a_file(run, mix):
    mix.save("mix.json")
    by_mass = ",".join(map(str, mix.mass_fractions(X)))
    state = mix.state(T=250, P=2e6, x=X)
    for command in (f"{GAS} --x 0.4,0.6", f"{GAS} --mass-fractions {by_mass}", "eval mix.json --x 0.4,0.6"):
        (row,) = run(f"{command} --T 250K --P 2MPa --output-units rho=kg/m3 --json").json["results"]
        assert (row["phase"], row["rho"]) == ("two-phase", approx(state.rho_mass))
        assert (row["x_1_phase1"], row["rho_phase2"]) == approx((state.phases[0].x[0], state.phases[1].rho))


def test_boundaries(run, mix):
    def first(flags):
        return run(f"{GAS} {flags} --json").json["results"][0]

    assert first("--x 0.4,0.6 --bubble-point --T 250K")["P"] == approx(mix.bubble_point(T=250, x=X).P)
    assert first("--x 0.4,0.6 --dew-point --P 1MPa")["x_1"] == approx(mix.dew_point(P=1e6, y=X).x[0])
    assert first("--x 0.4,0.6 --critical-point")["T"] == approx(mix.critical_point(X).T)
    assert first("--x 0.4,0.6 --virial --T 300K")["B_1_2"] == approx(mix.cross_virial(300, X))
    assert first("--saturation --T 300K")["x_2"] == approx(1, abs=1e-14)
    assert "critical" in run(f"{GAS} --x 0.4,0.6 --envelope").out


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--T 250K --P 2MPa", "either --x"),
        ("--x 0.4,0.5 --T 250K --P 2MPa", "sum to 1"),
        ("--x 0.4,0.6 --T 250K --P 2MPa --uncertainty", "was not fitted"),
        ("--x 0.4,0.6 --bubble-point --dew-point --T 250K", "only one"),
    ],
)
def test_refusals(run, flags, words):
    assert words in run(f"{GAS} {flags}").error


def test_commands_for_pure_fluids_refuse_a_mixture(run, mix):
    mix.save("mix.json")
    assert "holds a mixture" in run("report mix.json co2.csv -o out.html").error
    assert "--reference takes" in run("fit co2.csv --reference mix.json").error


def test_export(run, mix):
    mix.with_parameters({"k_1_2_T": 0}).save("mix.json")
    assert run("export mix.json --format teqp -o out.json").status == 0
    printed = run("export pr:methane,pr:propane --parameters k_1_2=0.03 --format teqp").out
    assert printed == Path("out.json").read_text()
    assert json.loads(printed)["model"]["kmat"] == [[0, 0.03], [0.03, 0]]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--format teqp --parameters k_1_2_invT=3", "cannot hold k_1_2_invT"),
        ("--format teqp --fluid methane", "does not apply"),
        ("--format tepq", "teqp"),
        ("--format coolprop", "Its formats: teqp"),
    ],
)
def test_an_export_that_would_lose_something_is_refused(run, mix, flags, words):
    pytest.importorskip("eoscore_helmholtz")
    mix.save("mix.json")
    assert words in run(f"export mix.json -o out.json {flags}").error
    assert not Path("out.json").exists()


def test_the_checks_pass_a_rule_and_catch_a_wrong_one(run, mix):
    mix.save("mix.json")
    assert run("check pr --kind mixture --json").json["failed"] == 0
    assert run("check mix.json --json").json["failed"] == 0

    @attrs.frozen
    class Lopsided(type(mix.model)):
        def helmholtz(self, T, rho, x, p):
            return super().helmholtz(T, rho, x, p) + 1e-5 * x[0] ** 2 * x[1] * rho

    with pytest.raises(eoscore.UnavailableError, match="another under that name"):
        eoscore.export(eoscore.mixture(mix.components, model=Lopsided), "out.json", format="teqp")
    failed = {check.name for check in check_mixture(Lopsided, mix.components, raises=False).failures}
    assert {"component_order", "identical_components"} <= failed
    assert "pure_limits" not in failed


def test_a_new_plugin_passes_its_own_tests(run, monkeypatch, scratch_registry):
    assert run("new-plugin vdw-blend --mixture").status == 0
    monkeypatch.syspath_prepend("vdw-blend")
    monkeypatch.syspath_prepend("vdw-blend/tests")
    eoscore.register(importlib.import_module("eoscore_vdw_blend"))
    tests = importlib.import_module("test_mixture")
    del sys.modules["test_mixture"]
    tests.test_conformance()
    tests.test_the_cross_virial_coefficient()
