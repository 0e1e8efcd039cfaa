"""The one rule for what a molar mass can be."""

from numbers import Real
from typing import Any

from eoscore.errors import Caution, DataError, DataWarning, EoscoreError, warn

# kg/mol. Hydrogen's 2.016 g/mol lies above the limit, so no value in g/mol can pass for kg/mol.
_LIGHTEST, _HEAVIEST = 1e-3, 2.0


class _Saved(float):
    """A value that no fluid has, from a file that must still open."""


def checked_molar_mass(value: Any, error: type[EoscoreError] = DataError) -> float | None:
    if value is None or isinstance(value, _Saved):
        return value
    if isinstance(value, bool) or not (isinstance(value, Real) and _LIGHTEST <= float(value) < _HEAVIEST):
        raise error(
            "molar_mass must be in kg/mol, a positive number between 0.001 and 2 (carbon dioxide has "
            f"0.04401), not {value!r}."
        )
    return float(value)


def saved_molar_mass(value: float | None) -> float | None:
    """Format 1 allows any positive value up to the upper limit. Those that no fluid has give a warning."""
    if value is None or not (0 < value < _LIGHTEST or value == _HEAVIEST):
        return 1.0 if value is True else value
    text = f"The saved molar mass is {value:g} kg/mol, which no fluid has. Mass units and w rest on it."
    warn(Caution("molar_mass", text), DataWarning)
    return _Saved(value)
