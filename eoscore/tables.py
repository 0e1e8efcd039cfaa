"""Tables and units, for plugins that read or write files."""

from eoscore._support.latex import latex_text
from eoscore._support.units import quantity
from eoscore.data.writing import write_csv, write_file
from eoscore.kernel.interfaces.reader import Reader
from eoscore.reading.read import read_table
from eoscore.reading.table.table import Table

__all__ = ["Reader", "Table", "latex_text", "quantity", "read_table", "write_csv", "write_file"]
