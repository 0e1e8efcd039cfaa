"""Files that a release wrote open whole, and mean the same, in every later one."""

import json
import pickle
from pathlib import Path

import attrs
import pytest

import eoscore

FOLDER = Path(__file__).with_name("format1")
# What the writing release computed from each equation before saving it.
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_format_1(name, tmp_path):
    document = json.loads((FOLDER / f"{name}.json").read_text())
    pytest.importorskip(document["model"]["distribution"].replace("-", "_"))
    eos, expected = eoscore.load(FOLDER / f"{name}.json"), dict(EXPECTED[name])
    state = {"T": expected.pop("T"), "P": expected.pop("P")}
    for key, value in expected.items():
        found = eos.uncertainty("rho", **state) if key == "u_rho" else eos.state(**state)[key]
        assert found == pytest.approx(value, rel=1e-9), key

    eos.save(tmp_path / "again.json")
    again = json.loads((tmp_path / "again.json").read_text())
    assert again | {"written_by": ""} == document | {"written_by": ""}


PICKLES = FOLDER / "pickles"
PICKLED = json.loads((PICKLES / "expected.json").read_text())


def unpickled(name):
    # The arrays in these files were pickled by NumPy 2, which NumPy 1.26.0 cannot read.
    pytest.importorskip("numpy._core")
    return pickle.loads((PICKLES / f"{name}.pickle").read_bytes())


def assert_whole(item):
    """A field added since the release must have a value in what the release pickled."""
    if attrs.has(type(item)):
        for field in attrs.fields(type(item)):
            assert_whole(getattr(item, field.name))
    elif isinstance(item, tuple | list):
        for part in item:
            assert_whole(part)


@pytest.mark.parametrize("name", PICKLED)
def test_pickled_equations_and_fits(name):
    expected = PICKLED[name]
    pytest.importorskip(expected["plugin"])
    item = unpickled(name)
    assert_whole(item)
    eos, state = getattr(item, "eos", item), {"T": expected["T"], "P": expected["P"]}
    assert dict(eos.parameters) == expected["parameters"]
    assert eos.state(**state).rho == pytest.approx(expected["rho"], rel=1e-9)
    assert eos.state(**state).Z == pytest.approx(expected["Z"], rel=1e-9)
    if "u_rho" in expected:
        assert eos.uncertainty("rho", **state) == pytest.approx(expected["u_rho"], rel=1e-7)
    if isinstance(item, eoscore.Fit):
        assert item.sum_of_squares == expected["sum_of_squares"]
        assert item.deviations.rho.aad == pytest.approx(expected["aad"], rel=1e-7)
        assert list(item.warnings) == expected["warnings"]
        assert len(item.outliers) == expected["outliers"]
        assert {label: offset.value for label, offset in item.offsets.items()} == expected["offsets"]
        assert item.summary()["points"] == expected["points"]
        assert pickle.loads(pickle.dumps(item)).eos == eos


@pytest.mark.parametrize("name", ["fit-bwr", "fit-joint"])
def test_a_pickled_fit_can_be_repeated(name):
    pytest.importorskip("eoscore_bwr")
    fit = unpickled(name)
    again = fit.refit(fit.data, warm=False)
    assert again.sum_of_squares == pytest.approx(fit.sum_of_squares, rel=1e-4)


def test_a_dataset_opens_from_its_pickle_and_its_file():
    pickled, saved = unpickled("dataset"), eoscore.read(FOLDER / "dataset.csv")
    assert_whole(pickled)
    for data in (pickled, saved):
        assert (data.fluid, data.molar_mass, data.citation) == ("carbon dioxide", 0.0440098, "Michels 1935")
        assert (data.T[0], data.P[0], data.rho[0], data.u_rho[0]) == (273.15, 3386301.765, 2116.6, 2.1166)
        assert {part.kind: len(part) for part in data.measurements} == {"w": 3, "B2": 3}
    # Only the order of the kinds differs, and the numbers of the rows, which count the lines of the file.
    by_kind = {part.kind: part for part in saved.measurements}
    parts = [by_kind[part.kind].replace(row=part.row) for part in pickled.measurements]
    assert saved.replace(row=pickled.row, measurements=parts) == pickled
