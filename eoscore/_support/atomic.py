"""Writes a file whole or not at all."""

import errno
import io
import os
import re
import stat
import sys
from contextlib import suppress
from typing import TextIO

from eoscore.errors import EoscoreError

_MOST_LINKS = 40


def write_atomically(path: str | os.PathLike[str], content: str | bytes, error: type[EoscoreError]) -> None:
    """Replace ``path`` by ``content`` (text as UTF-8). On failure, raise ``error`` and leave it as it was."""
    try:
        given = os.path.expanduser(path)
        data = content.encode() if isinstance(content, str) else content
        if (descriptor := _descriptor(given)) is not None:
            _write_to(descriptor, data)
        elif os.path.exists(given) and not os.path.isfile(given):
            # Such as a device or a pipe, which a rename would destroy.
            with open(given, "wb") as stream:
                stream.write(data)
        elif is_read_only(given):
            raise OSError("it is read-only")
        else:
            _replace(os.path.realpath(given), data)
    except (OSError, TypeError, ValueError) as cause:
        raise error(f"Cannot write {path}: {getattr(cause, 'strerror', None) or cause}.") from None


def is_read_only(path: str) -> bool:
    """A rename needs no right to the file, and the superuser needs none at all, so its mode is checked."""
    if not os.path.isfile(path) or _descriptor(path) is not None:
        return False
    return not (os.stat(path).st_mode & 0o222 and os.access(path, os.W_OK))


def _descriptor(path: str) -> int | None:
    """The number of the open file that a name such as /dev/stdout stands for, through any links."""
    for _ in range(_MOST_LINKS):
        folder, name = os.path.split(path)
        folder = os.path.realpath(folder)
        if re.fullmatch(rf"/dev/fd|/proc/{os.getpid()}(/task/\d+)?/fd", folder) and name.isdecimal():
            return int(name)
        if not os.path.islink(path):
            break
        path = os.path.join(folder, os.readlink(path))
    return None


def _write_to(descriptor: int, data: bytes) -> None:
    """Opening it anew would erase a log that it appends to."""
    for stream in (sys.__stdout__, sys.__stderr__):
        if stream is not None and not stream.closed:
            stream.flush()
    with open(descriptor, "wb", closefd=False) as file:
        file.write(data)


def write_all(stream: TextIO, text: str) -> None:
    """``stream.write(text)``, which drops the rest of a short write where no buffer lies under the text."""
    raw = getattr(stream, "buffer", None)
    if not isinstance(raw, io.RawIOBase):
        stream.write(text)
        return
    stream.flush()
    rest = memoryview(text.replace("\n", os.linesep).encode(stream.encoding, stream.errors or "strict"))
    while rest:
        if not (count := raw.write(rest)):
            raise BlockingIOError(errno.EAGAIN, os.strerror(errno.EAGAIN))
        rest = rest[count:]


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
