"""The Reader interface: from a file's bytes to tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    from eoscore.reading.table.table import Table


class Reader:
    """Turns one file format into tables. Register a subclass through the hook ``eoscore_readers``.

    The kernel does the rest for every reader alike: it converts units, checks the values, and
    applies ``fluid=``, ``set=``, ``composition=`` and the other options of `eoscore.read`.
    """

    _registry_kind: ClassVar[str] = "readers"
    name: ClassVar[str]
    #: The keyword options that `read` takes. Users give them to `eoscore.read`.
    options: ClassVar[tuple[str, ...]] = ()

    def accepts(self, name: str, content: bytes) -> bool:
        """Whether a file is of this format. It is asked of every file, so it should be quick."""
        raise NotImplementedError

    def read(self, name: str, content: bytes, **options: Any) -> Sequence[Table]:
        """A table for each set in the file, made with `Table.of`.

        For a set that cannot be read, give ``Table(name=..., set=..., problem="why")``, so that the
        others are kept. If nothing can be read, raise `DataError`.
        """
        raise NotImplementedError

    def read_mixture(self, name: str, content: bytes, **options: Any) -> Sequence[Table]:
        """The tables for `eoscore.read_mixture`; by default those of `read`.

        A format that names its compounds gives each table its ``components``, and headers such as "x1".
        """
        return self.read(name, content, **options)
