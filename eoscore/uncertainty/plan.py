"""A plan of measurements, as `Fit.suggest` returns it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from eoscore._support.json import plain as for_json
from eoscore._support.text import Block, Table, html, plain
from eoscore._support.types import Array

#: What can be planned, each in words.
KINDS = {
    "rho": "density",
    "w": "speed of sound",
    "cp": "isobaric heat capacity",
    "cv": "isochoric heat capacity",
    "P_sat": "vapour pressure",
    "rho_liquid": "saturated liquid's density",
    "rho_vapor": "saturated vapour's density",
}


class Worth(NamedTuple):
    """What one kind of measurement would do alone.

    Attributes
    ----------
    after_one, after_all
        The target's uncertainty after the best one of this kind, and after as many as the plan has.
    to_match
        How many equal the best single measurement of any kind; None where 200 do not.
    """

    after_one: float
    after_all: float
    to_match: int | None


@attrs.frozen(eq=False, repr=False)
class Plan:
    """Measurements to make, the most useful first. ``print(plan)`` gives a table.

    Each uncertainty is the target's relative standard one, as a geometric mean over its states. It is what
    the data leave open: an equation whose form is too stiff for the fluid adds its own error.

    Attributes
    ----------
    kind, T, P, phase
        For each measurement: what, and where, in K and Pa. The phase is "liquid", "vapor", "fluid" (above the
        critical temperature) or "saturated", whose P is the expected vapour pressure.
    before, narrowing
        The uncertainty now, and after each measurement. The last is `after`.
    limit
        What a thousand points over the whole apparatus would leave; its offset is part of that.
    worth
        For each kind that was offered: ``.after_one``, ``.after_all`` and ``.to_match``.
    """

    target: str
    kind: np.ndarray
    T: Array
    P: Array
    phase: np.ndarray
    before: float
    narrowing: Array
    limit: float
    worth: Mapping[str, Worth]

    @property
    def after(self) -> float:
        return float(self.narrowing[-1])

    def __len__(self) -> int:
        return len(self.T)

    def summary(self) -> dict[str, Any]:
        """The plan as plain values that fit in JSON."""
        names = ("kind", "T", "P", "phase", "after")
        rows = zip(self.kind, self.T, self.P, self.phase, self.narrowing, strict=True)
        return for_json(
            {name: getattr(self, name) for name in ("target", "before", "after", "limit")}
            | {"measurements": [dict(zip(names, row, strict=True)) for row in rows]}
            | {"worth": {kind: worth._asdict() for kind, worth in self.worth.items()}}
        )

    def _blocks(self) -> list[Block]:
        rows = [
            [str(place), KINDS[kind], f"{T:.2f}", f"{P / 1e6:.4g}", phase, _percent(u)]
            for place, (kind, T, P, phase, u) in enumerate(
                zip(self.kind, self.T, self.P, self.phase, self.narrowing, strict=True), 1
            )
        ]
        blocks: list[Block] = [
            f"With {len(self)} more measurement{'s' * (len(self) > 1)}, the standard uncertainty of "
            f"{self.target} falls from {_percent(self.before)} % to {_percent(self.after)} %. A "
            "thousand over "
            f"the whole apparatus would leave {_percent(self.limit)} %.",
            Table(["", "measure", "T [K]", "P [MPa]", "phase", "then %"], rows, "><>><>"),
        ]
        if len(self.worth) > 1:
            rows = [
                [KINDS[kind], _percent(one), _percent(every), str(count or "over 200")]
                for kind, (one, every, count) in self.worth.items()
            ]
            header = ["one kind alone", "after one %", f"after {len(self)} %", "to match the best one"]
            blocks.append(Table(header, rows, "<>>>"))
        return blocks

    def __repr__(self) -> str:
        change = f"{_percent(self.before)} % to {_percent(self.after)} %"
        return f"<Plan of {len(self)} measurements: {self.target} from {change}>"

    def __str__(self) -> str:
        return plain(self._blocks())

    def _repr_html_(self) -> str:
        return html(self._blocks())


def _percent(share: float) -> str:
    return f"{100 * share:.3g}" if share < 9.99 else f"{100 * share:.0f}"
