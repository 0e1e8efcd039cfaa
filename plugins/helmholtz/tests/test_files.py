"""Opening fluid files, and the model that they give."""

import copy
import pickle

import numpy as np
import pytest
from eoscore_helmholtz.blend import Blend
from eoscore_helmholtz.model import Helmholtz
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import eoscore

STATES = [(160.0, 20.0), (200.0, 19000.0), (301.0, 7000.0), (300.0, 7100.0), (310.0, 6000.0), (850.0, 9000.0)]


@pytest.mark.parametrize(("T", "rho"), STATES)
def test_every_residual_term_agrees_with_teqp(document, load_document, teqp_model, T, rho):
    peer, z = teqp_model(document), np.ones(1)
    a, a_rho, a_rho_rho, a_T, a_TT = load_document(document).derivatives(
        T, rho, "a", "a_rho", "a_rho_rho", "a_T", "a_T_T"
    )
    ours = [a, rho * a_rho, rho**2 * a_rho_rho, -T * a_T, T * (2 * a_T + T * a_TT)]
    # teqp's derivatives of the critical term are 0/0 on the critical isochore.
    theirs = [
        peer.get_Arxy(*order, T, rho + 1e-9 * (rho == 7000), z)
        for order in ((0, 0), (0, 1), (0, 2), (1, 0), (2, 0))
    ]
    # Beside the singular point, the last bit of T moves the second derivative by 2e-10.
    assert ours == pytest.approx(theirs, rel=1e-9)


def test_every_ideal_term_agrees_with_its_definition(document, load_document):
    mp = pytest.importorskip("mpmath")

    def integral(cv, T0, T):
        return mp.quad(cv, [T0, T]) / T - mp.quad(lambda x: cv(x) / x, [T0, T])

    def alpha(tau):
        return (
            (2 - tau + 2 * mp.log(tau) - 4 + 3 * tau)
            + (-0.1 / tau + 0.5 + 0.3 * tau - 0.02 * tau**1.5)
            + (1.5 * mp.log(1 - mp.exp(-3 * tau)) + 0.7 * mp.log(1 - mp.exp(-1500 * tau / 301)))
            + (-0.2 * mp.log(0.6 + 1.5 * mp.exp(6 * tau)) + 0.4 * mp.log(2 - 2 * mp.exp(-8 * tau)))
            + integral(lambda T: 0.5, 273.15, 301 / tau)
            + integral(lambda T: 20 / T + 0.1 + 0.001 * T, 298.15, 301 / tau)
            + integral(lambda T: 0.2, 350, 300 / tau)
            + (1.3 * mp.log(1 - mp.exp(-1600 * tau / 300)) - 0.6 * mp.log(1 + mp.exp(-800 * tau / 300)))
        )

    gas, R, rho = load_document(document).ideal_gas, 8.3145, 50.0
    for T in (170.0, 700.0):
        tau = mp.mpf(300) / T
        value, slope, curvature = mp.diffs(alpha, tau, 2)
        expected = [1 - tau**2 * curvature, T * (1 + tau * slope), tau * slope - value - mp.log(rho / 7000)]
        found = np.array([gas.cp0(T), gas.h0(T), gas.s0(T, rho * R * T)]) / R
        assert found == pytest.approx([float(x) for x in expected], rel=1e-12)


def test_the_critical_term_is_finite_at_its_singular_point(document, load_document):
    eos, names = load_document(document), ("P", "P_rho", "P_rho_rho", "P_T", "a_T")
    assert eos.derivatives(300.0, 7000.0, *names) == pytest.approx(
        eos.derivatives(300.0, 7000.0 * (1 + 1e-9), *names), rel=1e-6
    )
    assert np.isfinite(eos.derivatives(300.0, 7000.0, "a_T_T"))


def test_the_three_layouts_give_one_equation(document, load_document):
    eos = load_document(document)
    assert (eos.fluid, eos.R, eos.molar_mass) == ("Invented", 8.3145, 0.03)
    assert eos.range == eoscore.Range(T=(150, 900), P=(0, 2e8))
    assert load_document([document]) == eos
    assert load_document({"kind": "multifluid", "model": {"components": [document]}}) == eos


def test_a_loaded_fluid_survives_saving_and_pickling(document, load_document, tmp_path):
    eos = load_document(document)
    eos.save(tmp_path / "own.json")
    assert eoscore.load(tmp_path / "own.json") == eos == pickle.loads(pickle.dumps(eos))


def changed(document, path, value):
    *parents, last = path
    result = place = copy.deepcopy(document)
    for key in parents:
        place = place[key]
    if value is ...:
        del place[last]
    else:
        place[last] = value
    return result


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("gas_constant",), ..., "lacks 'gas_constant'"),
        (("gas_constant",), 0.0083145, "near 8.314"),
        (("molar_mass_units",), "g/mol", "'g/mol', where the format has kg/mol"),
        (("T_max",), 100.0, "low <= high"),
        (("pseudo_pure",), "false", "true or false"),
        (("pseudo_pure",), True, "lacks 'ANCILLARIES'"),
        (("alphar",), [], "no terms"),
        (("alpha0_prefactor",), 1.00001, "'alpha0_prefactor' of 1.00001, which eoscore cannot apply"),
        (("alphar", 0, "t"), [1.0], r"alphar\[0\] has 6 values of 'n' but 1 of 't'"),
        (("alphar", 0, "n", 0), "0.9", "finite numbers in 'n'"),
        (("alphar", 0, "d", 0), -1, "d < 0"),
        (("alphar", 1, "l", 0), 0, "its g must be 0"),
        (("alphar", 1, "type"), "ResidualHelmholtzAssociating", "Associating', which eoscore does not know"),
        (("alpha0", 0), ..., "exactly one IdealGasHelmholtzLead"),
        (("alpha0", 4, "t", 0), -3.0, r"alpha0\[4\] is not a valid"),
    ],
)
def test_a_faulty_file_is_refused_with_the_place(document, load_document, path, value, message):
    with pytest.raises(eoscore.ModelFileError, match=message):
        load_document(changed(document, ("EOS", 0, *path), value))


def test_a_prefactor_of_one_changes_nothing(document, load_document):
    assert load_document(changed(document, ("EOS", 0, "alpha0_prefactor"), 1)) == load_document(document)


def test_files_without_exactly_one_fluid_are_refused(document, load_document):
    for other, message in [
        ([document, document], "holds 2 fluids"),
        ({"kind": "PCSAFT", "model": {}}, "only 'multifluid'"),
        ({"kind": "multifluid", "model": {"components": ["Methane"]}}, "fluid's own file"),
        ({"something": "else"}, "no installed plugin knows"),
    ]:
        with pytest.raises(eoscore.ModelFileError, match=message):
            load_document(other)


def paths(node, prefix=()):
    for key, child in node.items() if isinstance(node, dict) else enumerate(node):
        yield (*prefix, key)
        if isinstance(child, dict | list):
            yield from paths(child, (*prefix, key))


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    data=st.data(), value=st.sampled_from([..., None, True, "x", [], {}, 0, -1, 1e308, 10**400, float("nan")])
)
def test_any_one_fault_gives_an_equation_or_a_reason(document, load_document, data, value):
    try:
        eos = load_document(changed(document, data.draw(st.sampled_from(list(paths(document)))), value))
    except eoscore.ModelFileError as error:
        reason = str(error)
    else:
        reason = eos.model.name
    assert "damaged" not in reason  # the kernel's word for an exception that the loader did not foresee


@pytest.mark.parametrize(
    "options",
    [
        {"form": 12},
        {"form": [("cubic", 1, 1)]},
        {"form": [("power", 1)]},
        {"form": [("power", 1, 1e9)]},
        {"T_reducing": -1.0},
        {"rho_reducing": "1e4"},
        {"bubble": [(300.0, 4e6)]},
        {"bubble": [1, 2], "dew": [1, 2]},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(eoscore.RequestError):
        Blend(**options)


def test_simple_terms_are_given_in_si():
    model = Helmholtz([("power", 0.5, 1), ("exponential", 2, 3, 0.7, 2)], 200.0, 9000.0)
    eos, T, rho = eoscore.EOS(model, {"n1": -0.8, "n2": 0.2}), 260.0, 7000.0
    total = sum(n * T**-t * rho**d * np.exp(-g * rho**k) for n, t, d, g, k in model.helmholtz_terms(eos))
    assert total == pytest.approx(eos.derivatives(T, rho, "a")[0], rel=1e-13)
