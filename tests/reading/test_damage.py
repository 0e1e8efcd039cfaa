"""Damaged files and odd options give a result or an EoscoreError, and nothing else."""

import contextlib
import io
import json
import random
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eoscore
from eoscore.reading.inspection import inspect
from eoscore.reading.options import NAMES
from eoscore.tables import quantity, read_table

TABLES = [
    "# fluid: CO2\nt (°C),rho [kg/m3],P [atm],Z,u(p)/%,source\n"
    "0,93.15,33.42,0.7044,0.1,A\n49.7,93.15,44.98,0.802,0.1,B\n",
    "T;p;v;U(v);x1;phase;run\nK;bar;L/mol;L/mol;-;;\n300,5;10;2,38;0,01;0,5;gas;1\n310,5;20;1,18;0,01;0,5;gas;1\n",
    "T/K   p/MPa   ρ'/(mol/L)  ρ''/(mol/L)  w'/(m/s)\n"
    "250   1.785   23.77       1.06         731.8\n"
    "260   2.419   22.70       1.46         652.6\n",
    "T [K]\tP [Pa]\trho [mol/m3]\tB2 [m3/mol]\tkind\tz (molar)\tM (g/mol)\n"
    "300\t1e5\t40\t\tPVT\t[1, 0]\t44\n300\t\t\t-1e-4\tB2\t[1, 0]\t44\n",
]
SCRAPS = [
    *",;\t\n\r \"#%-.0()[]/|\0'",
    "1e999",
    "1e-320",
    "1e300",
    "nan",
    "\ufeff",
    "^",
    "**",
    "kg",
    "°",
    "T",
    "u",
    "−",
    "²",
]


def attempt(content, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", eoscore.EoscoreWarning)
        with contextlib.suppress(eoscore.EoscoreError):
            json.dumps(inspect(io.BytesIO(content), **options), allow_nan=False)
        with contextlib.suppress(eoscore.EoscoreError):
            table = read_table(io.BytesIO(content), **options)
            assert len(table["T"]) == len(table["composition"]) == len(table.row)
        try:
            data = eoscore.read(io.BytesIO(content), **options)
        except eoscore.EoscoreError:
            return None
    assert len(data) or data.measurements
    assert data.replace() == data  # This validates every value again.
    return data


@pytest.mark.parametrize("table", TABLES, ids=range(len(TABLES)))
def test_the_undamaged_tables_are_read(table):
    assert attempt(table.encode()) is not None


EDITS = st.lists(
    st.tuples(st.integers(0, 200), st.integers(0, 6), st.sampled_from(["", *SCRAPS])), max_size=5
)


@settings(max_examples=250)
@given(st.sampled_from(TABLES), EDITS, st.sampled_from(["utf-8", "utf-16", "gbk"]))
def test_damaged_tables(text, edits, encoding):
    for position, length, scrap in edits:
        position %= len(text)
        text = text[:position] + scrap + text[position + length :]
    attempt(text.encode(encoding, "replace"))


VALUES = st.sampled_from(
    ["T", "P", "rho", "Z", "u_P", "x1", "K", "%", "2 K", "", ",", 0, 1, 2, -1, 0.5, 1e400, None, True]
)
OPTIONS = VALUES | st.lists(VALUES, max_size=6) | st.dictionaries(VALUES, VALUES, max_size=2)


@settings(max_examples=250)
@given(st.sampled_from(TABLES), st.dictionaries(st.sampled_from(NAMES), OPTIONS, max_size=2))
def test_odd_options(text, options):
    attempt(text.encode(), **options)


def test_damaged_workbooks():
    book = pytest.importorskip("openpyxl").Workbook()
    for row in (["T/K", "P/MPa", "rho/(mol/L)"], [300, 1, 0.42]):
        book.active.append(row)
    book.save(stream := io.BytesIO())
    generator = random.Random(0)
    assert attempt(stream.getvalue()) is not None
    for _ in range(30):
        content = bytearray(stream.getvalue())
        content[generator.randrange(len(content))] ^= 0xFF
        data = attempt(bytes(content))
        assert data is None or data.rho.tolist() == [420]


WORDS = st.lists(
    st.sampled_from(
        [
            *SCRAPS,
            *["T", "rho", "source", "<", "==", "and", "or", "not", "1", "K", "MPa", "mol", "m", "-3", "10^"],
        ]
    ),
    max_size=9,
)


@settings(max_examples=200)
@given(WORDS, st.sampled_from(["", " "]))
def test_odd_conditions_and_quantities(words, gap):
    data = eoscore.Dataset(T=300, P=1e5, rho=40, source="T")
    with contextlib.suppress(eoscore.RequestError):
        assert len(data.where(gap.join(words))) <= 1
    with contextlib.suppress(eoscore.RequestError):
        assert isinstance(quantity("1" + gap.join(words), "Pa"), float)
