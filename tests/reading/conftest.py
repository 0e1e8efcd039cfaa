import csv
import io

import numpy as np
import pytest

import eoscore


@pytest.fixture(scope="session")
def co2_rows(repository):
    """The example's cells as text: T in degC, rho in mol/L, P in atm, source."""
    lines = (repository / "examples" / "co2.csv").read_text().splitlines()
    return list(csv.reader(line for line in lines if not line.startswith("#")))[1:]


@pytest.fixture(scope="session")
def assert_co2(co2_rows):
    """Checks a dataset against the example, converted here without eoscore."""
    t, rho, P = np.array([row[:3] for row in co2_rows], dtype=float).T

    def check(data, rtol=1e-13):
        np.testing.assert_allclose(data.T, t + 273.15, rtol=rtol)
        np.testing.assert_allclose(data.P, P * 101325, rtol=rtol)
        np.testing.assert_allclose(data.rho, rho * 1000, rtol=rtol)

    return check


@pytest.fixture(scope="session")
def read():
    """`eoscore.read` on the text or bytes of a file."""

    def read(content, **options):
        return eoscore.read(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)

    return read
