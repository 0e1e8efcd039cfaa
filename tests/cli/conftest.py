import json
import shlex
import shutil
from typing import NamedTuple

import pytest

import eoscore
from eoscore.cli import main
from eoscore.kernel.registry import registry


def _refuse(constant):
    raise ValueError(f"{constant} is not JSON")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=_refuse)

    @property
    def error(self):
        """The one line of a failure."""
        assert self.status in (1, 2)
        errors = [line for line in self.err.splitlines() if not line.startswith("eoscore: warning: ")]
        assert len(errors) == 1 and errors[0].startswith("eoscore: error: "), self.err
        return errors[0]


@pytest.fixture
def run(capsys, monkeypatch, tmp_path, repository):
    """Runs a command line in a scratch folder that holds the examples."""
    pytest.importorskip("eoscore_bwr")
    shutil.copytree(repository / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("EOSCORE_DEBUG", raising=False)

    def run(line):
        capsys.readouterr()
        return Outcome(main(shlex.split(line)), *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def gas(repository):
    data = eoscore.read(repository / "examples" / "co2.csv", fluid="CO2")
    return data[data.rho <= 14800]


@pytest.fixture(scope="session")
def fitted(gas):
    pytest.importorskip("eoscore_bwr")
    return eoscore.fit("bwr", gas)


@pytest.fixture
def saved(run, gas, fitted):
    """gas.csv, and its equation in co2.json with no limit on the range."""
    gas.save("gas.csv")
    eos = fitted.eos.replace(range=eoscore.Range())
    eos.save("co2.json")
    return eos


@pytest.fixture
def scratch_registry(monkeypatch):
    """The registry, which forgets afterwards what a test adds."""
    registry.entries("models")
    monkeypatch.setattr(registry, "_entries", list(registry._entries))
    monkeypatch.setattr(registry, "_failures", dict(registry._failures))
    return registry
