"""The fluid definitions of an installed CoolProp, kept in the user's cache folder to spare its slow import.

The cache is one gzipped JSON file, whose checksum shows any damage. Whatever goes wrong with it, CoolProp
is asked instead.
"""

import gzip
import hashlib
import json
import os
import sys
import tempfile
import threading
import zlib
from contextlib import suppress
from importlib import import_module, metadata, util
from pathlib import Path
from typing import Any

import attrs

_MODULE = "CoolProp.CoolProp"
#: Raise it whenever the file's content changes.
_FORMAT = 1


class Live:
    """CoolProp itself. It is asked afresh each time, since users add fluids to it as they go."""

    def __init__(self) -> None:
        self._coolprop = import_module(_MODULE)
        self.version: str = self._coolprop.get_global_param_string("version")

    @property
    def names(self) -> list[str]:
        return sorted(self._coolprop.get_global_param_string("FluidsList").split(","))

    def labels(self, name: str) -> list[str]:
        return [self._coolprop.get_fluid_param_string(name, "CAS"), *self._coolprop.get_aliases(name)]

    def fluid(self, name: str) -> Any:
        (fluid,) = json.loads(self._coolprop.get_fluid_param_string(name, "JSON"))
        return fluid


@attrs.frozen
class Kept:
    """The same answers as those of `Live`, from the cache."""

    version: str
    aliases: dict[str, list[str]]
    #: Each is still JSON text, so that a program parses only the fluids that it uses.
    texts: dict[str, str]

    @property
    def names(self) -> list[str]:
        return sorted(self.texts)

    def labels(self, name: str) -> list[str]:
        return self.aliases[name]

    def fluid(self, name: str) -> Any:
        return json.loads(self.texts[name])


def _essentials(fluid: dict[str, Any]) -> dict[str, Any]:
    """Without the expansions of the saturation curve, which are nine tenths of a file and go unused."""
    return fluid | {
        "EOS": [{key: value for key, value in fluid["EOS"][0].items() if key != "SUPERANCILLARY"}]
    }


def _path() -> Path | None:
    """None unless the CoolProp that an import would find is an installed one, of a known version."""
    import platformdirs

    try:
        installed, found = metadata.distribution("CoolProp"), util.find_spec("CoolProp")
        if not (found and found.origin and os.path.samefile(found.origin, _entry_of(installed))):
            return None
        folder = Path(os.environ.get("EOSCORE_CACHE_DIR") or platformdirs.user_cache_dir("eoscore", False))
        # Development builds share a version, but not the checksums of their compiled modules.
        compiled = [line for line in (installed.read_text("RECORD") or "").splitlines() if _is_compiled(line)]
    except (ImportError, OSError, ValueError, RuntimeError):
        return None
    build = hashlib.sha256(f"{_FORMAT}{compiled}".encode()).hexdigest()[:12]
    return folder / f"coolprop-{installed.version}-{build}.json.gz"


def _entry_of(installed: metadata.Distribution) -> str:
    return str(installed.locate_file("CoolProp/__init__.py"))


def _is_compiled(record: str) -> bool:
    return record.partition(",")[0].endswith((".so", ".pyd"))


def _read(path: Path) -> Kept | None:
    with suppress(OSError, EOFError, zlib.error, ValueError, TypeError, LookupError, AttributeError):
        if path.is_file():
            document = json.loads(gzip.decompress(path.read_bytes()))
            kept = Kept(**document["definitions"])
            if document["name"] == path.name and kept.texts and kept.texts.keys() == kept.aliases.keys():
                return kept
    return None


def _write(path: Path, live: Live) -> None:
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            aliases = {name: live.labels(name) for name in live.names}
            texts = {name: json.dumps(_essentials(live.fluid(name))) for name in aliases}
            document = {"name": path.name, "definitions": attrs.asdict(Kept(live.version, aliases, texts))}
            whole = Path(folder, path.name)
            whole.write_bytes(gzip.compress(json.dumps(document).encode(), compresslevel=1))
            whole.replace(path)


class Definitions:
    """Chooses between the cache and CoolProp."""

    def __init__(self) -> None:
        self._kept: Kept | None = None
        self._lock = threading.Lock()

    def current(self) -> Live | Kept | None:
        """None without CoolProp. Once a program has imported it, it may hold that program's own fluids."""
        with self._lock, suppress(ImportError):
            if _MODULE in sys.modules or sys.modules.get("CoolProp", True) is None:
                return Live()
            if self._kept is None:
                path = _path()
                self._kept = _read(path) if path else None
                if self._kept is None:
                    live = Live()
                    if path:
                        _write(path, live)
                    return live
            return self._kept
        return None
