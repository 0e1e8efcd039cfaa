"""The reader's entry. It is asked about every file, so it imports nothing heavy."""

import re
from collections.abc import Sequence
from typing import Any

from eoscore.tables import Reader, Table


class ThermoMLReader(Reader):
    """A table for each ``PureOrMixtureData`` of a ThermoML file."""

    name = "thermoml"

    def accepts(self, name: str, content: bytes) -> bool:
        # Dropping the zero bytes lets one pattern serve UTF-8 and UTF-16.
        head = content[:20_000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
        return head.startswith(b"<") and re.search(rb"[<: ]DataReport\b", head) is not None

    def read(self, name: str, content: bytes, **options: Any) -> Sequence[Table]:
        from eoscore_thermoml._document import tables

        return tables(name, content)

    def read_mixture(self, name: str, content: bytes, **options: Any) -> Sequence[Table]:
        from eoscore_thermoml._document import mixture_tables

        return mixture_tables(name, content)
