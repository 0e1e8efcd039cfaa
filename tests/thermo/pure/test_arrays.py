import multiprocessing
import pickle
import threading
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import formulas
import numpy as np
import pytest
import selby_models

import eoscore
from eoscore._support.batches import CHUNK


@pytest.fixture(params=["pressure", "density"])
def call(request, selby):
    """A method, and a second argument of a sensible size."""
    return getattr(selby, request.param), {"pressure": 5000, "density": 5_000_000}[request.param]


@pytest.fixture
def threads():
    previous = eoscore.set_threads(None)
    yield eoscore.set_threads
    eoscore.set_threads(previous)


def test_scalars_give_floats(call):
    method, x = call
    results = [method(T, x) for T in (350, 350.0, np.float32(350), np.int16(350), np.array(350.0))]
    assert {type(result) for result in results} == {float}
    assert len(set(results)) == 1


@pytest.mark.parametrize("rows", [4, CHUNK + 11])
def test_any_layout_gives_the_same_bits(call, rows):
    method, x = call
    T, other = np.arange(rows * 6).reshape(rows, 2, 3) % 150 + 320, np.array([x, x // 2, x // 3])
    expected = method(T.astype(float).ravel(), np.tile(other, rows * 2).astype(float)).reshape(T.shape)
    frozen, unaligned = T.astype(float), np.zeros(T.size * 8 + 1, np.uint8)[1:].view(float).reshape(T.shape)
    frozen.flags.writeable, unaligned[...] = False, T
    for layout in (
        T,
        frozen,
        unaligned,
        np.asfortranarray(frozen),
        T.astype(">f8"),
        T.astype("f4"),
        T.tolist(),
    ):
        np.testing.assert_array_equal(method(layout, other), expected)
    np.testing.assert_array_equal(method(frozen[::-2, :, ::2], other[::2]), expected[::-2, :, ::2])
    assert method(float(T[1, 1, 1]), float(other[1])) == expected[1, 1, 1]


@pytest.mark.parametrize("shape", [(3, 2 * CHUNK + 5), (CHUNK, 3), (7, 11, 13, 101), (1, 2, 1, CHUNK)])
def test_broadcasting_across_chunks(selby, shape):
    rng = np.random.default_rng(0)
    T, rho = rng.uniform(320, 500, (*shape[:-1], 1)), rng.uniform(1, 1e4, shape[-1])
    whole = [np.ascontiguousarray(array) for array in np.broadcast_arrays(T, rho)]
    np.testing.assert_array_equal(selby.pressure(T, rho), selby.pressure(*whole))


def test_empty_arrays(call, selby):
    method, x = call
    assert method(np.empty((0, 3)), x).shape == (0, 3)
    assert (
        selby.saturation(T=[]).P.shape == selby.saturation(P=[]).T.shape == selby.spinodal([]).T.shape == (0,)
    )
    assert selby.virial([]).shape == selby.derivatives([], [], "a")[0].shape == (0,)


@pytest.mark.parametrize("repeats", [1, CHUNK])
def test_bad_states_give_nan_and_one_warning(call, repeats):
    method, x = call
    T, other = (
        np.tile([350, np.nan, 0, -5, np.inf, 350, 350], repeats),
        np.tile([x] * 5 + [-x, np.nan], repeats),
    )
    with pytest.warns(eoscore.NoSolutionWarning) as caught:
        result = method(T, other)
    (warning,) = caught
    assert warning.filename == __file__
    for part in (
        f"{6 * repeats} of {7 * repeats} states",
        f"{2 * repeats} with T <= 0",
        "< 0",
        "NaN or infinite T",
    ):
        assert part in str(warning.message)
    np.testing.assert_array_equal(result, np.tile([method(350, x)] + [np.nan] * 6, repeats))


def test_zero_gives_the_exact_limit(selby, selby_by_quadrature):
    removable = formulas.equation(lambda T, rho, p: np.log1p(1e-5 * rho) / (1e-5 * rho), "Z")
    for eos in (selby, selby_by_quadrature, removable):
        assert eos.pressure(250, 0) == eos.density(250, 0) == eos.density(400, 0) == 0
        assert eos.density(250, 1e-200) == pytest.approx(1e-200 / (eos.R * 250), rel=1e-14, abs=0)
        limits = eos.derivatives(250, 0, "Z", "a", "a_T_T", "P_rho", "a_rho")
        assert limits == pytest.approx((1, 0, 0, eos.R * 250, eos.virial(250)), rel=1e-14, abs=0)


@pytest.mark.parametrize("bad", ["300", None, 300 + 1j, [[1, 2], [3]], [True], {"T": 1}])
def test_what_is_not_a_real_number_is_refused(selby, bad):
    with pytest.raises(eoscore.RequestError, match=r"^T "):
        selby.pressure(bad, 1.0)


def test_a_quantity_is_not_stripped_of_its_unit(selby):
    import pint

    class Other(list):
        unit = "MPa"

    assert selby.density(350, pint.Quantity(np.ones(2), "MPa")) == pytest.approx(
        [selby.density(350, 1e6)] * 2
    )
    with pytest.raises(eoscore.RequestError, match="P carries a unit"):
        selby.density(350, Other([1.0, 1.0]))


def test_masked_values_are_missing(selby):
    with pytest.warns(eoscore.NoSolutionWarning):
        assert np.isnan(selby.density(np.ma.array([350, 350], mask=[0, 1]), 1e6)).tolist() == [False, True]


def test_shapes_that_do_not_broadcast_are_named(selby):
    with pytest.raises(eoscore.RequestError, match=r"T \(2,\) and rho \(3,\)"):
        selby.pressure([1, 2], [1, 2, 3])


def test_outside_the_range_gives_the_value_and_one_warning(selby):
    limited = selby.replace(range=eoscore.Range(T=(310, 511), rho=(0, 14800)))
    for name, T, other in (
        ("pressure", [300, 400, 400], [1e3, 1e3, 2e4]),
        ("density", [600, 400, 320], [1e6, 1e6, 5e7]),
    ):
        with pytest.warns(eoscore.ExtrapolationWarning, match="2 of 3 states.*T 310 to 511 K") as caught:
            result = getattr(limited, name)(T, other)
        assert len(caught) == 1
        np.testing.assert_allclose(result, getattr(selby, name)(T, other), rtol=1e-13)
        for k in (0, 2):
            with pytest.warns(eoscore.ExtrapolationWarning):
                getattr(limited, name)(T[k], other[k])


def test_threads_do_not_change_a_bit(selby, threads):
    rng = np.random.default_rng(0)
    T, P = rng.uniform(225, 500, 5 * CHUNK), rng.uniform(1e4, 5e7, 5 * CHUNK)
    threads(1)
    alone = selby.density(T, P)
    threads(4)
    np.testing.assert_array_equal(selby.density(T, P), alone)
    np.testing.assert_array_equal(selby.density(T[::-1], P[::-1])[::-1], alone)


@pytest.mark.parametrize("limit", [1, 3])
def test_set_threads_bounds_the_threads(threads, limit):
    seen, meeting = set(), threading.Barrier(limit, timeout=30)

    def density_limit(self, eos, T):
        if len(T) >= CHUNK and threading.get_ident() not in seen:
            seen.add(threading.get_ident())
            meeting.wait()
        return 1.001  # So near the states that each chunk must ask.

    threads(limit)
    formulas.van_der_waals(methods={"density_limit": density_limit}).pressure(400, np.ones(8 * CHUNK))
    assert len(seen) == limit
    with pytest.raises(eoscore.RequestError):
        threads(0)


def test_extra_memory_is_the_output_and_a_constant(call, threads):
    method, x = call
    threads(1)
    method(350, x)
    T = np.broadcast_to(np.arange(320, 520, dtype=np.int32), (10_000, 200))
    tracemalloc.start()
    result = method(T, x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < result.nbytes + 5e6  # two huge pages of padding, and a chunk of each input


def test_eight_threads_that_start_together_agree_with_one(selby):
    T, P = np.linspace(225, 450, 500), np.linspace(2e7, 1e5, 500)

    def use(eos):
        return np.concatenate([eos.density(T, P), eos.saturation(T=T[:100]).P, eos.state(T=T, P=P).Z])

    def fresh():
        units = {"units": selby.units, "R": selby.R}
        return formulas.equation(selby_models.pressure, fields=units, **selby_models.CONSTANTS)

    shared, start = fresh(), threading.Barrier(8)
    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(lambda _: (start.wait(), use(shared))[1], range(8)))
    expected = use(fresh())
    for result in results:
        np.testing.assert_array_equal(result, expected)


def test_a_used_equation_survives_pickling_into_another_process(selby):
    eos = selby.replace(ideal_gas=eoscore.fluid("CO2").ideal_gas)
    expected = eos.density([250, 350], 1e7)
    assert pickle.loads(pickle.dumps(eos)) == eos
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        np.testing.assert_array_equal(pool.submit(eos.density, [250, 350], 1e7).result(), expected)


def test_dask_arrays_stay_lazy(call):
    array = pytest.importorskip("dask.array")
    method, x = call
    T = np.linspace(320, 500, 60).reshape(20, 3)
    with warnings.catch_warnings(action="error"):
        lazy = method(array.from_array(T, chunks=(7, 2)), np.array([x, x / 2, x / 3]))
    assert isinstance(lazy, array.Array)
    np.testing.assert_array_equal(lazy.compute(), method(T, [x, x / 2, x / 3]))
