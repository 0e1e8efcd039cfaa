"""Takes the rows of the tabular environments in LaTeX. A macro that is not known stays in its cell."""

import re

from eoscore.errors import DataError
from eoscore.reading.grid.cells import is_number
from eoscore.reading.grid.layout import check_size
from eoscore.reading.grid.rows import Row

MAX_CHARACTERS = 10_000_000
_LONGEST_CELL = 2000

_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*+\})*+\})*+\}"
_BEGIN = re.compile(r"\\begin\{(tabular[*xy]?|longtable|array|tblr)\}")
_ARGUMENTS = re.compile(rf"(?:\s*\[[^\]\n]{{0,20}}\])?\s*{_GROUP}")
_COMMENT = re.compile(r"(?<!\\)%.*")
_ROW_END = re.compile(r"(?:\\\\\*?|\\tabularnewline)(?:\[[-\d.]+ ?[a-z]{2}\])?")
_CAPTION = re.compile(rf"\\(?:caption|tnote|footnotetext)\*?(?:\[[^\]\n]*\])?({_GROUP})")
_UNSHOWN = re.compile(
    r"\\(?:hline|(?:top|mid|bottom)rule|addlinespace|endhead|endfirsthead|endfoot|endlastfoot|centering)"
    r"(?![A-Za-z])(?:\[[^\]\n]*\])?"
    rf"|\\(?:cline|cmidrule(?:\(\w*\))?|[hv]?phantom|[hv]space\*?|label|noalign|rowcolor|cellcolor){_GROUP}"
)
_SPAN = re.compile(rf"\s*\\multi(column|row)\{{(\d{{1,4}})\}}(?:{_GROUP}|\*)")
_FONTS = (
    "mathrm mathit mathbf mathsf text textrm textit textbf textsf emph rm it bf bm boldsymbol mbox "
    "ensuremath "
    "left right si SI unit qty num tablenum ce makecell thead small footnotesize textsubscript"
)
_SYMBOLS = (
    "rho:ρ varrho:ρ theta:θ vartheta:θ sigma:σ delta:δ Delta:Δ mu:μ eta:η pm:± times:× cdot:· approx:≈ "
    "prime:' dagger:† circ:° degree:° textdegree:° textminus:- textperthousand:‰ permil:‰ dots:... "
    "ldots:... textsuperscript:^ tnote:^ percent:% per:/"
)
# Those of siunitx.
_PREFIXES = "kilo:k mega:M giga:G hecto:h deci:d centi:c milli:m"
_UNITS = (
    "kelvin:K celsius:°C degreeCelsius:°C pascal:Pa kilogram:kg gram:g metre:m meter:m mole:mol litre:L "
    "liter:L second:s joule:J cubed:^3 squared:^2 K:K Pa:Pa kPa:kPa MPa:MPa bar:bar kg:kg g:g m:m cm:cm "
    "mol:mol s:s J:J"
)


def _spelt(pairs: str, form: str) -> dict[str, str]:
    return {name: form.format(text) for name, text in (pair.split(":") for pair in pairs.split())}


_MACROS = (
    dict.fromkeys(_FONTS.split(), "")
    | {"quad": " ", "qquad": " ", "backslash": " \\ ", "textbackslash": " \\ "}
    | _spelt(_SYMBOLS, "{}")
    | _spelt(_PREFIXES, " {}")
    | _spelt(_UNITS, "{} ")
)


def holds_tables(start: str) -> bool:
    return (
        _BEGIN.search(start) is not None
        or len(re.findall(r"&[^\n&]*\\\\[ \t]*\r?$", start[:20_000], re.M)) > 1
    )


def tables(text: str, name: str) -> list[list[Row]]:
    """The rows of each table, numbered by their lines. Its caption and notes are comments."""
    if len(text) > MAX_CHARACTERS:
        raise DataError(f"{name} is beyond the limit of {MAX_CHARACTERS:,} characters for LaTeX.")
    text = _COMMENT.sub("", text)
    if not _BEGIN.search(text):
        return [_rows(text, 1, name)]
    found, position, line = [], 0, 1
    while begin := _BEGIN.search(text, position):
        end = text.find(f"\\end{{{begin[1]}}}", begin.end())
        if end < 0:
            raise DataError(f"{name} has a {begin[1]} with no end. Is the file cut off?")
        start = begin.end()
        # These take a width before the alignment of their columns.
        for _ in range(2 if begin[1][-1] in "*xy" and begin[1] != "array" else 1):
            start = arguments.end() if (arguments := _ARGUMENTS.match(text, start)) else start
        before = text[position : begin.start()].rpartition("\\end{table")[2]
        following = _BEGIN.search(text, end)
        after, is_float, _ = text[end : following.start() if following else None].partition("\\end{table")
        line += text.count("\n", position, start)
        captions = _CAPTION.findall(before + text[start:end] + (after if is_float else ""))
        notes = [part for part in after.split("\n") if re.search(r"(?i)uncertaint|confidence|coverage", part)]
        comments = [Row(0, [f"# {_plain(note)}"]) for note in (*captions, *notes)]
        body = _CAPTION.sub(lambda caption: "\n" * caption[0].count("\n"), text[start:end])
        found.append(comments + _rows(body, line, name))
        position, line = end, line + text.count("\n", start, end)
    return found


def _rows(body: str, line: int, name: str) -> list[Row]:
    rows: list[Row] = []
    reaching: dict[int, tuple[int, str]] = {}
    for index, source in enumerate(_ROW_END.split(body)):
        shown = _UNSHOWN.sub("", source)
        number = line + shown[: len(shown) - len(shown.lstrip())].count("\n")
        line += source.count("\n")
        cells: list[str] = []
        for cell in re.split(r"(?<!\\)&", shown):
            span = _SPAN.match(cell)
            text = _plain(cell[span.end() :] if span else cell)
            if span and span[1] == "row" and is_number(text):
                reaching[len(cells)] = (index + int(span[2]), text)
            until, above = reaching.get(len(cells), (0, ""))
            cells.append(text or (above if index < until else ""))
            cells += [""] * (int(span[2]) - 1 if span and span[1] == "column" else 0)
            check_size(len(cells), index, name)
        if any(cells):
            rows.append(Row(max(number, rows[-1].number + 1 if rows else 0), cells))
    return rows


def _plain(source: str) -> str:
    """A cell as it is typeset, such as "ρ/(kg m^-3)"."""
    text = re.sub(r"\\(?:SI|qty)(\{[^{}]*\})", r"\1 ", source[:_LONGEST_CELL])
    text = re.sub(r"\\(si|unit)\{([^{}]*)\}", r"(\2)", text)
    text = re.sub(r"\\cubic\s*((?:\\(?:deci|centi))?\\met(?:re|er))", r"\1\\cubed", text)
    text = re.sub(r"\\[,;: ]|~", " ", text).replace("\\!", "")
    text = re.sub(r"\\([A-Za-z]+)", lambda macro: _MACROS.get(macro[1], macro[0]), text)
    text = re.sub(r"\\([%&_#])", r"\1", re.sub(r"\\[()]|[${}]", "", text))
    text = " ".join(text.split()).replace(" ^", "^").replace(" )", ")").replace("( ", "(")
    text = re.sub(r"\^ ?(?=[°'])", "", re.sub(r"\(\(([^()]*)\)\)", r"(\1)", text))
    return re.sub(r"^--(?=\d)", "-", text)
