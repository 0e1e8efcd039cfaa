"""What the command tells a user of an exception."""

from __future__ import annotations

import re

from eoscore.errors import EoscoreError


def describe(error: BaseException, debug_variable: str) -> str:
    """What to tell a user of any exception."""
    if isinstance(error, EoscoreError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory. Use fewer points or states at a time."
    package, frame = "eoscore", error.__traceback__
    packages = []
    while frame is not None:
        packages.append(str(frame.tb_frame.f_globals.get("__name__")).partition(".")[0])
        frame = frame.tb_next
    if plugins := [name for name in packages if name in _plugin_packages()]:
        package = f"the plugin {plugins[-1]}"
    return (
        f"Unexpected {type(error).__name__} in {package}: {str(error).rstrip('.') or 'no reason given'}. "
        f"Set {debug_variable}=1 to see where, and report it."
    )


def _plugin_packages() -> set[str]:
    from importlib.metadata import entry_points

    return {re.split(r"[.:]", point.value)[0] for point in entry_points(group="eoscore")}
