"""pandas, xarray and pint inputs are paired by label and converted to SI, wherever arrays are taken."""

import subprocess
import sys

import numpy as np
import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st

import eoscore
from eoscore import DataError, Dataset, IdealGas, Measurements, RequestError

pd, xr = pytest.importorskip("pandas"), pytest.importorskip("xarray")
Q = pint.UnitRegistry().Quantity
T, P = np.array([350.0, 400.0, 450.0]), np.array([1e6, 5e6, 1e7])


def with_unit(values, unit, dims="point", **coords):
    return xr.DataArray(values, dims=dims if np.ndim(values) else (), coords=coords, attrs={"units": unit})


def backward(values):
    return pd.Series(values, list("abc"))[::-1]


@pytest.fixture
def eos(selby):
    return selby.replace(ideal_gas=eoscore.fluid("CO2").ideal_gas)


def test_the_cases_that_were_paired_by_position():
    pytest.importorskip("CoolProp"), pytest.importorskip("eoscore_helmholtz")
    co2 = eoscore.load("coolprop:CO2")
    grid = co2.density(xr.DataArray([350.0, 400], dims="T"), xr.DataArray([1e6, 1e7], dims="P"))
    np.testing.assert_allclose(grid, [[354.041, 5198.94], [306.238, 3670.26]], rtol=2e-6)
    pairs = co2.density(pd.Series([350.0, 400], ["a", "b"]), pd.Series([1e7, 1e6], ["b", "a"]))
    np.testing.assert_allclose(pairs, [354.041, 3670.26], rtol=2e-6)
    assert co2.density(350.0, with_unit([100.0], "bar")) == pytest.approx([5198.94], rel=2e-6)
    assert type(grid) is type(pairs) is np.ndarray


RHO = np.array([400.0, 1500.0, 3000.0])
SECOND = {"P": (P, "bar", 1e-5), "rho": (RHO, "mol/L", 1e-3)}
CALLS = {
    "density": ("P", lambda eos, T, x: eos.density(T, x)),
    "pressure": ("rho", lambda eos, T, x: eos.pressure(T, x)),
    "state": ("P", lambda eos, T, x: eos.state(P=x, T=T).h),
    "state of density": ("rho", lambda eos, T, x: eos.state(T=T, rho=x).w),
    "uncertainty": ("P", lambda eos, T, x: eos.uncertainty("rho", u_P=x, P=x, T=T)),
    "derivatives": ("rho", lambda eos, T, x: eos.derivatives(T, x, "P_T")[0]),
    "jacobian": ("rho", lambda eos, T, x: eos.jacobian(T, x)),
    "integrate": ("rho", lambda eos, T, x: eos.integrate(T, 0.0, x, "P")[0]),
    "root": ("P", lambda eos, T, x: eos.root(T, x, 100.0)),
    "s0": ("P", lambda eos, T, x: eos.ideal_gas.s0(T, x)),
    "virial": ("P", lambda eos, T, x: eos.virial(T)),
    "cp0": ("P", lambda eos, T, x: eos.ideal_gas.cp0(T)),
}


@pytest.mark.parametrize("name", CALLS)
def test_every_method_aligns_and_converts(eos, name):
    key, call = CALLS[name]
    x, unit, factor = SECOND[key]
    expected = [call(eos, T, x) for _ in range(2)][-1]
    for first, second in [
        (pd.Series(T, list("abc")), backward(x)),
        (with_unit(T - 273.15, "degC", point=[1, 2, 3]), with_unit(factor * x[::-1], unit, point=[3, 2, 1])),
        (Q(T, "K").to("degF"), Q(factor * x, unit)),
        (xr.DataArray(Q(T, "K").to("degC"), dims="point"), pd.Series(x)),
    ]:
        np.testing.assert_allclose(call(eos, first, second), expected, rtol=1e-9)


def test_units_of_mass_use_the_equations_molar_mass(eos):
    M, h = eos.molar_mass, eos.state(T=400.0, P=1e6).h
    assert eos.pressure(400.0, Q(400 * M, "kg/m**3")) == pytest.approx(eos.pressure(400.0, 400.0))
    assert eos.state(P=1e6, h=with_unit(h / M / 1e3, "kJ kg-1")).T == pytest.approx(400)
    assert eos.state(P=1e6, h_mass=Q(h / M / 1e3, "kJ/kg")).T == pytest.approx(400)
    assert eos.state(T=280.0, quality=Q(25, "percent")).quality == pytest.approx(0.25)
    with pytest.raises(RequestError, match=r"rho is in .*needs the molar mass"):
        eos.replace(molar_mass=None).pressure(400.0, Q(20, "kg/m**3"))


def test_scalar_quantities_give_floats(eos):
    eos.density(np.linspace(350, 400, 100_000), 1e6)  # so that the quick routes are ready
    rho = eos.density(Q(76.85, "degC"), Q(10, "bar"))
    assert type(rho) is float and rho == pytest.approx(eos.density(350.0, 1e6), rel=1e-12)
    assert eos.state(T=350.0, P=with_unit(10.0, "bar")).rho == pytest.approx(rho, rel=1e-12)
    with eoscore.quietly():
        assert eos.saturation(P=Q(40, "bar")).T == eos.saturation(P=4e6).T
        assert eos.spinodal(Q(7, "degC")).P_vapor == pytest.approx(eos.spinodal(280.15).P_vapor)


@pytest.mark.parametrize("u_T", [Q(0.1, "degC"), Q(0.18, "delta_degF"), with_unit(0.1, "degC"), Q(100, "mK")])
def test_an_uncertainty_is_a_difference(eos, u_T):
    assert eos.uncertainty("rho", T=350.0, P=1e6, u_T=u_T) == pytest.approx(
        eos.uncertainty("rho", T=350.0, P=1e6, u_T=0.1)
    )
    assert Dataset(T=T, P=P, rho=RHO, u_T=u_T).u_T == pytest.approx([0.1] * 3)


@pytest.mark.parametrize("unit", ["degree_Celsius", "degrees_C", "deg_C", "°C", "Celsius"])
def test_spellings_of_netcdf(eos, unit):
    assert eos.virial(with_unit(76.85, unit)) == pytest.approx(eos.virial(350.0))


@given(st.permutations("xyz"), st.permutations(range(3)), st.sets(st.sampled_from("xyz"), min_size=1))
def test_grids_broadcast_as_xarray_does(dims, shuffled, kept):
    rng, gas = np.random.default_rng(0), IdealGas.constant(30.0)
    coords = {"x": [1, 2, 3], "y": list("abc"), "z": [0.5, 1.5, 2.5]}
    first = xr.DataArray(rng.uniform(300, 400, (3, 3)), coords={dim: coords[dim] for dim in "xy"})
    second = xr.DataArray(rng.uniform(1e5, 1e6, (3, 3, 3)), coords=coords).transpose(*dims)
    second = second.isel({dim: list(shuffled) if dim in kept else 0 for dim in dims}, drop=True)
    a, b = xr.broadcast(first, second.reindex_like(first))
    assert (gas.s0(first, second) == gas.s0(a.values, b.transpose(*a.dims).values)).all()


def test_frames_align_on_both_axes(eos):
    temperatures = pd.DataFrame(np.add.outer(T, [0.0, 5.0]), list("abc"), ["x", "y"])
    pressures = pd.DataFrame(np.outer(P, [1.0, 0.5]), list("abc"), ["x", "y"])
    expected = eos.density(temperatures.values, pressures.values)
    assert (eos.density(temperatures, pressures.iloc[::-1, ::-1]) == expected).all()
    assert (eos.density(temperatures, backward(P)) == eos.density(temperatures.values, P[:, None])).all()


def test_one_index_pairs_by_position_even_with_repeats(eos):
    frame = pd.DataFrame({"T": T, "P": P}, index=[7, 7, 3])
    assert (eos.density(frame["T"], frame["P"]) == eos.density(T, P)).all()
    assert (eos.density(frame["T"], P) == eos.density(T, P)).all()


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (pd.Series(P, list("abd")), "P lacks 'c'"),
        (pd.Series([*P, 1e5], list("abcd")), "T lacks 'd'"),
        (pd.Series(P, list("aab")), "some repeat"),
        (Q(P, "K"), "P is in 'K'.*cannot be converted"),
        (Q(P, ""), "cannot be converted"),
        (with_unit(P, "barg"), "gauge"),
        (with_unit(P, "furlongs of treacle"), "not a known unit"),
    ],
)
def test_what_cannot_be_paired_or_converted_is_refused(eos, second, message):
    with pytest.raises(RequestError, match=message):
        eos.density(pd.Series(T, list("abc")), second)


def test_a_plain_array_among_reordered_ones_is_refused():
    with pytest.raises(DataError, match="rho has no labels"):
        Dataset(T=pd.Series(T, list("abc")), P=backward(P), rho=RHO)


def test_a_dask_array_beside_a_quantity_keeps_the_unit(eos):
    array = pytest.importorskip("dask.array")
    assert np.asarray(eos.density(array.from_array(T), Q(P / 1e5, "bar"))) == pytest.approx(eos.density(T, P))


def test_ideal_gases_are_built_from_them():
    table = IdealGas.tabulated(pd.Series(T, list("abc")), backward([30.0, 31.0, 33.0]))
    assert table == IdealGas.tabulated(Q(T, "K"), Q([0.030, 0.031, 0.033], "kJ/mol/K"))
    assert IdealGas.constant(Q(7, "cal/mol/K")).cp0(300.0) == pytest.approx(7 * 4.184)
    assert table.with_reference(T=Q(100, "degC"), P=Q(1, "bar")).reference[:2] == (373.15, 1e5)


def test_datasets_align_and_convert():
    expected = Dataset(T=T, P=P, rho=RHO, source=list("ABC"), molar_mass=0.05)
    first = pd.Series(T, list("abc"))
    assert (
        Dataset(T=first, P=backward(P), rho=backward(RHO), source=backward(list("ABC")), molar_mass=0.05)
        == expected
    )
    converted = expected.replace(P=Q(P / 1e6, "MPa"), rho=with_unit(RHO * 0.05, "kg m-3"))
    assert (converted.P, converted.rho) == (pytest.approx(P), pytest.approx(RHO))
    sound = Measurements("w", T=T, P=P, value=Q([0.3, 0.4, 0.5], "km/s"), u=Q(10, "cm/s"))
    assert (sound.value, sound.u) == (pytest.approx([300, 400, 500]), pytest.approx([0.1] * 3))


@pytest.fixture
def grid(eos):
    axes = {"T": with_unit(T - 273.15, "degC", "T"), "P": with_unit(P[:2] / 1e5, "bar", "P")}
    return with_unit(eos.density(T[:, None], P[:2]) / 1e3, "mol/L", ("T", "P"), **axes).rename("rho")


def assert_on_surface(data, eos, count):
    assert len(data) == count
    np.testing.assert_allclose(data.rho, eos.density(data.T, data.P), rtol=1e-12)


def test_a_grid_is_a_dataset_of_its_cells(eos, grid):
    assert_on_surface(Dataset(T=grid["T"], P=grid["P"], rho=grid.transpose()), eos, 6)
    with pytest.raises(DataError, match="not describe the same points"):
        Dataset(T=xr.DataArray(T, dims="a"), P=xr.DataArray(P, dims="b"), rho=xr.DataArray(RHO, dims="a"))


def test_read_takes_grids(eos, grid):
    assert_on_surface(eoscore.read(grid), eos, 6)
    assert_on_surface(eoscore.read(grid.where(grid < grid.max()).to_dataset()), eos, 5)


def test_read_aligns_and_converts(eos):
    rho = eos.density(T, P)
    assert_on_surface(
        eoscore.read({"T/K": pd.Series(T, list("abc")), "P/Pa": backward(P), "rho/(mol/m3)": backward(rho)}),
        eos,
        3,
    )
    arrays = {
        "T": with_unit(T, "K"),
        "P/bar": with_unit(P / 1e5, "bar"),
        "second": with_unit(rho / 1e3, "mol/L"),
    }
    assert_on_surface(eoscore.read(arrays, columns={"rho": "second"}), eos, 3)
    frame = pd.DataFrame({"T": T, "P": P / 1e6, "rho": rho}).set_index("T")
    frame.attrs["units"] = {"T": "K", "P": "MPa", "rho": "mol/m3"}
    assert_on_surface(eoscore.read(frame), eos, 3)
    with pytest.raises(DataError, match="in bar by its name, but in MPa"):
        eoscore.read(arrays | {"P/bar": with_unit(P / 1e6, "MPa")})


def test_plain_numbers_import_none_of_these_libraries():
    code = """
import sys, eoscore
eoscore.fluid("CO2").ideal_gas.s0([300, 400], 1e5), eoscore.Dataset(T=[300], P=[1e5], rho=[40])
sys.exit(bool({"pandas", "xarray", "pint"} & {*sys.modules}))"""
    assert subprocess.run([sys.executable, "-I", "-c", code], check=False).returncode == 0
