"""The cache of CoolProp's definitions changes nothing but the time."""

import json
import subprocess
import sys

import pytest
from eoscore_helmholtz._library import CoolPropFluids

# As much of CoolProp as eoscore calls, around one fluid file.
STAND_IN = """
import pathlib
HERE = pathlib.Path(__file__).parent
FLUIDS = {"Invented": HERE.joinpath("fluid.json").read_text()}
def get_global_param_string(key):
    return ",".join(FLUIDS) if key == "FluidsList" else HERE.joinpath("version").read_text()
def get_fluid_param_string(name, key):
    return "1-11-1" if key == "CAS" else f"[{FLUIDS[name]}]"
def get_aliases(name):
    return [name[:3]]
"""


def forget_coolprop():
    return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] == "CoolProp"}


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("EOSCORE_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def install(tmp_path, monkeypatch, document, cache):
    def install(version):
        site = tmp_path / version
        for name, text in {
            "CoolProp/__init__.py": "",
            "CoolProp/CoolProp.py": STAND_IN,
            "CoolProp/fluid.json": json.dumps(document),
            "CoolProp/version": version,
            f"CoolProp-{version}.dist-info/METADATA": f"Name: CoolProp\nVersion: {version}\n",
        }.items():
            (site / name).parent.mkdir(parents=True, exist_ok=True)
            (site / name).write_text(text)
        monkeypatch.syspath_prepend(site)

    real = forget_coolprop()
    install("1.0")
    yield install
    forget_coolprop()
    sys.modules.update(real)


def fresh_start(key="Invented"):
    """The equation as a new program gets it, and whether that had to import CoolProp."""
    forget_coolprop()
    return CoolPropFluids()[key], "CoolProp" in sys.modules


def test_only_the_first_program_imports_coolprop(install):
    eos, imported = fresh_start()
    assert imported
    assert [fresh_start(key) for key in ("Invented", "INV", "1-11-1")] == [(eos, False)] * 3
    assert list(CoolPropFluids()) == ["Invented"] and "CoolProp" not in sys.modules


def test_another_version_has_its_own(install, cache, document):
    old, _ = fresh_start()
    document["EOS"][0]["molar_mass"] *= 2
    install("2.0")
    new, imported = fresh_start()
    assert imported and new.molar_mass == 2 * old.molar_mass
    assert sorted(path.name[:12] for path in cache.iterdir()) == ["coolprop-1.0", "coolprop-2.0"]


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[:-20],
        lambda content: content[:200] + bytes([content[200] ^ 1]) + content[201:],
        lambda content: b"{}",
    ],
    ids=["empty", "cut", "one bit", "other"],
)
def test_a_damaged_cache_is_replaced(install, cache, damage):
    eos, _ = fresh_start()
    (path,) = cache.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert [fresh_start(), fresh_start()] == [(eos, True), (eos, False)]


def test_an_unwritable_cache_costs_only_time(install, cache):
    cache.write_text("a file where the folder should be")
    eos, _ = fresh_start()
    assert fresh_start() == (eos, True)


def test_a_programs_own_fluids_are_found_and_never_kept(install, cache):
    fresh_start()
    (path,) = cache.iterdir()
    forget_coolprop()
    fluids = CoolPropFluids()
    assert "Own" not in fluids
    from CoolProp.CoolProp import FLUIDS

    FLUIDS["Own"] = FLUIDS["Invented"]
    path.unlink()
    assert "Own" in fluids and "Own" in CoolPropFluids()
    assert not list(cache.iterdir())


@pytest.mark.long
def test_every_real_fluid_is_the_same_from_the_cache(coolprop, cache):
    code = """
import hashlib, sys, eoscore
from eoscore.modelfile import to_document
names = [name for name in eoscore.available("parameter_sets") if name.startswith("coolprop:")]
text = repr([to_document(eoscore.load(name)) for name in [*names, "coolprop:h2o", "coolprop:HFO-1234yf"]])
print(len(names), hashlib.sha256(text.encode()).hexdigest(), "CoolProp" in sys.modules)"""
    first, second = (
        subprocess.run(
            [sys.executable, "-P", "-c", code], capture_output=True, text=True, check=True
        ).stdout.split()
        for _ in range(2)
    )
    assert int(first[0]) > 100 and first[2] == "True"
    assert second == [*first[:2], "False"]
