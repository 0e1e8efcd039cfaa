"""Fixtures for the kernel's tests and every plugin's."""

import gc
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")
# With every test and peer in memory, each search for garbage is slow, and the default makes many.
gc.set_threshold(50_000, 20, 20)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """No test, and no command that a test runs, touches the user's cache folder."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("EOSCORE_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def repository():
    return Path(__file__).resolve().parent


@pytest.fixture(scope="session")
def shared_data(repository):
    """Public data files that their licences keep out of this repository."""
    folder = Path(os.environ.get("EOSCORE_TEST_DATA", repository.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public test data are absent; set EOSCORE_TEST_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def coolprop_fluids():
    """CoolProp's own fluids. Its list in this process also has those that tests of the exports added."""
    pytest.importorskip("CoolProp")
    script = "import CoolProp; print(','.join(CoolProp.CoolProp.FluidsList()))"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    return done.stdout.strip().split(",")
