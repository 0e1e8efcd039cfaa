"""How a state ended, and the words for each way of having no answer."""

import numpy as np
from numpy.typing import NDArray

from eoscore._support.tally import Tally

Status = NDArray[np.int8]

# Those of _native/flash.pxd, and then those that only Python gives.
SOLVED, NO_ROOT, NOT_CONVERGED, TOO_MANY_PHASES, TRIVIAL, UNSTABLE, REVERSED, OUT_OF_REACH, INVALID = range(9)

_CAUSES = {
    NO_ROOT: "where the equation has no such density",
    NOT_CONVERGED: "where the search for the phases did not converge",
    TOO_MANY_PHASES: "with more than three phases",
    OUT_OF_REACH: "with a value that the equation does not reach there",
}


def count_failures(tally: Tally, status: Status, causes: dict[int, str] | None = None) -> None:
    """Add the failed states to a tally, except the invalid ones, which it has already."""
    if status.any():
        for code, cause in (_CAUSES | (causes or {})).items():
            tally.fail(status == code, cause)
