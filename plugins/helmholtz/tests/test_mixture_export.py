"""Exported mixtures in the real CoolProp and teqp."""

import json
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import root

import eoscore

CoolProp = pytest.importorskip("CoolProp.CoolProp")
FACTORS = {"beta_T_1_2": 1.01, "gamma_T_1_2": 1.02, "beta_v_1_2": 0.97, "gamma_v_1_2": 1.03}
POWERS = [
    ("exponential", 2.3, 1, 1, 2),
    ("power", 0.65, 2),
    ("exponential", -0.4, 3, 1, 1),
    ("power", 1.5, 1),
]
CUBED = ("exponential", 3.1, 2, 1, 3)
BELL = ("gaussian", 1.2, 2, 0.9, 0.6, 0.7, 1.1)
#: Its components, whether it keeps CoolProp's departure function, and the terms that it adds.
CASES = {
    "changed": (["Ethane", "Methane"], True, []),
    "powers": (["Propane", "Methane"], False, [*POWERS, CUBED]),
    "added to GERG's": (["Methane", "Ethane"], True, POWERS),
    "added to powers": (["Ethane", "Propane"], True, [CUBED, *POWERS, BELL]),
    "bells alone": (["Methane", "Ethane"], False, [BELL, ("exponential", 1, 1, 0.6, 2)]),
    "three": (["CO2", "Ethane", "Propane"], True, [CUBED]),
}
FITTED = (["Ethane", "Methane"], ["CO2", "Ethane", "Propane"])
LOAD = """
import json
from CoolProp import CoolProp

def load(path):
    with open(path) as stream:
        file = json.load(stream)
    CoolProp.add_fluids_as_JSON("HEOS", json.dumps(file["fluids"]))
    CoolProp.set_departure_functions(json.dumps(file["departure_functions"]))
    CoolProp.set_interaction_parameters(json.dumps(file["binary_pairs"]))
    return CoolProp.AbstractState("HEOS", file["mixture"])

def results(state, x):
    state.set_mole_fractions(x)
    found = []
    for T, P in ((400, 2e6), (330, 2e7), (225, 3e7)):
        state.update(CoolProp.PT_INPUTS, P, T)
        found.append(state.rhomolar())
    for T in (220, 235):
        state.update(CoolProp.QT_INPUTS, 0, T)
        found.append(state.p())
    return found
"""
T, P, BOILING = [400, 330, 225], [2e6, 2e7, 3e7], [220, 235]


def build(names, keeps, terms):
    parts = [name if isinstance(name, eoscore.EOS) else f"coolprop:{name}" for name in names]
    usual = eoscore.mixture(parts)
    values = {name: factor * usual.parameters[name] for name, factor in FACTORS.items()} | {"F_1_2": 0.8}
    departures = usual.model.departures if keeps else ()
    n, form = next((each[1:] for each in departures if (1, 2) in each.pairs), ((), ()))
    own = ([(1, 2)], [*n, *np.resize([0.03, -0.01, 0.02], len(terms))], [*form, *terms])
    others = [each for each in departures if (1, 2) not in each.pairs]
    return eoscore.mixture(parts, values, departures=[own, *others])


def as_fitted(names):
    """With every term that a fit may add, and with an F that does not weigh them."""
    mix = build(names, True, [])
    terms = mix.model.further_terms()
    form = mix.model.with_terms(terms)
    n = np.random.default_rng(0).normal(size=len(terms)) * 1e-3
    values = dict(zip(form.added_names, n, strict=True))
    return eoscore.Mixture(form, mix.components, {**mix.parameters, **values})


def cases():
    return [*(build(*case) for case in CASES.values()), *map(as_fitted, FITTED)]


def feed(mix):
    x = np.array([1.0 if name.lower() == "methane" else 3.0 for name in mix.names])
    return x / x.sum()


def ours(mix):
    with eoscore.quietly():
        return [*mix.density(T, P, feed(mix)), *mix.bubble_point(T=BOILING, x=feed(mix)).P]


def from_teqp(mix, path):
    """It has no solvers for this, so simple ones run on its values, from near our answer."""
    teqp, x = pytest.importorskip("teqp"), feed(mix)
    eoscore.export(mix, path, format="teqp")
    model, found = teqp.make_model(json.loads(path.read_text())), []

    def pressure(T, densities):
        rho = densities.sum()
        return rho * model.get_R(densities / rho) * T * (1 + model.get_Ar01(T, rho, densities / rho))

    for each, wanted, rho in zip(T, P, 1.01 * np.array(ours(mix)), strict=False):
        for _ in range(6):
            _, first, second = model.get_Ar02n(each, rho, x)
            rho -= (rho * (1 + first) - wanted / (model.get_R(x) * each)) / (1 + 2 * first + second)
        found.append(rho)
    for each in BOILING:
        with eoscore.quietly():
            near = mix.bubble_point(T=each - 1, x=x)

        def imbalance(u, T=each):
            liquid, vapor = np.exp(u[0]) * x, np.exp(u[1:])
            ln_f = [
                np.log(rho) + model.build_Psir_gradient_autodiff(T, rho) / (mix.R * T)
                for rho in (liquid, vapor)
            ]
            return [*(ln_f[0] - ln_f[1]), (pressure(T, liquid) - pressure(T, vapor)) / 1e8]

        solution = root(imbalance, np.log([near.rho_liquid, *(near.rho_vapor * near.y)]), tol=1e-13)
        found.append(pressure(each, np.exp(solution.x[1:])))
    return found


@pytest.mark.parametrize("case", CASES)
def test_teqp_gives_our_results(case, tmp_path):
    mix = build(*CASES[case])
    assert from_teqp(mix, tmp_path / "mix.json") == approx(ours(mix), rel=1e-9)


@pytest.mark.parametrize("names", FITTED)
def test_teqp_takes_the_terms_of_a_fit(names, tmp_path):
    mix = as_fitted(names)
    assert from_teqp(mix, tmp_path / "mix.json") == approx(ours(mix), rel=1e-9)


@pytest.mark.slow
def test_coolprop_gives_our_results(tmp_path):
    """In a process of its own, since the files replace CoolProp's pairs for good."""
    script, wanted = LOAD + "CoolProp.set_config_bool(CoolProp.OVERWRITE_BINARY_INTERACTION, True)\n", []
    for number, mix in enumerate(cases()):
        eoscore.export(mix, tmp_path / f"{number}.json", format="coolprop")
        script += f"print(results(load('{number}.json'), {feed(mix).tolist()}))\n"
        wanted.append(ours(mix))
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert np.isfinite(wanted).all()
    np.testing.assert_allclose(list(map(json.loads, done.stdout.splitlines())), wanted, rtol=1e-7)


@pytest.mark.filterwarnings("ignore::eoscore.ExtrapolationWarning")
def test_a_fitted_component_keeps_its_reducing_point(methane_fit, new_name, tmp_path):
    mix, path, peer = build([methane_fit.eos, "Ethane"], True, POWERS), tmp_path / "mix.json", {}
    with eoscore.quietly():
        eoscore.export(mix, path, format="coolprop", name=new_name)
        exec(LOAD, peer)
        assert peer["results"](peer["load"](path), feed(mix)) == approx(ours(mix), rel=1e-7)
        assert from_teqp(mix, path) == approx(ours(mix), rel=1e-9)


def test_only_teqp_takes_another_gas_constant(tmp_path):
    mix, path = eoscore.mixture(["gerg2008:Methane", "gerg2008:Ethane"]), tmp_path / "mix.json"
    with pytest.raises(eoscore.UnavailableError, match=r"8\.314472"):
        eoscore.export(mix, path, format="coolprop")
    assert from_teqp(mix, path) == approx(ours(mix), rel=1e-9)


def test_only_teqp_takes_any_power_beside_the_slopes_of_gerg(tmp_path):
    mix, path = build(["Methane", "Ethane"], True, [CUBED]), tmp_path / "mix.json"
    with pytest.raises(eoscore.UnavailableError, match=r"components 1 and 2.*3\.1"):
        eoscore.export(mix, path, format="coolprop")
    assert not path.exists()
    assert from_teqp(mix, path) == approx(ours(mix), rel=1e-9)


@pytest.mark.parametrize(
    ("term", "words"),
    [(("exponential", 1, 1, 1, 1.5), "whole powers"), (("exponential", 1, 1, 0.5, 3), "none of its types")],
)
def test_a_term_that_cannot_be_written_is_refused(term, words, tmp_path):
    with pytest.raises(eoscore.UnavailableError, match=words):
        eoscore.export(build(["Methane", "Ethane"], False, [term]), tmp_path / "mix.json", format="teqp")
