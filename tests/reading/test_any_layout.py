"""One dataset, written in random combinations of layouts, is read as itself or refused: never as another."""

import html
import io
import random
from collections import Counter

import numpy as np
import pytest

import eoscore

M = 0.0180153
# Water: T / K, p / MPa, and for each pair the density and its standard uncertainty in kg/m3.
TEMPERATURES, PRESSURES = (298.15, 323.15, 348.15, 373.15), (1.0, 10.5, 20.0, 40.0)
DENSITIES = (
    (997.45, 1001.69, 1005.84, 1014.32),
    (988.43, 992.52, 996.53, 1004.72),
    (975.24, 979.41, 983.48, 991.76),
    (958.77, 963.16, 967.44, 976.10),
)
POINTS = [
    (T, P, DENSITIES[i][j], 0.02 + 0.01 * (i + 2 * j))
    for i, T in enumerate(TEMPERATURES)
    for j, P in enumerate(PRESSURES)
]
# A name, a unit, and the text of a value in it.
SPELLINGS = {
    "T": [
        ("T", "K", "{:.2f}".format),
        ("Temperature", "K", "{:.3f}".format),
        ("t", "°C", lambda T: f"{T - 273.15:.1f}"),
    ],
    "P": [("p", "MPa", "{:.1f}".format), ("Pressure", "bar", lambda P: f"{10 * P:.0f}")],
}
HEADERS = ("{}/{}", "{} ({})", "{} [{}]", "{} / {}")
HEADINGS = (
    "{name} = {value} {unit}",
    "{name}/{unit} = {value}",
    "{value} {unit}",
    "Measured at {name}={value} {unit}",
)


class Writer:
    """Draws one way to write the points. A table is a list of rows: each a list of cells, or a comment."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.choices = []
        self.spelling = {role: self.pick(options) for role, options in SPELLINGS.items()}
        self.form = self.pick(HEADERS)
        self.mark = self.pick("..,")
        self.uncertainty = self.pick(["none", "column", "expanded", "concise", "plus-minus"])
        self.density = self.pick(["rho", "ρ", "Density"]), self.pick(["kg/m3", "kg m-3", "kg/m³"])
        self.outer, self.inner = self.pick(["TP", "TP", "PT"])
        self.heading_form = self.pick(HEADINGS)

    def pick(self, options):
        choice = self.random.choice(options)
        self.choices.append(getattr(choice, "__name__", choice))
        return choice

    def cells(self, role, point):
        T, P, rho, u = point
        if role != "rho":
            texts = [self.spelling[role][2](T if role == "T" else P)]
        else:
            texts = {
                "none": [f"{rho:.2f}"],
                "column": [f"{rho:.2f}", f"{u:.2f}"],
                "expanded": [f"{rho:.2f}", f"{2 * u:.2f}"],
                "concise": [f"{rho:.2f}({round(100 * u)})"],
                "plus-minus": [f"{rho:.2f} ± {u:.2f}"],
            }[self.uncertainty]
        return [text.replace(".", self.mark) for text in texts]

    def names(self, role):
        if role != "rho":
            return [self.spelling[role][:2]]
        second = {"column": "u(rho)", "expanded": "uncertainty"}.get(self.uncertainty)
        return [self.density, (second, self.density[1])] if second else [self.density]

    def header(self, roles):
        names = [pair for role in roles for pair in self.names(role)]
        if self.pick([False, False, True]):
            return [[name for name, _ in names], [f"({unit})" for _, unit in names]]
        return [
            [self.form.format(name, f"({u})" if "/" in self.form and len(u) > 3 else u) for name, u in names]
        ]

    def heading(self, point):
        name, unit, _ = self.spelling[self.outer]
        return self.heading_form.format(name=name, unit=unit, value=self.cells(self.outer, point)[0])

    def row(self, roles, point):
        return [cell for role in roles for cell in self.cells(role, point)]

    def blocks(self, points):
        place = "TP".index(self.outer)
        return [[p for p in points if p[place] == value] for value in dict.fromkeys(p[place] for p in points)]

    def long(self, points):
        roles = self.random.sample(["T", "P", "rho"], 3)
        return self.header(roles) + [self.row(roles, point) for point in points]

    def headed(self, points):
        roles = [self.inner, "rho"]
        header, is_comment, is_repeated = (
            self.header(roles),
            self.pick([True, False]),
            self.pick([True, False]),
        )
        rows = [] if is_repeated else list(header)
        for block in self.blocks(points):
            rows.append(self.heading(block[0]) if is_comment else [self.heading(block[0])])
            rows += (header if is_repeated else []) + [self.row(roles, point) for point in block]
        return rows

    def side_by_side(self, points):
        is_headed = self.pick([True, False])
        roles = [self.inner, "rho"] if is_headed else ["T", "P", "rho"]
        header, blocks, gap = self.header(roles), self.blocks(points), self.pick([[], [""]])
        width = len(header[0])
        rows = [(row + gap) * len(blocks) for row in header]
        if is_headed:
            titles = [
                cell for block in blocks for cell in [self.heading(block[0]), *[""] * (width - 1), *gap]
            ]
            rows.insert(self.pick([0, len(rows)]), titles)
        for index in range(max(map(len, blocks))):
            parts = (self.row(roles, b[index]) if index < len(b) else [""] * width for b in blocks)
            rows.append([cell for part in parts for cell in part + gap])
        return rows

    def matrix(self, points):
        if self.uncertainty in ("column", "expanded"):
            self.uncertainty = "none"
        blocks, place = self.blocks(points), "TP".index(self.inner)
        corner, title = (self.form.format(*self.names(role)[0]) for role in (self.inner, "rho"))
        headings = [self.heading(block[0]) for block in blocks]
        across = self.form.format(*self.names(self.outer)[0])
        numbers = [self.cells(self.outer, block[0])[0] for block in blocks]
        rows = self.random.choice(
            [
                [[title], [corner, *headings]],
                [[corner, title, *[""] * (len(blocks) - 1)], ["", *headings]],
                [f"Table 1. {title} of water", [f"{corner} \\ {across}", *numbers]],
                [[corner, *headings]],
            ]
        )
        for value, point in {p[place]: p for p in points}.items():
            found = ([p for p in block if p[place] == value] for block in blocks)
            rows.append(
                self.cells(self.inner, point) + [self.cells("rho", p[0])[0] if p else "" for p in found]
            )
        return rows

    def delimited(self, rows):
        separator = self.pick(",;\t|")

        def line(row):
            return separator.join(f'"{cell}"' if separator in cell else cell for cell in row)

        return "\n".join(f"# {row}" if isinstance(row, str) else line(row) for row in rows).encode()

    def aligned(self, rows):
        width = max(len(cell) for row in rows if not isinstance(row, str) for cell in row) + 2
        pad = self.pick([str.ljust, str.rjust, str.center])
        lines = (f"# {r}" if isinstance(r, str) else " ".join(pad(cell, width) for cell in r) for r in rows)
        return "\n".join(lines).encode(self.pick(["utf-8", "utf-16"]))

    def latex(self, rows):
        def cell(text):
            text = text.replace("\\", r"\textbackslash").replace("%", r"\%")
            for plain, macro in (("ρ", r"$\rho$"), ("±", r"$\pm$"), ("°", r"$^\circ$"), ("-3", "$^{-3}$")):
                text = text.replace(plain, macro)
            return text

        lines = (
            rf"\multicolumn{{2}}{{l}}{{{cell(row)}}}" if isinstance(row, str) else " & ".join(map(cell, row))
            for row in rows
        )
        return ("\\begin{tabular}{lll}\n\\hline\n" + " \\\\\n".join(lines) + "\n\\end{tabular}").encode()

    def html(self, rows):
        def cell(text):
            return f"<td>{html.escape(text).replace('-3', '<sup>&minus;3</sup>')}</td>"

        lines = ("".join(map(cell, [row] if isinstance(row, str) else row)) for row in rows)
        return ("<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>").encode()

    def workbook(self, rows):
        def cell(text):
            number = text.replace(",", ".")
            return float(number) if number.replace(".", "").isdigit() else text or None

        book, margin = pytest.importorskip("openpyxl").Workbook(), self.pick([[], [None]])
        for row in rows:
            book.active.append(margin + ([row] if isinstance(row, str) else list(map(cell, row))))
        book.save(stream := io.BytesIO())
        return stream.getvalue()

    def write(self):
        """The file, and the points in it."""
        points = [point for point in POINTS if self.random.random() > 0.1]
        rows = self.pick([self.long, self.headed, self.side_by_side, self.matrix])(points)
        if self.uncertainty == "expanded":
            notes = [
                "All uncertainties are expanded (k = 2)",
                "Uncertainties at the 95 % level of confidence",
            ]
            rows.insert(0, self.pick(notes))
        if self.pick([False, True]):
            rows.insert(0, self.pick(["Water in a vibrating tube", "Calibrated at T = 293.15 K and 0.1 MPa"]))
        if self.pick([False, False, True]):
            rows.append([self.pick(["End of table", "Standard deviation of T: 0.01 K"])])
        formats = [self.delimited, self.delimited, self.aligned, self.latex, self.html, self.workbook]
        return self.pick(formats)(rows), points


def outcome(seed):
    writer = Writer(seed)
    content, points = writer.write()
    try:
        with eoscore.quietly():
            data = eoscore.read(io.BytesIO(content), molar_mass=M)
    except eoscore.EoscoreError:
        return "refused"
    found, expected = [data.T, data.P / 1e6, data.rho * M], np.array(sorted(points))
    if writer.uncertainty == "none":
        assert data.u_rho is None, (seed, writer.choices)
    else:
        assert data.u_rho is not None, (seed, writer.choices)
        found.append(data.u_rho * M)
    found = np.array(sorted(np.array(found).T.round(8).tolist()))
    assert found.shape[0] == len(expected) and not data.measurements, (seed, writer.choices)
    np.testing.assert_allclose(found, expected[:, : found.shape[1]], err_msg=f"{seed} {writer.choices}")
    return "read"


@pytest.mark.parametrize("seeds", [range(120), pytest.param(range(10_000, 12_000), marks=pytest.mark.long)])
def test_the_same_dataset_or_an_error(seeds):
    outcomes = Counter(map(outcome, seeds))
    # One matrix in four does not say what it holds, and must be refused.
    assert outcomes["read"] > 0.85 * len(seeds)
