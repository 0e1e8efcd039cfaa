"""Installs the plugin exactly as docs/writing-a-plugin.md prints it."""

import json
import re
import shutil

import numpy as np
import pytest

from eoscore.testing import _fitters, _models, _reducers

T, P = np.array([230.0, 280.0, 280.0, 310.0, 350.0, 600.0]), np.array([5e6, 1e6, 2e7, 8e6, 1e7, 1e8])
PROGRAM = f"""
import json, eoscore
eos = eoscore.load("peng-robinson:co2")
state = eos.state(T={T.tolist()}, P={P.tolist()})
values = {{name: state[name].tolist() for name in ("rho", "Z", "u_res", "cv_res")}}
print(json.dumps(values | {{"Tc": eos.critical_point().T, "P_sat": eos.saturation(T=260.0).P}}))
"""


@pytest.fixture(scope="module")
def guide(repository):
    return (repository / "docs" / "writing-a-plugin.md").read_text("utf-8")


@pytest.fixture(scope="module")
def files(guide):
    return dict(re.findall(r"^```(?:python|toml)\n# (\S+\.(?:py|toml))\n(.*?)^```", guide, re.M | re.S))


@pytest.fixture(scope="module")
def python(files, install, repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("guide")
    (folder / "project" / "eoscore_pr").mkdir(parents=True)
    for path, text in files.items():
        (folder / "project" / path).write_text(text, "utf-8")
    shutil.copytree(repository / "examples", folder / "examples")
    return install(folder, folder / "project")


@pytest.fixture(scope="module")
def ours(python):
    return json.loads(python("-c", PROGRAM))


def test_the_model_takes_at_most_thirty_lines(files):
    assert len(files) == 4
    assert len(files["eoscore_pr/model.py"].splitlines()) <= 30


def test_every_check_is_described(guide):
    names = {*_models.CHECKS, *_fitters.CHECKS, *_reducers.CHECKS}
    assert [name for name in names if f"`{name}`" not in guide.partition("## Conformance")[2]] == []


@pytest.mark.slow
def test_the_commands_run_once_it_is_installed(guide, python):
    check, evaluation, fit = (
        python("-m", *line.split()) for line in re.findall(r"^\$ (eoscore .*)", guide, re.M)
    )
    assert "peng-robinson:co2" in check and " 0 failed" in check
    assert "350" in evaluation
    assert "fitted to 43 points" in fit


@pytest.mark.slow
def test_it_is_teqps_peng_robinson(ours):
    teqp = pytest.importorskip("teqp")
    model, x = teqp.canonical_PR([304.1282], [7.3773e6], [0.22394]), np.array([1.0])
    R, states = model.get_R(x), list(zip(T, ours["rho"], strict=True))
    assert ours["Z"] == pytest.approx([1 + model.get_Ar01(*state, x) for state in states], rel=1e-10)
    assert ours["u_res"] == pytest.approx([R * s[0] * model.get_Ar10(*s, x) for s in states], rel=1e-9)
    assert ours["cv_res"] == pytest.approx([-R * model.get_Ar20(*state, x) for state in states], rel=1e-9)
    _, vapor = model.superanc_rhoLV(260.0)
    assert ours["P_sat"] == pytest.approx(vapor * R * 260 * (1 + model.get_Ar01(260.0, vapor, x)), rel=1e-9)
    assert ours["Tc"] == pytest.approx(304.1282, rel=1e-9)


@pytest.mark.slow
def test_it_picks_the_roots_that_coolprop_does(ours):
    coolprop = pytest.importorskip("CoolProp.CoolProp")
    assert ours["rho"] == pytest.approx(coolprop.PropsSI("Dmolar", "T", T, "P", P, "PR::CO2"), rel=1e-6)
