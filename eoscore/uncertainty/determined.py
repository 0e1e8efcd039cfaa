"""The table of how well a fit's data determine the main properties."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from eoscore._support.text import Block, Table
from eoscore.errors import UnavailableError
from eoscore.uncertainty.doubts import MOSTLY
from eoscore.uncertainty.verdicts import CRITERIA, Determination

if TYPE_CHECKING:
    from eoscore.eos import EOS


def _rows(eos: EOS) -> dict[str, Determination]:
    if eos._watch is None:
        raise UnavailableError("This equation carries no assessment of its data.")
    return dict(eos._watch.require_survey().determined)


def _verdict(row: Determination) -> str:
    return "open" if row.doubted > MOSTLY else "partly open" if row.doubted else "determined"


def determined(eos: EOS) -> dict[str, dict[str, Any]] | None:
    """For JSON: relative total standard uncertainties at the measured states. None without an assessment."""
    try:
        rows = _rows(eos)
    except UnavailableError:
        return None
    return {
        name: {
            "label": CRITERIA[name].label,
            "median": row.median if math.isfinite(row.median) else None,
            "largest": row.largest if math.isfinite(row.largest) else None,
            "verdict": _verdict(row),
            "measure": CRITERIA[name].remedy.rstrip(",") if row.doubted else None,
        }
        for name, row in rows.items()
    }


def determined_blocks(eos: EOS) -> list[Block]:
    try:
        rows = _rows(eos)
    except UnavailableError as error:
        return [f"How well the data determine each property is not known. {error}"]
    cells = [
        [
            CRITERIA[name].label,
            _percent(row.median),
            _percent(row.largest),
            _verdict(row) + (f": measure {CRITERIA[name].remedy.rstrip(',')}" if row.doubted else ""),
        ]
        for name, row in rows.items()
    ]
    if not cells:
        return []
    return [
        Table(["total uncertainty", "median %", "largest %", ""], cells, "<>><"),
        "These are standard uncertainties at the measured states, with the error of the form and the "
        "laboratory's offset.",
    ]


def _percent(share: float) -> str:
    return (
        "-" if not math.isfinite(share) else f"{100 * share:.2g}" if share < 0.995 else f"{100 * share:.0f}"
    )
