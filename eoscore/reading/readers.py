"""The reader of text tables and workbooks."""

from collections.abc import Sequence
from typing import Any

from eoscore._support.wording import as_option
from eoscore.errors import RequestError
from eoscore.kernel.interfaces.reader import Reader
from eoscore.reading.grid.delimited import read_text
from eoscore.reading.grid.sheets import read_workbook
from eoscore.reading.table.table import Table, from_grid


class TableReader(Reader):
    """CSV, TSV, aligned text and xlsx. It takes any file that no other reader accepts."""

    name = "table"
    options = ("encoding", "separator", "decimal", "sheet", "skip")

    def accepts(self, name: str, content: bytes) -> bool:
        return False

    def read(self, name: str, content: bytes, **options: Any) -> Sequence[Table]:
        skip = options.get("skip", ())
        if content.startswith(b"PK\x03\x04"):
            return [
                from_grid(grid, name) for grid in read_workbook(content, name, options.get("sheet"), skip)
            ]
        if "sheet" in options:
            raise RequestError(f"{as_option('sheet')} is for a workbook, and {name} is not one.")
        encoding, separator, decimal = (options.get(key) for key in ("encoding", "separator", "decimal"))
        return [from_grid(read_text(content, name, encoding, separator, decimal, skip), name)]
