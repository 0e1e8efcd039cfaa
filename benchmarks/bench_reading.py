"""Reading a million-row CSV file: against pandas, and with irregular rows against without."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Result, best_times, duration

import eoscore

ROWS = 1_000_000


def _frame() -> pd.DataFrame:
    random = np.random.default_rng(1)
    T, rho = random.uniform(300, 500, ROWS), random.uniform(0.1, 10, ROWS)
    return pd.DataFrame({"T/K": T, "p/MPa": 8.314e-3 * rho * T, "rho/(mol/L)": rho})


def _irregular(regular: str) -> str:
    """With a comment every 100,000 rows, a footer, and a missing cell in one row of a hundred."""
    lines = regular.splitlines()
    for number in range(50, ROWS, 100):
        lines[number] = lines[number].rpartition(",")[0] + ("," if number % 200 == 50 else ",n/a")
    for number in range(ROWS - 50_000, 0, -100_000):
        lines.insert(number, "# The bath was refilled.")
    return "\n".join([*lines, "End of the log", ""])


def _quietly(path: Path) -> eoscore.Dataset:
    with eoscore.quietly():
        return eoscore.read(path)


def _against_regular(frame: pd.DataFrame) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        regular, irregular = Path(folder, "regular.csv"), Path(folder, "irregular.csv")
        frame.to_csv(regular, index=False, float_format="%.7g")
        irregular.write_text(_irregular(regular.read_text()))
        np.testing.assert_array_equal(_quietly(irregular).T, np.delete(_quietly(regular).T, np.s_[49::100]))
        ours, peer = best_times(partial(_quietly, irregular), partial(_quietly, regular), repeat=7)
    name = "time to read a million rows with a footer, comments and 1 % missing cells, over regular ones"
    return Result(name, ours / peer, 3.0, f"{duration(ours)} against {duration(peer)}", at_most=True)


def run() -> Iterator[Result]:
    frame = _frame()
    yield _against_regular(frame)
    labelled = frame.assign(source=np.repeat(["Michels", "Kendall-Sage"], ROWS // 2))
    cases = (
        ("7 digits", frame, "%.7g"),
        ("7 digits and a source", labelled, "%.7g"),
        ("17 digits", frame, None),
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "large.csv"
        for label, table, number_format in cases:
            table.to_csv(path, index=False, float_format=number_format)
            exact = pd.read_csv(path, float_precision="round_trip")
            np.testing.assert_array_equal(eoscore.read(path).T, exact["T/K"])
            ours, peer = best_times(partial(eoscore.read, path), partial(pd.read_csv, path), repeat=7)
            name = f"time to read a million rows of {label}, over pandas.read_csv"
            yield Result(name, ours / peer, 2.0, f"{duration(ours)} against {duration(peer)}", at_most=True)
