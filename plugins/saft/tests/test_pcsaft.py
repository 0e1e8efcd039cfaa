import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest
from eoscore_saft import refit
from eoscore_saft.model import PCSAFT

import eoscore
from eoscore.testing import check_model

# Gross and Sadowski (2001, 2002).
PROPANE = {"m": 2.002, "sigma": 3.6184, "epsilon_k": 208.11}
METHANOL = {"m": 1.5255, "sigma": 3.23, "epsilon_k": 188.9, "kappa_ab": 0.035176, "epsilon_k_ab": 2899.5}
CHAIN = {name: METHANOL[name] for name in PROPANE}
BOND = {name: METHANOL[name] for name in ("kappa_ab", "epsilon_k_ab")}


@pytest.fixture(scope="module")
def feos():
    return pytest.importorskip("feos")


def distance_from_feos(feos, eos, path, name):
    """The largest relative difference in vapour pressure and in the density of liquid, gas and fluid."""
    import si_units as si

    peer = feos.EquationOfState.pcsaft(feos.Parameters.from_json([name], str(path)))
    critical, errors = eos.critical_point(), []
    states = [(1.2 * critical.T, 2 * critical.P, "liquid"), (2 * critical.T, 0.5 * critical.P, "vapor")]
    for T in critical.T * np.array([0.45, 0.6, 0.8, 0.95]):
        P = feos.PhaseEquilibrium.pure(peer, T * si.KELVIN).vapor.pressure() / si.PASCAL
        errors.append(eos.saturation(T=T).P / P - 1)
        states += [(T, P / 2, "vapor"), (T, P + 1e7, "liquid")]
    for T, P, phase in states:
        state = feos.State(peer, T * si.KELVIN, pressure=P * si.PASCAL, density_initialization=phase)
        errors.append(eos.density(T, P) / (state.density / (si.MOL / si.METER**3)) - 1)
    return np.abs(errors).max()


def test_check_values():
    """From FeOs 0.10.5, whose constants differ in the tenth digit."""
    propane = eoscore.load("pcsaft:propane").with_parameters(PROPANE)
    assert propane.critical_point().T == pytest.approx(375.14003, rel=1e-7)
    assert propane.saturation(T=300.0).P == pytest.approx(998660.896, rel=1e-8)
    methanol = eoscore.load("pcsaft:methanol").with_parameters(METHANOL)
    assert methanol.saturation(T=300.0).P == pytest.approx(18037.8454, rel=1e-8)


@pytest.mark.parametrize("every", [12, pytest.param(1, marks=pytest.mark.long)])
@pytest.mark.parametrize("file", ["gross2001.json", "gross2002.json"])
def test_published_sets_agree_with_feos(feos, shared_data, file, every):
    path = shared_data / "saft" / file
    names = [record["identifier"]["name"] for record in json.loads(path.read_text())][::every]
    with eoscore.quietly():
        errors = [distance_from_feos(feos, eoscore.load(f"{path}#{name}"), path, name) for name in names]
    print(f"{len(errors)} substances, at most {max(errors):.2g}")
    assert max(errors) < 1e-8


@pytest.mark.parametrize("scheme", [None, "2B", "3B", "4C"])
def test_an_export_is_the_same_equation_in_feos_and_loads_again(feos, tmp_path, scheme):
    values = METHANOL if scheme else PROPANE
    eos = eoscore.EOS(PCSAFT(scheme), values, molar_mass=0.032, units=eoscore.Units("MPa", "mol/L"))
    eoscore.export(eos, path := tmp_path / "set.json", format="feos", name="my sample")
    assert distance_from_feos(feos, eos, path, "my sample") < 1e-8
    again = eoscore.load(path)
    assert (again.model, again.parameters, again.molar_mass) == (eos.model, eos.parameters, 0.032)


def test_export_to_teqp(tmp_path):
    teqp = pytest.importorskip("teqp")
    eos = eoscore.load("pcsaft:n-decane")
    eoscore.export(eos, path := tmp_path / "set.json", format="teqp")
    peer = teqp.make_model(json.loads(path.read_text()))
    for T, rho in ((300.0, 5200.0), (700.0, 100.0)):
        assert eos.derivatives(T, rho, "a")[0] == pytest.approx(peer.get_Ar00(T, rho, np.ones(1)), rel=1e-11)


@pytest.mark.parametrize(
    ("eos", "format", "reason"),
    [
        (eoscore.EOS(PCSAFT("2B"), METHANOL), "teqp", "association term is another model"),
        (eoscore.EOS(PCSAFT(), PROPANE), "feos", "molar mass"),
        (eoscore.EOS(PCSAFT(), PROPANE, R=8.314), "teqp", "pressures would differ"),
    ],
)
def test_an_inexact_export_is_refused(tmp_path, eos, format, reason):
    with pytest.raises(eoscore.UnavailableError, match=reason):
        eoscore.export(eos, tmp_path / "set.json", format=format)


def written(tmp_path, *records):
    identifier = {"name": "methyl alcohol", "cas": "000067-56-1"}
    path = tmp_path / "feos.json"
    path.write_text(json.dumps([{"identifier": identifier, "molarweight": 32.042} | r for r in records]))
    return path


@pytest.mark.parametrize(
    ("record", "scheme"),
    [
        ({"model_record": METHANOL | {"viscosity": [0, 0, 0, 0]}}, "2B"),
        ({"model_record": METHANOL | {"na": 1.0, "nb": 2.0, "mu": 0.0}}, "3B"),
        ({"model_record": CHAIN | {"association_record": BOND | {"na": 2, "nb": 2}}}, "4C"),
        (CHAIN | {"association_sites": [{"nb": 1.0}]}, None),
    ],
)
def test_each_layout_of_feos(tmp_path, record, scheme):
    eos = eoscore.load(written(tmp_path, record))
    assert (eos.model.association, eos.fluid) == (scheme, "methanol")
    assert eos.parameters == (METHANOL if scheme else CHAIN)
    assert eos.ideal_gas is not None


@pytest.mark.parametrize(
    ("extra", "reason"),
    [
        ({"mu": 1.7}, "dipole"),
        ({"q": 4.4}, "quadrupole"),
        ({"lr": 12.0}, "another model"),
        ({"m": "two"}, "'m' must be a number"),
        ({"sigma": 0}, "above zero"),
        ({"association_sites": [BOND | {"nc": 1}]}, "none of the schemes"),
        ({"association_sites": [BOND, BOND]}, "several kinds"),
    ],
)
def test_a_record_of_another_equation_is_refused(tmp_path, extra, reason):
    with pytest.raises(eoscore.ModelFileError, match=reason):
        eoscore.load(written(tmp_path, CHAIN | extra))


def test_choosing_a_substance(tmp_path):
    other = {"identifier": {"name": "Mine", "smiles": "CCC"}}
    path = written(tmp_path, CHAIN, PROPANE | other, CHAIN | {"identifier": {"name": "polar"}, "mu": 2.0})
    assert eoscore.load(f"{path}#mine").parameters == eoscore.load(f"{path}#CCC").parameters == PROPANE
    assert eoscore.load(f"{path}#methanol").parameters == CHAIN
    with pytest.raises(eoscore.RequestError, match="holds 3 substances"):
        eoscore.load(path)
    with pytest.raises(eoscore.RequestError, match=r"no substance 'Mime'.*Mine"):
        eoscore.load(f"{path}#Mime")
    with pytest.raises(eoscore.RequestError, match="several records"):
        eoscore.load(f"{written(tmp_path, CHAIN, PROPANE)}#methanol")


def test_the_tool_writes_the_shipped_table(capsys):
    pytest.importorskip("CoolProp")
    shipped = Path(refit.__file__).with_name("sets.csv").read_text()
    rows = {row["fluid"]: row for row in csv.DictReader(io.StringIO(shipped))}
    refit.main(["R32", "neon"])
    fresh = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    assert len(fresh) == 2
    for row in fresh:
        for name in (*PROPANE, "P_sat", "rho_compressed"):
            assert float(row[name]) == pytest.approx(float(rows[row["fluid"]][name]), rel=0.02)


def test_a_set_tells_its_deviations():
    eos = eoscore.load("pcsaft:C3H8")
    # Propane's reference equation, Lemmon, McLinden and Wagner (2009).
    assert eos.saturation(T=300.0).P == pytest.approx(997680, rel=2e-3)
    assert f"{eos.notes['deviations']['P_sat']} % in vapour pressure" in eos.provenance
    with pytest.warns(eoscore.ExtrapolationWarning):
        eoscore.load("pcsaft:hydrogen").saturation(T=20.0)


def test_an_unknown_scheme_is_refused():
    with pytest.raises(eoscore.RequestError, match="2B, 3B, 4C"):
        PCSAFT("1A")


@pytest.mark.parametrize(
    "subject",
    ["pcsaft:n-decane", eoscore.EOS(PCSAFT("2B"), METHANOL), eoscore.EOS(PCSAFT("3B"), METHANOL)],
    ids=["decane", "2B", "3B"],
)
def test_conformance(subject):
    check_model(subject)


def test_the_format_serves_only_this_model(tmp_path):
    assert [name for name in eoscore.available("exporters") if "feos" in name] == ["feos"]
    other = type("Other", (PCSAFT,), {"name": "other"})
    with pytest.raises(eoscore.UnavailableError, match="model 'other' in the format 'feos'; only pcsaft"):
        eoscore.export(eoscore.EOS(other(), PROPANE), tmp_path / "set.json", format="feos")
