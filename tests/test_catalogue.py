"""What is missing names the plugin that has it. Run this file to print what catalogue.json should hold."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from eoscore._support.catalogue import catalogue
from eoscore.kernel.registry import KINDS, registry

PLUGINS = sorted(path.parent.name for path in Path(__file__).parents[1].glob("plugins/*/pyproject.toml"))


def provided(plugin):
    # An exporter for one model is named "format:model".
    names = {
        kind: sorted({e.name.partition(":")[0] for e in registry.entries(kind) if e.plugin == plugin})
        for kind in KINDS
    }
    return {kind: found for kind, found in names.items() if found}


@pytest.mark.parametrize("plugin", PLUGINS)
def test_the_catalogue_lists_what_each_plugin_provides(plugin):
    pytest.importorskip(f"eoscore_{plugin}")
    assert catalogue()[plugin] == provided(plugin)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "plugin"),
    [
        ("fit examples/co2.csv --model PCSAFT", "eoscore-saft"),
        ("fit examples/co2.csv", '".[all]"'),
        ("eval coolprop:Water --T 300K --P 1bar", "eoscore-helmholtz"),
        ("export m.json --format feos", "eoscore-saft"),
        ("reduce burnett examples/burnett_helium.csv", "eoscore-burnett"),
        ("inspect examples/co2.csv --reader thermoml", "eoscore-thermoml"),
        ("fit examples/co2.csv --report r.html", "eoscore-report"),
    ],
)
def test_with_no_plugins_each_refusal_says_what_to_install(command, plugin, repository):
    done = subprocess.run(
        [sys.executable, "-P", "-m", "eoscore", *command.split()],
        cwd=repository,
        env=os.environ | {"EOSCORE_DISABLE_PLUGINS": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode != 0
    assert plugin in done.stderr


if __name__ == "__main__":
    print("{\n" + ",\n".join(f' "{name}": {json.dumps(provided(name))}' for name in PLUGINS) + "\n}")
