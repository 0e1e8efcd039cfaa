"""The plugin finds the compound that is meant and no other, and its constants hold to their uncertainties."""

import re
import subprocess
import sys

import numpy as np
import pytest
from eoscore_chemicals._identity import compound_of
from eoscore_chemicals._short_names import NAMES, SYMBOLS

import eoscore
from eoscore import RequestError, fluid


@pytest.mark.parametrize(
    ("name", "cas"),
    [
        ("1-octanol", "111-87-5"),
        ("Octan-1-ol", "111-87-5"),
        ("111-87-5", "111-87-5"),
        ("InChI=1S/C8H18O/c1-2-3-4-5-6-7-8-9/h9H,2-8H2,1H3", "111-87-5"),
        ("KBPLFHHGFOOTCA-UHFFFAOYSA-N", "111-87-5"),
        ("isooctane", "540-84-1"),
        ("n-Dodecane", "112-40-3"),
        ("DiethylEther", "60-29-7"),
        ("butyl acetate", "123-86-4"),
        ("trichloromethane", "67-66-3"),
        ("ethane, 1-chloro-1,1-difluoro-", "75-68-3"),
        ("HCFO-1233zd(E)", "102687-65-0"),
        ("γ-butyrolactone", "96-48-0"),
        ("CCl4", "56-23-5"),
    ],
)
def test_names(name, cas):
    found = fluid(name)
    assert found.cas == cas
    assert fluid(found.name).cas == cas


def test_a_listed_fluid_keeps_its_own_constants_by_any_name():
    assert fluid("methyl benzene") is fluid("toluene")
    assert fluid("1,3,5-cyclohexatriene") is fluid("benzene")


LABELS = [
    "sample A",
    "liquid",
    "natural gas",
    "oil",
    "DMF",
    "DEC",
    "D4",
    "B2",
    "C8H10",
    "CCO",
    "42",
    "111-87-6",
]


@pytest.mark.parametrize("name", [*LABELS, "InChI=1S/", "alcohol", "hydrochloric acid"])
def test_labels_and_abbreviations_are_no_compound(name):
    with pytest.raises(RequestError, match="There is no fluid"):
        fluid(name, partial=True)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("xylene", "may mean .*m-xylene"),
        ("butanol", "1-butanol .* or 2-butanol"),
        ("decalin", "may mean"),
        ("2-butene", "cis-2-butene"),
        ("dichloroethane", "1,1-dichloroethane"),
        ("petroleum ether", "loose or trade name"),
        ("polyethylene glycol", "loose or trade name"),
        ("trial", "loose or trade name"),
    ],
)
def test_doubtful_names_are_refused_with_the_choices(name, message):
    with pytest.raises(RequestError, match=message):
        fluid(name, partial=True)


def test_neither_a_listed_fluid_nor_a_label_imports_the_package():
    code = f"""
import sys, eoscore
from eoscore.substances.names import find_fluid
assert eoscore.fluid("HFO-1234yf") and not any(map(find_fluid, {LABELS!r}))
sys.exit("chemicals" in sys.modules)"""
    assert subprocess.run([sys.executable, "-I", "-c", code], check=False).returncode == 0


def test_each_constant_has_its_source_and_says_whether_it_is_an_estimate():
    measured, estimated = fluid("1-octanol"), fluid("glucose")
    # Ambrose and Young (1995) give 652.5 K and 2.777 MPa.
    assert (measured.T_critical, measured.P_critical) == pytest.approx((652.5, 2.777e6), rel=1e-3)
    assert measured.T_triple == pytest.approx(258, abs=1.5)
    assert not measured.estimated and "IUPAC" in measured.source_of("T_critical")
    assert {"T_critical", "P_critical", "acentric_factor", "ideal_gas"} <= estimated.estimated
    assert estimated.source_of("ideal_gas").startswith("Estimated")
    assert estimated.ideal_gas.uncertainty > 3 * measured.ideal_gas.uncertainty > 0
    assert estimated.uncertainties["T_critical"] > 3 * measured.uncertainties["T_critical"]


@pytest.mark.slow
def test_constants_agree_with_coolprop_within_their_uncertainties(coolprop_fluids):
    coolprop = pytest.importorskip("CoolProp.CoolProp")
    scores = {"T_critical": [], "P_critical": [], "acentric_factor": [], "cp0": []}
    for name in coolprop_fluids:
        try:
            ours = fluid(coolprop.get_fluid_param_string(name, "CAS"))
        except RequestError:
            continue
        if ours.name in eoscore.Fluid.listed():
            continue
        assert ours.molar_mass == pytest.approx(coolprop.PropsSI("M", name), rel=1e-3), name
        for key, theirs in {
            "T_critical": "Tcrit",
            "P_critical": "pcrit",
            "acentric_factor": "acentric",
        }.items():
            if (value := getattr(ours, key)) is not None:
                scores[key].append((value - coolprop.PropsSI(theirs, name)) / ours.uncertainties[key])
        if gas := ours.ideal_gas:
            right = coolprop.PropsSI("Cp0molar", "T", 350.0, "Dmolar", 1e-6, name)
            scores["cp0"].append((gas.cp0(350.0) / right - 1) / gas.uncertainty)
    for key, values in scores.items():
        assert len(values) > 40 and np.mean(np.abs(values) < 2) > 0.85, key


@pytest.mark.slow
def test_short_names_have_the_right_formula():
    """A refrigerant's number plus 90 spells its atoms of carbon, hydrogen and fluorine."""
    from chemicals.elements import simple_formula_parser as atoms_in

    for name in NAMES:
        atoms = atoms_in(compound_of(name).formula)
        if match := re.match(r"r(?!6)(\d+)", name):
            spelt = "".join(str(atoms.get(symbol, 0)) for symbol in "CHF")
            assert int(spelt) == int(match[1]) % 1000 + 90, name
    for symbol in SYMBOLS.keys() - {"DMSO", "ETBE", "MTBE", "THF"}:
        assert atoms_in(compound_of(symbol).formula) == atoms_in(symbol)


@pytest.mark.slow
def test_every_compound_of_the_public_files_but_the_ionic_liquids(shared_data):
    compounds = {
        match.groups()
        for path in shared_data.rglob("*.xml")
        for block in re.findall(r"<Compound>.*?</Compound>", path.read_text("utf-8"), re.DOTALL)
        if (match := re.search(r"<sCommonName>(.*?)<.*<sFormulaMolec>(.*?)<", block, re.DOTALL))
    }
    from chemicals.elements import simple_formula_parser as atoms_in

    assert len(compounds) > 40
    for name, formula in compounds:
        if "ium " not in name:
            assert atoms_in(fluid(name, partial=True).formula) == atoms_in(formula), name


@pytest.fixture
def gas():
    T, rho = (grid.ravel() for grid in np.meshgrid([700.0, 750, 800], [20.0, 50, 100, 200]))
    return eoscore.Dataset(T=T, P=rho * eoscore.GAS_CONSTANT * T * (1 - 0.3 * rho / T), rho=rho)


class SecondVirial(eoscore.Model):
    name = "second-virial"
    parameters = (eoscore.Parameter("b"),)

    def Z(self, T, rho, p):
        return 1 + p.b * rho / T


def test_a_fit_takes_the_constants_unless_the_name_is_a_label(gas):
    eos = eoscore.fit(SecondVirial, gas, fluid="1-octanol").eos
    assert (eos.molar_mass, eos.ideal_gas) == (fluid("1-octanol").molar_mass, fluid("1-octanol").ideal_gas)
    with pytest.warns(eoscore.FitWarning, match="taken as a label"):
        eos = eoscore.fit(SecondVirial, gas, fluid="1-octanol", molar_mass=0.1).eos
    assert (eos.molar_mass, eos.ideal_gas) == (0.1, None)
    assert eoscore.fit(SecondVirial, gas, fluid="xylene", molar_mass=0.106).eos.ideal_gas is None
    assert eoscore.fit(SecondVirial, gas, fluid="1-octanol").problem.substance is fluid("1-octanol")
    assert eoscore.fit(eos.replace(molar_mass=None), gas, fluid="octan-1-ol").eos.ideal_gas is not None


def test_the_command_describes_a_fluid(capsys):
    from eoscore.cli import main

    assert main(["list", "glucose"]) == 0
    assert re.search(r"T_critical +755 \+- \d+ K \(estimated\)", capsys.readouterr().out)


def test_the_command_warns_of_an_estimated_ideal_gas(capsys):
    from eoscore.cli import main

    pytest.importorskip("eoscore_bwr")
    words = ["eval", "bwr:co2-selby1953", "--T", "400K", "--P", "1MPa", "--ideal-gas"]
    for name, is_estimate in (("diethanolamine", True), ("1-octanol", False)):
        assert main([*words, name]) == 0
        assert ("is an estimate, uncertain by 6 %" in capsys.readouterr().err) == is_estimate
