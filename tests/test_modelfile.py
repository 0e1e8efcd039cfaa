import json
import os

import attrs
import numpy as np
import pytest
import selby_models
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import eoscore
from eoscore.kernel.registry import Registry


@attrs.frozen
class WithOptions(selby_models.ClosedForm):
    name = "with-options"
    terms: tuple = ((1, 2.5), ("x", None))


@pytest.fixture(autouse=True)
def registry(monkeypatch):
    registry = Registry()
    registry.add_from_script("models", "with-options", WithOptions)
    for module in ("modelfile", "loading", "exporting"):
        monkeypatch.setattr(f"eoscore.{module}.registry", registry)
    return registry


@pytest.fixture
def eos():
    rng = np.random.default_rng(0)
    eos = selby_models.equation(
        WithOptions(),
        ideal_gas=eoscore.fluid("CO2").ideal_gas,
        range=eoscore.Range(T=(300.1, 511), P=(None, 1e8 / 3)),
        covariance=eoscore.Covariance(["A0", "gamma"], rng.normal(size=(2, 2)), dof=28),
        branch="vapor",
        fluid="CO₂",
        citation='Selby "1953"',
        provenance="model-transcribed",
        notes={"rms": 0.1 + 0.2, "rows": [1, 2]},
    )
    values = {name: value * (1 + rng.normal() * 1e-9) for name, value in selby_models.CONSTANTS.items()}
    return eos.replace(parameters=values, covariance=eos.covariance)


@pytest.fixture
def path(eos, tmp_path):
    eos.save(tmp_path / "co2.json")
    return tmp_path / "co2.json"


def test_a_file_reloads_bit_for_bit(eos, path):
    loaded = eoscore.load(path)
    assert loaded == eos and hash(loaded) == hash(eos)
    assert loaded.density(350, 1e7) == eos.density(350, 1e7)
    loaded.save(path.with_name("again.json"))
    assert path.with_name("again.json").read_bytes() == path.read_bytes()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_an_editor_saved_again_loads(eos, path, encoding):
    path.write_text(path.read_text().replace("\n", "\r\n"), encoding=encoding)
    assert eoscore.load(path) == eos


def test_a_failed_write_leaves_the_old_file(eos, path, monkeypatch):
    before = path.read_bytes()

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(eoscore.ModelFileError, match=r"Cannot write .*co2\.json: No space"):
        eos.replace(fluid="other").save(path)
    assert path.read_bytes() == before
    assert os.listdir(path.parent) == [path.name]


def test_what_would_not_come_back_is_not_saved(eos, path):
    with pytest.raises(eoscore.ModelFileError, match="would not come back"):
        eos.replace(model=WithOptions((np.inf,))).save(path)
    with pytest.raises(eoscore.ModelFileError, match="do not fit in JSON"):
        eos.replace(notes={"x": object()}).save(path)
    with pytest.raises(eoscore.ModelFileError, match="belongs to another model"):
        eos.replace(model=type("Derived", (WithOptions,), {})()).save(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "Upgrade eoscore"),
        ('"fluid"', '"fluids"', "unknown entry 'fluids'"),
        ('"P": "atm"', '"P": "torr"', "pressure in 'torr'"),
        ('"B0": 0', '"B1": 0', "no parameter 'B1'"),
        ('"B0": 0', '"B0": 1, "B0": 0', "'B0' has two different values"),
        ('"R": 8', '"R": -8', "R must be a positive number"),
        ('"R": 8.', '"R": 0.08', r"R must be in J/\(mol K\)"),
        ('"branch": "vapor"', '"branch": 1', "'branch' cannot be 1"),
        ("300.1", '"300.1"', "'range.T' must be a list of numbers"),
        ("300.1", "NaN", "low <= high"),
        ('"terms"', '"order"', "damaged.*order"),
        ('"eoscore-model"', '"other"', "not an eoscore model file"),
        ("{", "[" * 100_000, "nests too deeply"),
        ("}", "", "not valid JSON"),
    ],
    ids=lambda text: text[:20],
)
def test_damage_is_named(path, old, new, message):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(eoscore.ModelFileError, match=message):
        eoscore.load(path)


def test_an_edited_label_is_not_passed_over(eos, path):
    path.write_text(path.read_text().replace('"B0": ""', '"B0": "m3/mol"'))
    with pytest.warns(eoscore.DataWarning, match="B0 in 'm3/mol'"):
        assert eoscore.load(path) == eos


def places(node):
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        if isinstance(value, (dict, list)):
            yield from places(value)


junk = st.sampled_from(
    [None, True, 0, -1, 1e308, 10**400, float("nan"), "", "os:system", [], [[]], [1], {}, {"a": {}}]
)


@pytest.mark.filterwarnings("ignore::eoscore.errors.DataWarning")
@settings(max_examples=400, suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow])
@given(st.integers(0, 10_000), junk | st.just("delete"), st.booleans())
def test_a_damaged_file_gives_an_equation_or_our_error(path, position, value, bytewise):
    text, damaged = path.read_text(), path.with_name("damaged.json")
    if bytewise:
        cut = position % len(text)
        damaged.write_text(text[:cut] + str(value)[:3] + text[cut + 1 :])
    else:
        options = list(places(document := json.loads(text)))
        node, key = options[position % len(options)]
        node.pop(key) if value == "delete" else node.__setitem__(key, value)
        damaged.write_text(json.dumps(document))
    try:
        loaded = eoscore.load(damaged)
    except eoscore.EoscoreError as error:
        assert "damaged.json" in str(error)
    else:
        assert set(loaded.parameters) == set(selby_models.CONSTANTS)
        loaded.save(damaged)


def test_load_explains_a_wrong_source(tmp_path):
    for source, message in (
        (tmp_path / "none.json", "Cannot open"),
        ("with-options", "is a model"),
        (3, "not int"),
    ):
        with pytest.raises(eoscore.EoscoreError, match=message):
            eoscore.load(source)


def test_other_formats_go_through_the_hooks(eos, registry, tmp_path):
    registry.add_from_script(
        "exporters", "tiny", lambda eos, indent=None: json.dumps({"tiny": eos.R}, indent=indent)
    )
    registry.add_from_script(
        "loaders", "tiny", lambda document: eos.replace(R=document["tiny"]) if "tiny" in document else None
    )
    eoscore.export(eos.replace(R=8.0), tmp_path / "tiny.json", format="tiny", indent=1)
    assert eoscore.load(tmp_path / "tiny.json").R == 8.0
    with pytest.raises(eoscore.RequestError, match=r"'indnet'.*Its options: indent"):
        eoscore.export(eos, tmp_path / "tiny.json", format="tiny", indnet=1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"molar_mass": 44.01}, "kg/mol"),
        ({"units": eoscore.Units("MPa", "mol/L")}, "does not convert"),
        ({"range": (300, 400)}, "range must be an eoscore.Range"),
        ({"ideal_gas": "CO2"}, "ideal_gas must be an eoscore.IdealGas"),
        ({"covariance": np.eye(2)}, "covariance must be an eoscore.Covariance"),
        ({"fluid": eoscore.fluid("CO2")}, "fluid must be text"),
        ({"notes": None}, "notes must be a mapping"),
    ],
)
def test_replace_refuses_what_would_spoil_the_equation(eos, changes, message):
    with pytest.raises(eoscore.RequestError, match=message):
        eos.replace(**changes)


def test_the_covariance_stays_with_its_own_parameters(eos):
    assert eos.replace(parameters=dict(eos.parameters)).covariance == eos.covariance
    assert eos.replace(parameters=selby_models.CONSTANTS).covariance is None
