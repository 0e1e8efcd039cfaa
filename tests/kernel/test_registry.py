"""Plugins here are really installed: a module and its metadata on the path of a new interpreter."""

import os
import subprocess
import sys
import textwrap

import attrs
import pytest

import eoscore
from eoscore.kernel.registry import Registry

GOOD = """
import attrs, eoscore

@attrs.frozen
class Ideal(eoscore.Model):
    name = "{name}"
    def Z(self, T, rho, p):
        return 1.0

def sets():
    return {{"{key}": eoscore.EOS(Ideal(), {{}}, R=8.0)}}

@eoscore.hookimpl
def eoscore_models():
    return {{"{name}": Ideal}}

@eoscore.hookimpl
def eoscore_parameter_sets():
    return {{"{name}": __name__ + ":sets"}}
"""


@pytest.fixture
def site(tmp_path):
    class Site:
        def install(self, plugin, source):
            (tmp_path / f"{plugin}_module.py").write_text(textwrap.dedent(source))
            info = tmp_path / f"{plugin}_dist-1.0.dist-info"
            info.mkdir()
            (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {plugin}-dist\nVersion: 1.0\n")
            (info / "entry_points.txt").write_text(f"[eoscore]\n{plugin} = {plugin}_module\n")

        def run(self, code, **environment):
            command = [sys.executable, "-c", "import eoscore, sys\n" + textwrap.dedent(code)]
            return subprocess.run(
                command,
                cwd=tmp_path,
                env=os.environ | {"PYTHONPATH": str(tmp_path)} | environment,
                capture_output=True,
                text=True,
            )

    return Site()


def test_broken_plugins_are_named_and_the_others_work(site):
    site.install("good", GOOD.format(name="ideal", key="gas"))
    hook = "import eoscore\n@eoscore.hookimpl\ndef {}():\n    {}"
    faults = {
        "missing": ("import no_such_module", "no_such_module"),
        "exits": ("raise SystemExit('leaving')", "leaving"),
        "raises": (hook.format("eoscore_fitters", "1 / 0"), "ZeroDivisionError"),
        "misspelt": (hook.format("eoscore_model", "pass"), "eoscore_model"),
        "future": ("EOSCORE_API = 99", "needs plugin API 99"),
    }
    for plugin, (source, _) in faults.items():
        site.install(plugin, source)
    result = site.run("print(eoscore.load('ideal:gas').pressure(100, 2))")
    assert result.stdout == "1600.0\n"
    for plugin, (_, reason) in faults.items():
        assert any(
            f"Plugin {plugin!r} failed" in line and reason in line for line in result.stderr.splitlines()
        )


def test_a_name_that_two_plugins_claim_fails_only_when_used(site):
    site.install("first", GOOD.format(name="ideal", key="gas"))
    site.install("second", GOOD.format(name="ideal", key="gas"))
    site.install("third", GOOD.format(name="ideal", key="other"))
    result = site.run("print(eoscore.load('ideal:other').R); eoscore.load('ideal:gas')")
    assert result.stdout == "8.0\n"
    assert (
        "PluginError: The parameter set 'ideal:gas' is claimed by 'first-dist' and 'second-dist'"
        in result.stderr
    )
    result = site.run("eoscore.fit('ideal', eoscore.Dataset(T=[300], P=[1e5], rho=[40]))")
    assert "PluginError: The model 'ideal' is claimed by 'first-dist' and 'second-dist' and" in result.stderr


def test_a_script_overrules_an_installed_model(site):
    site.install("good", GOOD.format(name="ideal", key="gas"))
    result = site.run("""
        mine = eoscore.register(type("Mine", (eoscore.Model,), {"name": "ideal"}))
        print(sys.modules["eoscore.kernel.registry"].registry.get("models", "ideal") is mine)
    """)
    assert result.stdout == "True\n", result.stderr


def test_a_reference_that_does_not_import_is_reported_when_used(site):
    site.install(
        "lazy", "import eoscore\n@eoscore.hookimpl\ndef eoscore_parameter_sets(): return {'xx': 'nowhere:f'}"
    )
    result = site.run("print('xx' in str(eoscore.available('parameter_sets'))); eoscore.load('xx:y')")
    assert result.stdout == "False\n"
    assert "PluginError: Plugin 'lazy' could not load 'xx' from nowhere:f" in result.stderr


def test_discovery_can_be_turned_off(site):
    site.install("good", GOOD.format(name="ideal", key="gas"))
    code = "print(eoscore.available('models'), eoscore.available('fitters'))"
    assert site.run(code, EOSCORE_DISABLE_PLUGINS="1").stdout == "[] ['default']\n"
    assert "'ideal'" in site.run(code).stdout


def test_a_file_whose_plugin_is_missing_names_the_distribution(site):
    site.install("good", GOOD.format(name="ideal", key="gas"))
    assert site.run("eoscore.load('ideal:gas').save('gas.json')").returncode == 0
    result = site.run("eoscore.load('gas.json')", EOSCORE_DISABLE_PLUGINS="1")
    assert (
        "PluginError: Cannot load gas.json: it needs the model 'ideal'. Install the distribution 'good-dist'"
        in result.stderr
    )


def test_nothing_heavy_is_imported_before_it_is_needed(site):
    pytest.importorskip("eoscore_bwr")
    result = site.run("""
        def loaded(*prefixes):
            return sorted(name for name in sys.modules if name.startswith(prefixes))
        print(loaded("scipy", "pint", "eoscore_"))
        eoscore.load("bwr:co2-selby1953").density(350, 1e7)
        print(loaded("scipy", "pint", "matplotlib", "CoolProp", "pandas", "eoscore.fitting"))
    """)
    assert result.stdout == "[]\n[]\n", result.stderr


def test_a_script_registers_a_class_and_may_register_it_again(monkeypatch):
    monkeypatch.setattr("eoscore.kernel.registry.registry", registry := Registry())
    for _ in range(2):

        @eoscore.register
        @attrs.frozen
        class Mine(eoscore.Model):
            name = "mine"

    assert registry.get("models", "mine") is Mine
    assert "mine" in eoscore.available("models")
    with pytest.raises(eoscore.RequestError, match="must subclass Model"):
        eoscore.register(dict)


@pytest.mark.parametrize("item", [3, "bwr", eoscore.Model()])
def test_registering_something_without_hooks_is_an_error(item):
    with pytest.raises(eoscore.RequestError, match="Cannot register"):
        eoscore.register(item)


def test_unknown_names_come_with_the_known_ones():
    with pytest.raises(eoscore.RequestError, match=r"No fitter 'defualt' is installed.*default"):
        Registry().get("fitters", "defualt")
    with pytest.raises(eoscore.RequestError, match="parameter_sets"):
        eoscore.available("sets")
