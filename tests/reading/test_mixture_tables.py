"""Tables of mixtures, against conversions that are done here by hand."""

import io
import pickle

import numpy as np
import pytest
from pytest import approx

import eoscore
from eoscore import DataError, DataWarning, MixtureDataset, MixtureMeasurements, RequestError

NAMES = ["ethanol", "water"]
M = np.array([eoscore.fluid(name).molar_mass for name in NAMES])
W = np.array([0.1, 0.5, 0.9])
X = W / M[0] / (W / M[0] + (1 - W) / M[1])
RHO = np.array([981.8, 913.8, 818.0])
VLE = "T/K,p/kPa,x1,y1\n323.15,12.35,0,0\n323.15,21.9,0.1,0.45\n323.15,28.0,0.5,0.66\n323.15,29.5,1,1\n"


def read(text, components=None, **options):
    return eoscore.read_mixture(io.StringIO(text), components, **options)


def only(data):
    (part,) = data.measurements
    return part


def refusal(text, components=None, **options):
    with pytest.raises(DataError) as caught:
        read(text, components, **options)
    return caught.value


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"x(ethanol)": X}, {}),
        ({"x_H2O": 1 - X}, {}),
        ({"x₂": X}, {"numbering": NAMES[::-1]}),
        ({"x": X}, {"numbering": ["ethanol"]}),
        ({"x1,exp": X, "x2,exp": 1 - X, "x1 cal": X / 2}, {"numbering": NAMES}),
        ({"10^3 x1": 1000 * X}, {"numbering": NAMES}),
        ({"x1 × 10⁻²": 100 * X}, {"numbering": NAMES}),
        ({"x(ethanol)/ppm": 1e6 * X}, {}),
        ({"Ethanol (mol %)": 100 * X}, {}),
        ({"Mole fraction of water": 1 - X}, {}),
        ({"z (molar)": [f"[{x}, {1 - x}]" for x in X]}, {"numbering": NAMES}),
        ({"w1": W}, {"numbering": NAMES}),
        ({"w": W}, {"numbering": NAMES}),
        ({"wt% water": 100 - 100 * W}, {}),
        ({"x1": W}, {"numbering": NAMES, "basis": "mass"}),
        ({"x(ethanol)": X, "w(water)": 1 - W}, {}),
        ({"ethanol": ["10%", "50%", "90%"], "methanol": [0, 0, 0]}, {"basis": "mass"}),
        ({"m(ethanol)/(mol·kg⁻¹)": W / M[0] / (1 - W)}, {}),
        (
            {"Solubility (mmol/kg)": 1e3 * W / M[0] / (1 - W), "solute": "ethanol", "solvent": "H2O"},
            {"properties": "rho"},
        ),
        ({"Loading": 100 * W}, {"columns": {"w(ethanol)": "Loading"}, "units": {"Loading": "%"}}),
        ({"Alcohol (wt %)": 100 * W}, {"columns": {"x(ethanol)": "Alcohol (wt %)"}}),
        ({"Component 1": NAMES[1], "Component 2": NAMES[0], "x1": 1 - X}, {}),
    ],
)
def test_every_spelling_of_a_composition_gives_the_same_points(columns, options):
    table = {"T/K": 293.15, "p/MPa": 0.1, **columns, "rho/(kg/m3)": RHO}
    part = only(eoscore.read_mixture(table, NAMES, **options))
    assert part.kind == "rho" and part.x[:, 0] == approx(X, rel=1e-12)
    assert part.value == approx(RHO / (X * M[0] + (1 - X) * M[1]), rel=1e-12)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (VLE, {"numbering": [..., ...]}),
        (VLE.replace("1,y1", ",y"), {"numbering": [..., ...]}),
        (
            "water (1) + ethanol (2)\nT/K,p/MPa,m/(mol/kg),Z\n293,0.1,1,0.001\n",
            {"columns": {"m/(mol/kg)": ...}},
        ),
        ("T/K,p/MPa,x(ethanol),x_N2,Z\n500,0.1,0.5,0.1,1\n", {"columns": {"x_N2": ...}}),
        ("T/K,p/MPa,ethanol,Z\n500,0.1,0.5,1\n", {"basis": ...}),
        ("T/K,p/MPa,x(ethanol),Z\n500,0.1,20,1\n500,0.1,50,1\n", {"units": {"x(ethanol)": "%"}}),
        ("T/K,p/kPa,x(ethanol)\n323,22,0.1\n", {"kind": ...}),
        ("T/K,p/kPa,y(ethanol),viscosity\n423,22,0.1,13\n", {"kind": ...}),
        ("T/K,x(ethanol)',x(ethanol)''\n323,0.1,0.4\n", {"kind": ..., "constants": {"P": ...}}),
        ("T/K,p/kPa,w(ethanol),y(ethanol)\n323,22,0.2,0.45\n", {"columns": {"w(ethanol)": ...}}),
        ("T/K,p/MPa,Z\n500,0.1,1\n", {"constants": {"x(ethanol)": ...}}),
        (
            "T/K,w(ethanol),rho/(kg/m3)\n293,0.1,982\n293,0.5,914\n303,0.1,979\n303,0.5,906\n",
            {"constants": {"P": ...}},
        ),
        (
            "t,p,x1,y1\n323,22,0.1,0.45\n323,28,0.5,n.a.?\n",
            {"numbering": [..., ...], "skip": [3], "units": {"T": ..., "P": ...}},
        ),
    ],
)
def test_nothing_is_guessed_and_one_message_says_all(text, options):
    assert refusal(text, NAMES).options == options


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("methanol (1) + water (2)\n" + VLE, {}, "no data of ethanol \\+ water"),
        ("methanol (1) + water (2)\n" + VLE, {"numbering": NAMES}, "no data of ethanol \\+ water"),
        ("water (1) + ethanol (2)\n" + VLE, {"numbering": NAMES}, "component 1 is water"),
        ("T/K,p/MPa,x1,x2,Z\n500,0.1,0.8,0.1,1\n", {"numbering": NAMES}, "do not sum to 1"),
        ("T/K,p/MPa,x1,w1,Z\n500,0.1,0.0416,0.1,1\n", {"numbering": NAMES[::-1]}, "different compositions"),
        ("T/K,p/MPa,ethanol vol%,Z\n500,0.1,10,1\n", {}, "by volume"),
        ("T/K,p/MPa,x3,Z\n500,0.1,0.1,1\n", {"numbering": NAMES}, "no component 3"),
    ],
)
def test_contradictions_are_refused(text, options, words):
    with pytest.raises(DataError, match=words):
        read(text, NAMES, **options)


@pytest.mark.parametrize(
    "text",
    [
        "Table 2. VLE of ethanol (1) + water (2)\nx1,y1,p/kPa\n"
        "T = 323.15 K\n0.1,0.45,21.9\nT = 333.15 K\n0.5,0.66,44.6\n",
        "# water (1) + ethanol (2)\nT = 323.15 K,,,T = 333.15 K,,\n"
        "x2,y2,p/kPa,x2,y2,p/kPa\n0.1,0.45,21.9,0.5,0.66,44.6\n",
        "# component 1: ethanol\nT;p;Liquid;Vapour\nK;kPa;x1;y1\n"
        "323,15;21,9;0,1;0,45\n333,15;44,6;0,5;0,66\n",
        "Component 1,Component 2,T/K,p/kPa,x1,y1\nethanol,water,323.15,21.9,0.1,0.45\n"
        "methanol,water,323.15,28,0.2,0.6\nwater,ethanol,333.15,44.6,0.5,0.34\n",
    ],
)
def test_layouts_and_titles(text):
    data = read(text, NAMES)
    assert data.counts == {"VLE": 2} and data.column("T") == approx([323.15, 333.15])
    found = [np.concatenate([getattr(part, name)[:, 0] for part in data.measurements]) for name in "xy"]
    assert np.ravel(found) == approx([0.1, 0.5, 0.45, 0.66])


@pytest.mark.parametrize(
    "text",
    [
        "T/K,rho/(kg/m3)\nw(ethanol) = 10 %\n293.15,981.8\nw(ethanol) = 0.5\n293.15,913.8\n",
        "Densities ρ/(kg m-3) of ethanol (1) + water (2)\nT/K,w1 = 0.1,w1 = 0.5\n293.15,981.8,913.8\n",
    ],
)
def test_a_composition_in_a_heading(text):
    assert only(read(text, NAMES, constants={"P": "1 bar"})).x[:, 0] == approx(X[:2])


def test_a_ternary_in_any_order():
    text = "T/K,p/MPa,x1,x2,Z\n300,5,0.7,0.1,0.9\n"
    data = read(text, ["N2", "ethane", "CH4"], numbering=["methane", "ethane"])
    assert only(data).x[0] == approx([0.2, 0.1, 0.7])
    assert "only one can be the remainder" in str(refusal(text.replace("x2", "n"), numbering="CH4,C2H6,N2"))


def test_the_kinds_of_boundary():
    def boundary(header, cells, **options):
        data = read(f"T/K,{header}\n280,{cells}\n", numbering=["methane", "ethane"], **options)
        return [
            (p.kind, p.P[0], *(None if f is None else f[0, 0] for f in (p.x, p.y))) for p in data.measurements
        ]

    assert boundary("z1,p_bubble/MPa,p_dew/MPa", "0.2,5,4") == [
        ("VLE", 5e6, 0.2, None),
        ("VLE", 4e6, None, 0.2),
    ]
    assert boundary("x1,p/MPa", "0.2,4", kind="dew") == [("VLE", 4e6, None, 0.2)]
    assert boundary("y1,p/MPa", "0.2,4", kind="VLE") == [("VLE", 4e6, None, 0.2)]
    assert boundary("x1,p/MPa,type", "0.2,5,VLE", kind="solubility") == [("solubility", 5e6, 0.2, None)]
    assert boundary("x1^I,x1^II,p/MPa", "0.2,0.6,5") == [("LLE", 5e6, 0.2, 0.6)]
    assert boundary("z1,x1,y1,p/MPa,p2sat/MPa", "0.25,0.2,0.3,5,2.8") == [("VLE", 5e6, 0.2, 0.3)]
    saturated = boundary("x1,y1,p/MPa,rho'/(mol/L),rho''/(mol/L)", "0.2,0.3,5,11,4")
    assert saturated[1:] == [("rho", 5e6, 0.2, None), ("rho", 5e6, 0.3, None)]
    assert boundary("x1,p/MPa,gas density/(mol/L)", "0.2,1,0.46") == [("rho", 1e6, 0.2, None)]
    # The vapour over this liquid has another composition.
    with pytest.warns(DataWarning, match="composition of the vapor is not stated"):
        assert boundary("x1,p/MPa,rho'/(mol/L),rho''/(mol/L)", "0.2,5,11,4") == [("rho", 5e6, 0.2, None)]
    with pytest.warns(DataWarning, match="composition of the vapor is not stated"):
        assert boundary("x1,p_bubble/MPa,rho''/(mol/L)", "0.2,5,4") == [("VLE", 5e6, 0.2, None)]


def test_excess_properties_and_virial_coefficients():
    text = "T/K,p/MPa,x1,10^6 V^E/(m3/mol),HE/(kJ/mol),cp/(J/(g K))\n293.15,0.1,0.5,-1.05,-0.4,3.6\n"
    found = {part.kind: part.value[0] for part in read(text, numbering=NAMES).measurements}
    assert found == approx({"v_excess": -1.05e-6, "h_excess": -400, "cp": 3600 * M.mean()}, rel=1e-12)
    cross = only(read("T/K,B12/(cm3/mol),u(B12)/(cm3/mol)\n183,14.6,0.2\n", ["He", "Ar"]))
    assert (cross.value[0], cross.u[0]) == approx((14.6e-6, 0.2e-6), rel=1e-12) and cross.x is None
    with pytest.warns(DataWarning, match="count each point twice"):
        read("T/K,p/MPa,w1,rho/(kg/m3),VE/(cm3/mol)\n293.15,0.1,0.5,913.8,-1.05\n", numbering=NAMES)


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("x1,u(x1)", "0.25,0.002", 0.002),
        ("x1,U(x) (k=2)", "0.25,0.002", 0.001),
        ("x1,u_r(x1)", "0.25,0.02", 0.005),
        ("x1,u(x1)/%", "0.25,2", 0.005),
        ("x1/%,u(x1)/%", "25,2", 0.02),
        ("10^3 x1,10^3 u(x1)", "250,2", 0.002),
        ("x1", "0.250(3)", 0.003),
        ("z1,u(z)", "0.25,0.002", 0.002),
        ("w1,u(w1)", "0.5,0.001", 0.001 * X[1] * (1 - X[1]) / 0.25),
        ("w1,w2,u(w1)", "0.5,0.5,0.001", 0.001 * X[1] * (1 - X[1]) / 0.25),
        ("m1/(mol/kg),u(m)/(mol/kg)", "2,0.01", 0.01 / M[1] / (2 + 1 / M[1]) ** 2),
    ],
)
def test_uncertainties_of_fractions(header, cells, expected):
    part = only(read(f"T/K,p/MPa,{header},Z\n500,0.1,{cells},0.99\n", numbering=NAMES))
    assert part.u_x == approx([expected], rel=1e-5)


def test_options_fill_in_uncertainties():
    table = {"T/K": 293.15, "p/MPa": 0.1, "x(ethanol)": X, "rho/(kg/m3)": RHO}
    part = only(eoscore.read_mixture(table, NAMES, u_rho="0.2 kg/m3", u_x=0.002, coverage=2))
    assert part.u / part.value == approx(0.1 / RHO) and part.u_x == approx(0.001)


def test_a_fluid_that_only_its_user_knows():
    text = "T/K,p/MPa,w(zorbium),rho/(kg/m3)\n293.15,0.1,0.5,1200\n"
    assert refusal(text, ["water", "zorbium"]).options == {"molar_masses": {"zorbium": ...}}
    data = read(text, ["water", "zorbium"], molar_masses={"zorbium": "200 g/mol"})
    assert only(data).value == approx(600 / 0.2 + 600 / M[1]) and data.molar_masses == (M[1], 0.2)


def test_the_pure_limits_tell_whose_fractions_they_are():
    read(VLE, numbering=NAMES)
    table = {"T/K": 293.15, "p/MPa": 0.1, "w1": W, "rho/(kg/m3)": RHO}
    for source in (io.StringIO(VLE), table | {"rho/(kg/m3)": [660, 740, 845]}):
        names = NAMES[::-1] if isinstance(source, io.StringIO) else ["hexane", "toluene"]
        with pytest.warns(DataWarning, match="with the two exchanged"):
            eoscore.read_mixture(source, numbering=names)
    with pytest.warns(DataWarning, match="Check the units of T and P"):
        read(VLE, numbering=NAMES, units={"P": "bar"})


def test_what_is_not_read_is_recorded():
    with pytest.warns(DataWarning, match="row 3 left out: a value is missing"):
        data = read("T/K,p/kPa,x1,y1,gamma1\n323,22,0.1,0.45,3\n323,28,,,1.2\n", numbering=NAMES)
    assert data.passed_over == ("gamma1",) and list(data.history.steps[1].left_out) == [3]
    with pytest.warns(DataWarning, match="not clear of which phase"):
        read("T/K,p/kPa,x1,y1,rho/(kg/m3)\n323,22,0.1,0.45,950\n", numbering=NAMES)


def test_rows_are_not_lost_to_a_slip_in_a_name():
    text = "Component 1,Component 2,T/K,p/kPa,x1,y1\nethanol,water,323,22,0.1,0.45\n{},323,28,0.5,0.66\n"
    for cells in ("ethamol,water", "<b>ethanol</b>,water", "ethanol,"):
        with pytest.warns(DataWarning, match="row 3 left out: the fluids are"):
            read(text.format(cells), NAMES)
    assert len(read(text.format("ｅｔｈａｎｏｌ,H2O"), NAMES)) == 2
    assert len(read(text.format(","), **refusal(text.format(","), NAMES).options)) == 2


def test_the_two_readers_point_to_each_other():
    with pytest.raises(DataError, match="read_mixture"):
        eoscore.read(io.StringIO(VLE))
    with pytest.raises(RequestError, match="read_mixture"):
        eoscore.read(io.StringIO(VLE), components=NAMES)
    with pytest.raises(RequestError, match="where"):
        read(VLE, NAMES, composition=0.5)


def test_names_with_commas():
    names = ["CO2", "2-propanol", "R-32", "1,1,1,2-tetrafluoroethane", "N,N-dimethylformamide"]
    table = {"T/K": [600], "p/MPa": 0.1, "Z": 1, **{f"x({name})": 0.2 for name in names}}
    masses = {names[1]: 0.0601, names[-1]: 0.0731}
    assert eoscore.read_mixture(table, ",".join(names), molar_masses=masses).components == tuple(names)


# The dataset


@pytest.fixture(scope="module")
def everything():
    nan = [np.nan, np.nan]
    common = {"T": [300.0, 310.1], "source": ["=A", "B, 1"]}
    states = common | {"P": [1e5, 2e5 / 3], "x": [0.1, 1 / 3]}
    parts = [
        MixtureMeasurements("VLE", **states, y=[[0.4, 0.6], nan], u_y=[0.01, np.nan], u_P=10.0),
        MixtureMeasurements("rho", **states, value=[4e4, 3e4], u=3.0, u_x=1e-4, phase="liquid", run="1"),
        *(MixtureMeasurements(kind, **states, value=[20.0, 1 / 7]) for kind in ("w", "cv", "cp", "h_excess")),
        MixtureMeasurements("v_excess", **states, value=[-1e-6, 0.0], u_T=0.1),
        *(MixtureMeasurements(kind, **common, x=0.5, value=[-1e-4, 1e-9]) for kind in ("B2", "B3")),
        MixtureMeasurements("B12", **common, value=[-1e-4, 1e-5]),
        MixtureMeasurements("solubility", **states),
        MixtureMeasurements("LLE", **states, y=[0.9, 0.8], u_x=0.01),
    ]
    return MixtureDataset(
        ["1,2-oil (A)", "zorbium"], parts, molar_masses=[0.046, 0.018], citation="A; B (1970)"
    )


def without_rows(data):
    return data.replace(measurements=[part.replace(row=None) for part in data.measurements])


def test_any_choice_of_kinds_is_saved_and_read_back(everything, tmp_path):
    rng, parts = np.random.default_rng(0), everything.measurements
    choices = [
        parts,
        *([part] for part in parts),
        *(rng.choice(len(parts), 3, replace=False) for _ in range(20)),
    ]
    for choice in choices:
        data = everything.replace(
            measurements=[p if isinstance(p, MixtureMeasurements) else parts[p] for p in choice]
        )
        data.save(tmp_path / "saved.csv")
        assert without_rows(eoscore.read_mixture(tmp_path / "saved.csv")) == data
    assert pickle.loads(pickle.dumps(everything)) == everything


def test_conditions(everything):
    def counts(condition):
        return everything.where(condition).counts

    assert counts("kind == 'VLE' and T > 305 K") == {"VLE": 1}
    assert counts("x_zorbium == 0.9 and (kind == rho or kind == B12)") == {"rho": 1, "B12": 2}
    # The bubble point has no y, so the comparison leaves it alone.
    assert counts("y1 > 0.85 and (kind == VLE or kind == LLE)") == {"VLE": 1, "LLE": 1}
    assert everything.where("rho < 825 kg/m3 and kind == rho").column("T").tolist() == [310.1]
    with pytest.raises(RequestError, match="no variable 'x3'"):
        counts("x3 > 0")


def test_the_history_gives_the_data_again(tmp_path):
    (path := tmp_path / "vle.csv").write_text(VLE)
    data = eoscore.read_mixture(path, numbering=NAMES).where("0 < x1 < 1").reordered(NAMES[::-1])
    opened, chosen = data.history.steps[:2]
    assert len(opened.sha256) == 64 and list(chosen.left_out) == [2, 5]
    assert eval(data.history.python) == data == pickle.loads(pickle.dumps(data))
    assert pickle.loads(pickle.dumps(data)).history.python == data.history.python
