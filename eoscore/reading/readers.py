"""The reader of text tables and workbooks."""

from collections.abc import Sequence
from typing import Any

from eoscore.kernel.interfaces.reader import Reader
from eoscore.reading.grid.text import read_text
from eoscore.reading.grid.workbooks import is_workbook, read_workbook
from eoscore.reading.table.table import Table, from_grid


class TableReader(Reader):
    """CSV, TSV, aligned text, LaTeX, HTML and workbooks. It takes any file that no other reader accepts."""

    name = "table"
    options = ("encoding", "separator", "decimal", "sheet", "skip")

    def accepts(self, name: str, content: bytes) -> bool:
        return False

    def read(self, name: str, content: bytes, **options: Any) -> Sequence[Table]:
        if is_workbook(content):
            grids = read_workbook(content, name, options.get("sheet"), options.get("skip", ()))
        else:
            grids = read_text(content, name, **options)
        return [from_grid(grid, name) for grid in grids]
