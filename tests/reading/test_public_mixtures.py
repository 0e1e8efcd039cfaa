"""Public files of mixtures, against the counts and ranges of an independent reading."""

import numpy as np
import pytest

import eoscore
from eoscore import DataError

H2, KELVIN_BAR = ["hydrogen", "methane"], {"T": "K", "P": "bar"}
#: Each file, its components, the options that its one message asks for, and its points.
TABLES = [
    ("mixtures/hydrogen-methane_density.csv", H2, {"skip": [1426]}, {"rho": 1534}),
    ("mixtures/hydrogen-methane_sound.csv", H2, {}, {"w": 278}),
    ("tables/hydrogen-methane_Z.csv", H2, {}, {"rho": 153}),
    ("mixtures/HEAR_VLE.CSV", ["helium", "argon"], {}, {"VLE": 654}),
    (
        "mixtures/methane-water.csv",
        ["methane", "water"],
        {"numbering": ..., "units": KELVIN_BAR},
        {"VLE": 53},
    ),
    (
        "mixtures/propanol-isooctane_vle.csv",
        ["2-propanol", "isooctane"],
        {"numbering": ..., "units": KELVIN_BAR},
        {"VLE": 51},
    ),
    # 3405 single phases, 9 critical points, and both phases of 167 equilibria.
    ("tables/NH3H2Odata.csv", ["ammonia", "water"], {"numbering": ...}, {"rho": 3748, "VLE": 672}),
    # Its fluids are not named.
    ("tables/1107.csv", ["first", "second"], {"numbering": ...}, {"rho": 85}),
]
DEA, CHLORIDES = (
    "diethanolamine",
    ("1-chlorobutane", "2-chlorobutane", "1-chloro-2-methylpropane", "2-chloro-2-methylpropane"),
)
THERMOML = [
    ("thermoml/j.fluid.2006.10.021.xml", ["CO2", "R123"], {"VLE": 18}),
    ("thermoml/j.fluid.2006.10.021.xml", ["CO2", "R124"], {"VLE": 22}),
    ("thermoml/s10765-006-0082-x.xml", ["N2O", "R23"], {"rho": 142, "B2": 15, "B3": 15}),
    ("thermoml/s10765-008-0535-5.xml", ["R32", "R125"], {"rho": 194, "cv": 194}),
    ("thermoml/j.tca.2011.07.023.xml", ["hexane", "1-chloropropane"], {"rho": 77, "w": 77, "VLE": 13}),
    ("thermoml/j.tca.2011.07.023.xml", ["heptane", "1-chloropropane"], {"rho": 77, "w": 77, "VLE": 13}),
    ("mixtures/s10765-009-0579-1.xml", ["R22", "1-chloro-1,1-difluoroethane"], {"rho": 237}),
    ("liquids/j.tca.2009.07.002.xml", ["1-butanol", "heptane"], {"rho": 168}),
    (
        "liquids/j.tca.2009.07.002.xml",
        ["heptane", "1-butanol", "cyclohexylamine"],
        {"rho": 128 + 168 + 120 + 440},
    ),
    ("liquids/j.tca.2012.01.007.xml", [DEA, "water"], {"rho": 112}),
    ("liquids/j.tca.2012.01.007.xml", [DEA, "methanol", "water"], {"rho": 112 + 72 + 101}),
    ("liquids/j.tca.2012.01.007.xml", [DEA, "ethanol", "water"], {"rho": 112 + 108 + 153}),
    ("liquids/j.tca.2014.03.042.xml", ["betaine", "water"], {"rho": 330}),
    *(("liquids/j.tca.2015.06.017.xml", ["heptane", name], {"rho": 726}) for name in CHLORIDES),
    ("liquids/s10765-007-0259-y.xml", ["isobutane", "2,6,10,15,19,23-hexamethyltetracosane"], {"rho": 80}),
    ("liquids/s10765-009-0625-z.xml", ["2-methylnaphthalene", "1H-indole"], {"rho": 110}),
    ("liquids/s10765-009-0625-z.xml", ["1,1'-biphenyl", "1H-indole"], {"rho": 64}),
]


def assert_the_same_in_either_order(path, names, counts, **options):
    with eoscore.quietly() as cautions:
        data, other = (eoscore.read_mixture(path, order, **options) for order in (names, names[::-1]))
    assert data.counts == counts and data.components == tuple(names) == other.components[::-1]
    # One paper's gas is labelled liquid.
    assert {caution.code for caution in cautions} == ({"contradicted_phase"} if "R23" in names else set())
    for first, second in zip(data.measurements, other.reordered(names).measurements, strict=True):
        for name in ("T", "P", "x", "y", "value", "u", "u_x", "u_y", "row"):
            if (values := getattr(first, name)) is not None:
                np.testing.assert_allclose(getattr(second, name), values, rtol=1e-13)


@pytest.mark.parametrize(("file", "names", "options", "counts"), TABLES)
def test_a_table_is_read_at_once_or_after_one_message(shared_data, file, names, options, counts):
    if options:
        with pytest.raises(DataError) as caught:
            eoscore.read_mixture(shared_data / file, names)
        assert caught.value.options.keys() == options.keys()
    options = {key: names if value is ... else value for key, value in options.items()}
    assert_the_same_in_either_order(shared_data / file, names, counts, **options)


@pytest.mark.parametrize(("file", "names"), [TABLES[4][:2], TABLES[5][:2]])
def test_the_wrong_numbering_is_noticed(shared_data, file, names):
    pytest.importorskip("eoscore_chemicals")
    with pytest.warns(eoscore.DataWarning, match="with the two exchanged"):
        eoscore.read_mixture(shared_data / file, numbering=names[::-1], units=KELVIN_BAR)


@pytest.mark.parametrize(("file", "names", "counts"), THERMOML)
def test_thermoml(shared_data, file, names, counts):
    pytest.importorskip("eoscore_thermoml")
    assert_the_same_in_either_order(shared_data / file, names, counts)


def test_thermoml_that_needs_a_word(shared_data):
    pytest.importorskip("eoscore_thermoml")
    path = shared_data / "thermoml" / "j.fluid.2006.10.021.xml"
    with pytest.raises(DataError, match=r"several mixtures.*set 2\+3.*set 4\+5.*components="):
        eoscore.read_mixture(path)
    assert eoscore.read_mixture(path, set=5).where("x1 > 0").counts == {"VLE": 19}
    with pytest.raises(DataError, match="no property that eoscore fits"):
        eoscore.read_mixture(shared_data / "thermoml" / "j.tca.2011.01.039.xml")


@pytest.mark.parametrize(
    ("file", "names", "condition", "expected"),
    [
        (
            "mixtures/hydrogen-methane_density.csv",
            ["Hydrogen", "Methane"],
            "source == HernandezGomez2018",
            0.059,
        ),
        ("mixtures/hydrogen-methane_sound.csv", ["Methane", "Hydrogen"], "source == Lozano2020", 0.042),
        ("thermoml/s10765-008-0535-5.xml", ["R125", "R32"], "kind == rho", 0.5),
    ],
)
def test_the_values_are_near_those_of_coolprop(shared_data, file, names, condition, expected):
    """The mean deviations in per cent: those of an independent reading, or a bound for the last."""
    CoolProp = pytest.importorskip("CoolProp")
    if file.endswith(".xml"):
        pytest.importorskip("eoscore_thermoml")
    skip = [1426] if "density" in file else None
    (part,) = eoscore.read_mixture(shared_data / file, names, skip=skip).where(condition).measurements
    state, values = CoolProp.AbstractState("HEOS", "&".join(names)), []
    state.specify_phase(CoolProp.iphase_gas if part.phase is None else CoolProp.iphase_liquid)
    for T, P, x in zip(part.T, part.P, part.x, strict=True):
        state.set_mole_fractions(x.tolist())
        state.update(CoolProp.PT_INPUTS, P, T)
        values.append(state.rhomolar() if part.kind == "rho" else state.speed_sound())
    found = 100 * np.abs(values / part.value - 1).mean()
    assert found < expected if file.endswith(".xml") else found == pytest.approx(expected, abs=0.002)
