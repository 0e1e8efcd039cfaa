"""The command with nothing but a file."""

import json

import numpy as np
import pytest

import eoscore
from eoscore.cli import main
from eoscore.fitting.choice import fit_suitable, shape_of


def test_the_shapes_of_data(selby):
    T, P = (axis.ravel() for axis in np.meshgrid([230.0, 240.0, 250.0, 260.0], [5e6, 10e6, 20e6, 30e6]))
    liquid = eoscore.Dataset(T=T, P=P, rho=selby.density(T, P))
    gas = eoscore.Dataset(T=T + 100, P=P, rho=selby.density(T + 100, P))
    curve = eoscore.Measurements("P_sat", T=T, value=selby.saturation(T=T).P)
    virial = eoscore.Measurements("B2", T=T, value=selby.virial(T))
    others = [eoscore.Dataset(measurements=part) for part in (curve, virial)]
    shapes = [
        shape_of(data)
        for data in (liquid, liquid.replace(fluid="CO2"), gas, gas[:5], liquid + curve, *others)
    ]
    assert shapes == ["liquid", "liquid", "general", "sparse", "general", "saturation", "virial"]


def test_a_liquid_gets_tait_and_the_reason(selby, tmp_path, capsys):
    pytest.importorskip("eoscore_tait")
    T, P = (axis.ravel() for axis in np.meshgrid([230.0, 240.0, 250.0, 260.0], [5e6, 10e6, 20e6, 30e6]))
    eoscore.Dataset(T=T, P=P, rho=selby.density(T, P), fluid="CO2").save(tmp_path / "liquid.csv")
    assert main(["fit", str(tmp_path / "liquid.csv"), "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["model"] == "tait"
    assert "densities of a liquid alone, so the model is tait" in err


def test_a_fitter_narrows_the_choice(repository):
    pytest.importorskip("eoscore_bwr")
    data = eoscore.read(repository / "examples" / "co2.csv")
    with eoscore.quietly():
        assert fit_suitable(data, "benedict", {})[0].eos.model.name == "bwr"


def test_the_short_flag_and_any_case_name_a_model(repository, capsys):
    pytest.importorskip("eoscore_bwr")
    assert main(["fit", str(repository / "examples" / "co2.csv"), "-m", "BWR", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["model"] == "bwr"


def test_the_examples_are_copied_and_replace_nothing(repository, tmp_path, capsys):
    assert main(["examples", str(tmp_path)]) == 0
    assert (tmp_path / "co2.csv").read_bytes() == (repository / "examples" / "co2.csv").read_bytes()
    (tmp_path / "co2.csv").write_text("mine")
    assert main(["examples", str(tmp_path)]) == 1
    assert (tmp_path / "co2.csv").read_text() == "mine"


@pytest.mark.parametrize(("word", "name"), [("density", "rho"), ("Enthalpy", "h"), ("speed_of_sound", "w")])
def test_a_propertys_meaning_leads_to_its_name(co2, word, name):
    with pytest.raises(eoscore.RequestError, match=rf"Did you mean {name} \("):
        co2.state(T=350.0, P=1e6)[word]
    with pytest.raises(eoscore.RequestError, match=rf"Did you mean {name} \("):
        co2.uncertainty(word, T=350.0, P=1e6, u_T=0.1)
