"""A long file with irregular rows, and the limits."""

import io
import random

import pytest

import eoscore
from eoscore import DataError
from eoscore.cli import main
from eoscore.reading.grid import bulk, layout, text
from eoscore.reading.table import columns

ODD_LINES = [
    "# a comment",
    "#300|1|0.4|A",
    "",
    "|||",
    "-----",
    "T/K|p/MPa|rho/(mol/L)|source",
    "T = 300 K",
    "300|n/a|0.4|A",
    "300|1|-|B",
    "300|1|—|B",
    "300|1|0.40(2)|A",
    "300|1|4×10^-1|A",
]
FOOTERS = [[], ["End of the log"], ["Mean|300|1|0.4"], ["# done", "Source: our laboratory"], ["300|oops|1|A"]]


def outcome(content, **options):
    with eoscore.quietly() as cautions:
        try:
            return eoscore.read(io.BytesIO(content), **options), sorted(cautions)
        except DataError as error:
            return str(error), None


@pytest.mark.parametrize("seed", range(16))
def test_the_compiled_parser_agrees_with_the_general_one(seed, monkeypatch):
    generator = random.Random(seed)
    lines = [f"{300 + i / 10}|{1 + i % 7}|{0.4 * (1 + i % 7):.2f}|{'AB'[i // 50 % 2]}" for i in range(200)]
    for line in generator.sample(ODD_LINES, 6):
        lines.insert(generator.randrange(len(lines)), line)
    content = generator.choice(["\n", "\r\n"]).join([ODD_LINES[5], *lines, *generator.choice(FOOTERS)])
    content = content.replace("|", ",;\t "[seed % 4]).replace(".", "," if seed % 8 == 1 else ".").encode()
    options = generator.choice([{}, {"skip": [3, 150]}])
    expected = outcome(content, **options)
    monkeypatch.setattr(bulk, "BULK_LINES", 30)
    monkeypatch.setattr(layout, "build_grid", None)
    assert outcome(content, **options) == expected


@pytest.mark.parametrize("rows", [10, 2000])
def test_each_limit_holds_for_short_and_long_files_alike(rows, monkeypatch):
    def table(label="A"):
        return (
            "T/K,p/MPa,rho/(mol/L),source\n" + "300,1,0.42,A\n" * (rows - 1) + f"300,1,0.42,{label}\n"
        ).encode()

    for module, limit, size, content in (
        (text, "MAX_LINES", rows + 1, table()),
        (text, "MAX_LINE_LENGTH", 111, table("é" * 100)),
        (layout, "MAX_CELLS", 4 * rows, table()),
        (columns, "MAX_LABEL_LENGTH", 100, table("é" * 100)),
        (columns, "MAX_LABEL_CHARACTERS", 100 * rows, table("é" * 100)),
    ):
        with monkeypatch.context() as patch:
            patch.setattr(module, limit, size)
            assert len(outcome(content)[0]) == rows, limit
            patch.setattr(module, limit, size - 1)
            assert f"limit of {size - 1:,}" in outcome(content)[0]


def test_the_manual_states_the_limits(repository):
    manual = (repository / "docs" / "data-files.md").read_text().partition("## Limits")[2]
    for limit in (text.MAX_LINE_LENGTH, columns.MAX_LABEL_LENGTH, layout.MAX_COLUMNS):
        assert f"{limit:,}" in manual
    for limit in (text.MAX_LINES, layout.MAX_CELLS, columns.MAX_LABEL_CHARACTERS):
        assert f"{limit // 10**6} million" in manual


def test_an_endless_bootstrap_is_refused(repository, capsys):
    pytest.importorskip("eoscore_bwr")
    path = repository / "examples" / "co2.csv"
    assert main(["fit", str(path), "--model", "bwr", "--bootstrap", "1000000000"]) == 2
    assert "limit" in capsys.readouterr().err
    with eoscore.quietly(), pytest.raises(eoscore.RequestError, match="limit"):
        eoscore.fit("bwr", path).bootstrap(10**9)
