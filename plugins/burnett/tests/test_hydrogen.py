"""Eight runs of hydrogen to 100 MPa, with a dead space, from their pressures and temperatures alone.

N. Sakoda, K. Shindo, K. Motomura, K. Shinzato, M. Kohno, Y. Takata and M. Fujii,
Int. J. Thermophys. 33, 381 (2012), as held in NIST's ThermoML archive.
"""

from xml.etree import ElementTree

import numpy as np
import pytest
from eoscore_burnett.reducer import Burnett


@pytest.fixture(scope="module")
def measured(shared_data):
    root = ElementTree.parse(shared_data / "thermoml" / "s10765-012-1168-2.xml").getroot()
    return np.array(
        [
            [
                float(cell.text)
                for tag in ("nVarValue", "nPropValue")
                for cell in point.iterfind(f".//{{*}}{tag}")
            ]
            for point in root.iterfind(".//{*}NumValues")
        ]
    ).T


def reduced(measured, **options):
    """The isotherms, and the largest and the rms percent deviation from the authors' densities."""
    T, P, rho = measured
    result = Burnett(**options).reduce({"T [K]": T, "P [kPa]": P})
    data = result.dataset
    deviations = 100 * (data.rho / rho[data.row - 1] - 1)
    return result.isotherms, (np.abs(deviations).max(), np.sqrt(np.mean(deviations**2)))


def test_the_defaults(measured):
    isotherms, deviations = reduced(measured)
    assert [len(one.runs) for one in isotherms] == [2, 1, 2, 1, 2]
    assert deviations == pytest.approx((1.52, 0.47), abs=0.01)


@pytest.mark.parametrize(
    ("gauge_error", "fraction", "expected"),
    [
        (("1 kPa", 1e-4), 0.0179, [(0.81, 0.26), (0.27, 0.09), (0.11, 0.07)]),
        (("14 kPa", 0), 0.0126, [(0.79, 0.23), (0.53, 0.20), (0.27, 0.13)]),
    ],
)
def test_a_dead_space_found_from_the_cell_constants(measured, gauge_error, fraction, expected):
    options = {"order": 3, "gauge_error": gauge_error}
    isotherms, neglected = reduced(measured, **options)
    T = [one.T for one in isotherms for _ in one.runs]
    slope, intercept = np.polyfit(T, 1 / (np.concatenate([one.cell_constants for one in isotherms]) - 1), 1)
    options["dead_space"] = (300 * slope / intercept, 300)
    assert options["dead_space"][0] == pytest.approx(fraction, abs=1e-4)

    isotherms, corrected = reduced(measured, **options)
    N = np.concatenate([one.cell_constants for one in isotherms])
    _, common = reduced(measured, **options, cell_constant=(N.mean(), N.std(ddof=1) / 8**0.5))
    assert np.array([neglected, corrected, common]) == pytest.approx(np.array(expected), abs=0.01)


def test_the_dead_space_is_reported(measured):
    T, P, _ = measured
    warnings = Burnett().reduce({"T [K]": T, "P [kPa]": P}).warnings
    assert "dead_space" in [warning.code for warning in warnings]
