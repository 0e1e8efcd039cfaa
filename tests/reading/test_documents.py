"""Workbooks, HTML and LaTeX, where a cell shows more than its value."""

import io
import zipfile

import pytest

import eoscore
from eoscore import DataError

HEADER = ["T/K", "p/MPa", "rho/(mol/L)"]


def read(content, **options):
    with eoscore.quietly() as cautions:
        data = eoscore.read(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)
    return data, [caution.code for caution in cautions]


@pytest.fixture
def sheet():
    sheet = pytest.importorskip("openpyxl").Workbook().active
    for row in (HEADER, [300, 1, 0.42], [300, 2, 0.9]):
        sheet.append(row)
    return sheet


def saved(sheet):
    sheet.parent.save(stream := io.BytesIO())
    return stream.getvalue()


def rich(*pieces):
    """Text in which every second piece is raised."""
    from openpyxl.cell.rich_text import CellRichText, TextBlock
    from openpyxl.cell.text import InlineFont

    raised = InlineFont(vertAlign="superscript")
    return CellRichText([TextBlock(raised, text) if index % 2 else text for index, text in enumerate(pieces)])


def test_superscripts(sheet):
    sheet["A1"], sheet["C1"] = rich("t/", "o", "C"), rich("10", "-3", " ρ/(mol m", "-3", ")")
    sheet["C2"] = rich("4.2×10", "-1")
    data, codes = read(saved(sheet))
    assert data.T == pytest.approx([573.15] * 2) and data.rho == pytest.approx([420, 900])
    assert "footnote_marks" not in codes


@pytest.mark.parametrize(
    ("format", "value"),
    [("0.0%", 0.001), ('0.0" %"', 0.1), (r"0.0\%", 0.1), ("0.0_%", 0.1), ("[Red]0.0", 0.1)],
)
def test_only_a_true_percent_format_scales(sheet, format, value):
    sheet["D1"] = "u(rho)/%"
    for row in (2, 3):
        sheet.cell(row, 4, value).number_format = format
    assert read(saved(sheet))[0].u_rho == pytest.approx([0.42, 0.9])


def test_a_number_that_became_a_date(sheet):
    sheet["B3"].number_format = "d-mmm"
    with pytest.raises(DataError, match=r"row 3.*date"):
        read(saved(sheet))


def test_what_is_hidden_or_struck_out(sheet):
    from openpyxl.styles import Font

    sheet["C3"].font = Font(strike=True)
    assert read(saved(sheet))[1] == ["hidden_cells"]
    sheet.column_dimensions["B"].hidden = True
    assert read(saved(sheet))[1] == ["hidden_cells"] * 2


def test_a_merged_value_holds_for_all_its_rows(sheet):
    sheet.merge_cells("A2:A3")
    assert read(saved(sheet))[0].T.tolist() == [300, 300]


def test_a_sheet_that_fails_is_not_dropped_silently(sheet):
    other = sheet.parent.copy_worksheet(sheet)
    for row in (["T/K", "p/bar", "rho/(mol/L)"], [300, 30, 1.4]):
        other.append(row)
    assert read(saved(sheet))[1] == ["table_left_out"]


def ods(rows):
    pytest.importorskip("python_calamine")
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "style")
    )
    content = (
        f'<office:document-content {spaces}><office:automatic-styles><style:style style:name="T1">'
        '<style:text-properties style:text-position="super 58%"/></style:style></office:automatic-styles>'
        f'<office:body><office:spreadsheet><table:table table:name="S">{rows}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", content)
    return stream.getvalue()


def ods_row(*cells, attributes=""):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        kind, number = value if isinstance(value, tuple) else ("float", value)
        return f'<table:table-cell office:value-type="{kind}" office:value="{number}"/>'

    return f"<table:table-row {attributes}>{''.join(map(cell, cells))}</table:table-row>"


def test_an_ods_workbook_shows_more_than_its_values():
    percent = ("percentage", 0.001)
    rows = (
        ods_row(*HEADER, "u(rho)/%")
        + '<table:table-row table:number-rows-repeated="2"><table:table-cell/></table:table-row>'
        + ods_row('300<text:span text:style-name="T1">1</text:span>', 1, 0.42, percent)
        + ods_row(300, 2, 0.9, percent, attributes='table:visibility="collapse"')
    )
    data, codes = read(ods(rows))
    assert (data.T.tolist(), data.row.tolist()) == ([300, 300], [4, 5])
    assert data.u_rho == pytest.approx([0.42, 0.9]) and sorted(codes) == ["footnote_marks", "hidden_cells"]


def test_an_ods_workbook_that_repeats_a_row_without_end():
    with pytest.raises(DataError, match="limit"):
        read(
            ods(ods_row(*HEADER) + ods_row(300, 1, 0.42, attributes='table:number-rows-repeated="999999999"'))
        )


def test_html():
    page = """<html><style>td {}</style><p>Table 1. Water</p><table>
    <tr><th rowspan=2><i>T</i>/K<th rowspan=2><i>p</i>/kPa<th colspan=2>&rho;/(mol m<sup>&minus;3</sup>)
    <tr><th>liquid<th>vapor
    <tr><td rowspan=2>313.15<td>7.385<td>55&nbsp;075 &plusmn; 2<td>28.4&times;10<sup>-1</sup>
    <tr><td>7.386<td>55 076 &plusmn; 2<td>2.85</table><p>Expanded uncertainties, k = 2</p>"""
    data, codes = read(page)
    P_sat, liquid, vapor = data.measurements
    assert P_sat.T.tolist() == [313.15] * 2 and vapor.value.tolist() == [2.84, 2.85]
    assert (liquid.value.tolist(), liquid.u.tolist(), codes) == ([55075, 55076], [1, 1], [])
    with pytest.raises(DataError, match="several sheets"):
        read(page + page)
    assert read(page + page, sheet=2)[0] == data


def test_latex():
    text = r"""\begin{table}\caption{Density of CO$_2$}
    \begin{tabular}{S[table-format=3.2]c@{}c}\toprule
    {$t/^\circ$C} & $p$/\si{\mega\pascal} & $\rho$/\si{\mole\per\cubic\metre} \\ \cmidrule(lr){1-3}
    \multirow{2}{*}{25} & 1 & $425.0 \pm 0.2$ \\ % checked & found right \\
     & 3 & 1\,456.1(2) \\[2pt]
    \end{tabular}\end{table}"""
    data, codes = read(text)
    assert (data.T.tolist(), data.P.tolist(), data.row.tolist()) == ([298.15] * 2, [1e6, 3e6], [4, 5])
    assert (data.rho.tolist(), data.u_rho.tolist(), codes) == ([425, 1456.1], [0.2, 0.2], [])
    with pytest.raises(DataError, match="sout"):
        read(text.replace("& 3 &", r"& \sout{3} &"))


@pytest.mark.parametrize(("member", "message"), [("word/document.xml", "Word"), ("data.csv", "zip archive")])
def test_another_zip_is_called_by_its_name(member, message):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr(member, "")
    with pytest.raises(DataError, match=message):
        read(stream.getvalue())
