"""Writes a file whole or not at all."""

import os
import stat
from contextlib import suppress

from eoscore.errors import EoscoreError


def write_atomically(path: str | os.PathLike[str], content: str | bytes, error: type[EoscoreError]) -> None:
    """Replace ``path`` by ``content`` (text as UTF-8). On failure, raise ``error`` and leave it as it was."""
    try:
        given = os.path.expanduser(path)
        data = content.encode() if isinstance(content, str) else content
        if os.path.exists(given) and not os.path.isfile(given):
            # Such as /dev/stdout or a pipe, which a rename would destroy.
            with open(given, "wb") as stream:
                stream.write(data)
        else:
            _replace(os.path.realpath(given), data)
    except (OSError, TypeError, ValueError) as cause:
        raise error(f"Cannot write {path}: {getattr(cause, 'strerror', None) or cause}.") from None


def _replace(target: str, data: bytes) -> None:
    draft = os.path.join(os.path.dirname(target), f".eoscore-{os.urandom(8).hex()}.tmp")
    try:
        with open(draft, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if os.path.exists(target):
            os.chmod(draft, stat.S_IMODE(os.stat(target).st_mode))
        os.replace(draft, target)
    finally:
        with suppress(FileNotFoundError):
            os.unlink(draft)
