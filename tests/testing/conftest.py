import os
import subprocess
import sys
from importlib.util import find_spec

import pytest

from eoscore.kernel.registry import registry


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    """What a test registers is forgotten after it."""
    registry.entries("models")
    monkeypatch.setattr(registry, "_entries", list(registry._entries))


@pytest.fixture(scope="session")
def install():
    """Installs projects with pip, offline and with no compiler, and gives a Python that sees them."""

    def install(folder, *projects):
        if not (find_spec("pip") and find_spec("setuptools")):
            pytest.skip("installing offline needs pip and setuptools")
        environment = os.environ | {"CC": "false", "CXX": "false", "PYTHONPATH": str(folder / "site")}

        def python(*words, cwd=folder):
            command = [sys.executable, *map(str, words)]
            done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
            assert done.returncode == 0, done.stdout + done.stderr
            return done.stdout

        offline = ("--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check")
        python("-m", "pip", "install", *offline, "--target", folder / "site", *projects)
        return python

    return install
