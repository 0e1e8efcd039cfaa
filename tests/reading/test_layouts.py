"""The same measurements, saved in the ways that people and programs save them."""

import io
import itertools
import sys
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import eoscore
from eoscore import DataError, DataWarning, RequestError
from eoscore.reading.grid import _scanner as native
from eoscore.reading.grid import archive, bulk, files
from eoscore.tables import read_table

HEADER = ["t (°C)", "ρ/(mol dm-3)", "p / atm", "source"]
NUMBERS = {
    "plain": str,
    "comma": lambda cell: cell.replace(".", ","),
    "fortran": lambda cell: f"{float(cell):+.8E}".replace("E", "D"),
    "typeset": lambda cell: f"{float(cell) * 100:.5f}×10⁻²",
    "unicode minus": lambda cell: f"{float(cell) * 100:.5f}e−2",
    "grouped": lambda cell: f"{float(cell):,.5f}".replace(",", "\u202f"),
}


def text_of(rows, separator=",", number=str, header=HEADER):
    rows = [header, *([*map(number, row[:3]), *row[3:]] for row in rows)]
    if separator == " ":
        return "".join("  ".join(cell.rjust(16) for cell in row) + "\n" for row in rows)
    return "".join(separator.join(f'"{c}"' if separator in c else c for c in row) + "\n" for row in rows)


@pytest.mark.parametrize(("separator", "number"), list(itertools.product(",;\t| ", NUMBERS)))
def test_separators_and_number_formats(read, co2_rows, assert_co2, separator, number):
    if (separator, number) == (" ", "grouped"):
        co2_rows = [[*row[:3], row[3].replace("-", " and ")] for row in co2_rows]
        number = "plain"
    data = read(text_of(co2_rows, separator, NUMBERS[number]))
    assert_co2(data)
    assert data.source.tolist() == [row[3] for row in co2_rows] and data.row[0] == 2


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "gbk", "cp932", "cp1253"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, co2_rows, assert_co2, encoding, end):
    assert_co2(read(text_of(co2_rows).replace("\n", end).encode(encoding)))


def test_a_guessed_code_page_is_reported_where_it_matters(read):
    content = "t/°C;p/bar;rho/(mol/m³);source\n20,5;1,0;41,0;Muñoz\n".encode("cp1252")
    with pytest.warns(DataWarning, match="encoding="):
        assert read(content).source.tolist() == ["Muñoz"]
    assert read(content, encoding="cp1252").T.tolist() == [293.65]


@pytest.mark.parametrize("separator", ",;\t ")
@pytest.mark.parametrize(
    "head",
    [
        [
            "Temperature, pressure and density",
            "",
            "1953 thesis",
            "t/°C|rho/(mol/L)|p/atm",
            "-------",
        ],
        ['# 5" cell', "# T, P and rho were measured", "#t(C)|rho(mol/L)|p(atm)"],
        ["t|rho|p", "°C|mol/L|atm"],
        ["Temperature|Density|Pressure", "[degC]|[mol/dm3]|[atm]", ""],
        ["% t|rho|p", "% (C)|(mol/L)|(atm)"],
        ["temperature_C|density_mol_L|pressure_atm"],
    ],
    ids=lambda head: head[0],
)
def test_titles_comments_and_unit_rows(read, co2_rows, assert_co2, head, separator):
    body = ["|".join(row[:3]) for row in co2_rows]
    lines = [*head, *body[:9], "", "# second isotherm", "||", *body[9:], "", ""]
    data = read("\n".join(lines).replace("|", separator))
    assert_co2(data)
    assert data.row[[0, 9]].tolist() == [len(head) + 1, len(head) + 13]


def test_empty_columns_repeated_headers_and_padding_tabs(read, co2_rows, assert_co2):
    lines = text_of(co2_rows).splitlines()
    assert_co2(read("\n".join(f",{line.replace(',', ',,', 1)},," for line in lines)))
    assert_co2(read("\n".join([*lines[:20], lines[0], *lines[20:]])))
    assert_co2(read("\n".join(line.replace(",", "\t" * (1 + i % 3)) for i, line in enumerate(lines))))


@pytest.mark.parametrize(
    "head",
    [
        "T (K) P (MPa) rho (mol dm-3) source",
        "Temperature (K) Pressure (MPa) Molar density (mol/L) Reference",
        "T / K p / MPa ρ / mol dm-3 Author",
        "T/K P/MPa rho source\nK MPa mol/L",
    ],
)
def test_single_spaces_within_and_between_cells(read, head):
    data = read(f"{head}\n300 1 0.42 Kendall and Sage\n310 2 0.85 Michels\n")
    assert data.rho.tolist() == [420, 850] and data.source.tolist() == ["Kendall and Sage", "Michels"]
    with pytest.raises(DataError, match="do not line up"):
        read(f"{head}\n300 1.0 0.4 1\n310 0.8 1\n320 3.0 1.2 1\n")


def test_aligned_text_with_an_empty_cell_keeps_its_columns(read):
    data = read("T/K   u(T)/K  P/MPa  rho/(mol/L)\n300   0.01    1.0    0.42\n310           2.0    0.85\n")
    assert data.P.tolist() == [1e6, 2e6] and np.isnan(data.u_T).tolist() == [False, True]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("300;1,000;0,42\n310;abc;0,85", r"row 3, column 'P/MPa': the cell 'abc' is not"),
        ("300;1,0;0,42\n310;2,0;0.85\n320;3,0;1,29", r"row 3, column 'rho/\(mol/L\)'"),
        ("300;1.0;0.42\n310;1_0;0.85", "row 3"),
        ("300;1.0;0.42\n310;inf;0.85", "row 3"),
        ("300;1.0;0.42\n-999;2.0;0.85", "row 3.*too low"),
        ("300;1,000;1,420\n310;2,000;1,850", "decimal="),
        ("300;1,000;0.42\n310;2.5;0.85", "row 2.*decimal="),
        ("300,5;1.000;0,42\n310,5;2.000;0,85", "decimal="),
        ("300;1.0;0.42\n310;2;0;0.85", "row 3 has 4 cells"),
        ("300;1.0;0.42\nNitrogen\n310;2.0;0.85", "row 3.*'Nitrogen'"),
        ("300;1.0;0.42\nT/K;P/bar;rho/(mol/L)\n310;20;0.85", "row 3"),
        ("300;1.0;0.42\n# T/K;P/bar;rho/(mol/L)\n310;20;0.85", "row 3 starts a table"),
        ('300;1.0;"0.42\n310;2.0;0.85\n320;3.0;1.29', "row 2: a quote"),
    ],
)
def test_faults_are_named_by_row(read, body, message):
    with pytest.raises(DataError, match=message):
        read(f"T/K;P/MPa;rho/(mol/L)\n{body}\n")


def test_options_settle_what_is_ambiguous(read):
    text = "T/K;P/kPa;rho/(mol/m3)\n400;4,000;1,250\n"
    assert read(text, decimal=".").P.tolist() == [4e6]
    assert read(text, decimal=",").P.tolist() == [4e3]
    assert read(text + "about 410;1;1\n", decimal=".", skip=[3]).row.tolist() == [2]
    assert read("T/K:P/kPa:rho/(mol/m3)\n300:100:40\n", separator=":").rho.tolist() == [40]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("T/K,P/MPa,rho/(mol/L)\n300,1,0.42\n310,,0.85\n320,3,n/a\n", "rows 3, 4 left out"),
        ("T/K,P/MPa,rho/(mol/L)\n300,1,0.42\nSource: our laboratory\n", "row 3 left out"),
        ("source,T/K,P/MPa,rho/(mol/L)\nA,300,1,0.42\nMean,300,1,0.42\n", "row 3 left out"),
        ("290,1,0.44\nT/K,P/MPa,rho/(mol/L)\n300,1,0.42\n", "row 1 left out"),
        ("T/K,P/MPa,rho/(mol/L)\n300,0,0\n300,1,0.42\n", "row 2 left out"),
        ("T/K,P/MPa,rho/(mol/L),phase\n300,1,0.42,gas\n280,4,9,two-phase\n", "row 3 left out"),
    ],
)
def test_no_row_is_dropped_silently(read, text, message):
    with pytest.warns(DataWarning, match=message):
        assert read(text).T.tolist() == [300]


def test_streams_frames_and_mappings(co2_rows, assert_co2, monkeypatch):
    pandas = pytest.importorskip("pandas")
    text = text_of(co2_rows)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode("utf-16"))))
    frame = pandas.read_csv(io.StringIO(text))
    sources = (
        "-",
        io.StringIO(text),
        frame,
        frame.set_index(HEADER[0]),
        frame.convert_dtypes(),
        frame.astype(str),
    )
    for source in (*sources, frame.to_dict("list")):
        assert_co2(eoscore.read(source))
    with pytest.raises(DataError, match="differ in length"):
        eoscore.read({"T/K": [1, 2], "P/Pa": [1]})
    with pytest.raises(DataError, match="no unit"):
        eoscore.read({"T": [300], "P": [1e5], "rho": [40]})


def test_pint_arrays_bring_their_units():
    units = pytest.importorskip("pint").UnitRegistry()
    given = {"T": (25, "degC"), "P": (1, "bar"), "rho": (0.04, "mol/dm**3")}
    data = eoscore.read({key: units.Quantity([value], unit) for key, (value, unit) in given.items()})
    assert (data.T[0], data.P[0], data.rho[0]) == pytest.approx((298.15, 1e5, 40))


@pytest.fixture
def book(co2_rows):
    book = pytest.importorskip("openpyxl").Workbook()
    rows = [[None, *map(float, row[:3]), 0.001] for row in co2_rows]
    for row in (["CO2 data"], [], [None, "t", "rho", "p", "u(p)"], [None, "°C", "mol/L", "atm", "%"], *rows):
        book.active.append(row)
    for cell in book.active["E"]:
        cell.number_format = "0.0%"
    return book


def saved(book):
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def test_workbook(read, book, assert_co2):
    book.create_sheet("Notes").append(["Measured in May"])
    data = read(saved(book))
    assert_co2(data)
    np.testing.assert_allclose(data.u_P, data.P * 0.001)
    book.copy_worksheet(book.active).title = "Argon"
    with pytest.raises(DataError, match=r"several sheets: 'Sheet'; 'Argon'.*sheet="):
        read(saved(book))
    assert read(saved(book), sheet="Argon") == read(saved(book), sheet=1) == data
    with pytest.raises(RequestError, match="no sheet"):
        read(saved(book), sheet="Neon")


@pytest.mark.parametrize(
    ("member", "message"),
    [
        ("<a>" * 100, "deeper than the limit"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a/>', "entities"),
        (" " * 10**6, "unpacks"),
    ],
    ids=["depth", "entity", "size"],
)
def test_workbook_limits(read, book, monkeypatch, member, message):
    monkeypatch.setattr(archive, "MAX_UNPACKED_BYTES", 10**6)
    with zipfile.ZipFile(stream := io.BytesIO(saved(book)), "a", zipfile.ZIP_DEFLATED) as zipped:
        zipped.writestr("xl/extra.xml", member)
    with pytest.raises(DataError, match=message):
        read(stream.getvalue())


def test_what_is_no_table_is_refused(read, tmp_path, monkeypatch):
    for content, message in {
        b"": "empty",
        b"\xd0\xcf\x11\xe0....": "xls",
        b"PK\x03\x04....": "not a readable xlsx",
        b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 200)): "not a text file",
        b"<html>": "XML",
        b"1," * 60_000: "limit",
        b"1," * 2000: "limit",
    }.items():
        with pytest.raises(DataError, match=message):
            read(content)
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(DataError, match="Cannot open"):
            eoscore.read(path)
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 10)
    with pytest.raises(DataError, match="limit"):
        read("T/K,P/MPa,rho/(mol/L)\n")


@pytest.mark.parametrize(
    ("separator", "number"), [(",", "plain"), (";", "comma"), ("\t", "comma"), (" ", "fortran")]
)
def test_the_compiled_parser_agrees_with_the_general_one(read, co2_rows, monkeypatch, separator, number):
    rows = [[*row[:3], "Müller,et" if i % 7 else row[3]] for i, row in enumerate(co2_rows * 25)]
    lines = text_of(rows, separator, NUMBERS[number]).splitlines()
    content = "\r\n".join(["\ufeff# Title", *lines[:1050], "", *lines[1050:]]).encode()
    assert bulk.read(content, "", None, None, (), len(lines) + 2) is not None
    fast = read(content)
    with pytest.raises(DataError, match=f"row {len(lines) + 3}"):
        read(content + b"\r\n" + lines[1].replace("2", "2x", 1).encode())
    monkeypatch.setattr(bulk, "BULK_LINES", 10**6)
    assert read(content) == fast and fast.row[-1] == len(lines) + 2


def parsed(texts):
    return native.parse("\n".join(texts).encode(), 0, 1, [True], ord(","), ord("."))[0][0].tolist()


def test_the_compiled_parser_rounds_correctly():
    random = np.random.default_rng(0)
    digits, powers = random.integers(1, 10**19, 50_000, dtype=np.uint64), random.integers(-30, 30, 50_000)
    texts = [
        f"{d // 10 ** (i % 8)}e{p}" for i, (d, p) in enumerate(zip(digits.tolist(), powers, strict=True))
    ]
    texts += ["9007199254740993", "9007199254740993.001", "0.000000000000000000001234", "1e999", "-1e-999"]
    assert parsed(texts) == [float(text) for text in texts]


DIGITS = st.text("0123456789", max_size=25)


@given(st.sampled_from(["", "+", "-"]), DIGITS, DIGITS, st.integers(-350, 350) | st.integers(-9, 9))
def test_the_compiled_parser_agrees_with_float(sign, whole, fraction, power):
    texts = [f"{sign}{whole}.{fraction}1e{power}", f"{sign}1{whole}.{fraction}"]
    assert parsed(texts) == [float(text) for text in texts]


@pytest.mark.parametrize(("separator", "number"), list(itertools.product(",;\t ", ["plain", "comma"])))
def test_a_table_of_burnett_readings(separator, number):
    rows = [["1", "183.15", "675.3889"], ["1", "183.15", "368.3178"], ["2", "183.15", "31.4930"]]
    text = text_of(rows, separator, NUMBERS[number], ["run", "T [K]", "P [atm]"])
    table = read_table(io.BytesIO(text.encode("utf-16")))
    assert table["run"].tolist() == ["1", "1", "2"] and table.row.tolist() == [2, 3, 4]
    assert table["P"].tolist() == [float(row[2]) * 101325 for row in rows]
