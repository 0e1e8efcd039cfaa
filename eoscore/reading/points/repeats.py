"""Finds a value that is printed on every row of an isotherm, and was measured once at most."""

import numpy as np

from eoscore._support.types import Array, Mask

#: K. The rows of one isotherm seldom have quite the same temperature.
_SPREAD = 0.5
_SAMPLE = 5000


def copies(T: Array, value: Array, rows: Mask, source: np.ndarray | None) -> Mask:
    """Those of some rows that repeat the value of an earlier one on their isotherm."""
    index = np.flatnonzero(rows)
    labels = np.zeros(len(index)) if source is None else np.unique(source[index], return_inverse=True)[1]
    order = np.lexsort((T[index], value[index], labels))
    index, labels = index[order], labels[order]
    is_new = np.ones(len(index), dtype=bool)
    is_new[1:] = (np.diff(value[index]) != 0) | (np.diff(labels) != 0) | (np.diff(T[index]) > _SPREAD)
    result = np.zeros(len(rows), dtype=bool)
    for group in np.split(index, np.flatnonzero(is_new)[1:]) if not is_new.all() else ():
        # A value with few digits may stay the same over a long, slow rise in T.
        if len(group) > 1 and T[group[-1]] - T[group[0]] <= 2 * _SPREAD:
            result[group] = True
            result[group.min()] = False
    return result


def is_function_of_T(T: Array, P: Array, value: Array, rows: Mask, least_span: float) -> bool:
    """Whether a value stays the same along every isotherm, though P changes by more than ``least_span``."""
    index = np.flatnonzero(rows[: 100 * _SAMPLE])[:_SAMPLE]
    index = index[np.argsort(T[index], kind="stable")]
    is_same_T = np.diff(T[index]) <= _SPREAD
    if (np.diff(value[index]) != 0)[is_same_T].any() or is_same_T.sum() < 2:
        return False
    isotherms = np.split(P[index], np.flatnonzero(~is_same_T) + 1)
    return bool(max(np.ptp(pressures) for pressures in isotherms) > least_span)
