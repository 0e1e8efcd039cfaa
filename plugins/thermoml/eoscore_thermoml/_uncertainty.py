"""Reduces ThermoML's ways of stating an uncertainty to one standard uncertainty."""

import math
from statistics import NormalDist
from typing import NamedTuple
from xml.etree.ElementTree import Element

from eoscore import Caution
from eoscore_thermoml._xml import number, text

#: Taken where an expanded uncertainty has neither a coverage factor nor a level of confidence.
USUAL_COVERAGE = 2.0
_NO_COVERAGE = Caution(
    "assumed_coverage", f"an expanded uncertainty has no coverage factor. k = {USUAL_COVERAGE:g} is assumed."
)
_STAND_IN = Caution(
    "partial_uncertainty", "a repeatability or an instrument's specification stands in for the uncertainty."
)
_PREFIXES = {"Property": "Prop", "Variable": "Var", "Constraint": "Constr"}


class Standard(NamedTuple):
    value: float = math.nan
    #: It already holds the effect of the variables' uncertainties.
    combined: bool = False
    doubt: Caution | None = None


def standard(value: Element, definition: Element) -> Standard:
    """The most complete statement: combined before plain, and a repeatability for want of either.

    A point has the size of an uncertainty, and the ``definition`` of its quantity says of what kind it is.
    """
    prefix = _PREFIXES[definition.tag]
    for tag, comb in (("CombinedUncertainty", "Comb"), (f"{prefix}Uncertainty", "")):
        for stated in (*value.findall(tag), *definition.findall(tag)):
            if found := _assessed(stated, definition, comb):
                return found
    repeated = (f"{prefix}Repeatability/n{prefix}RepeatValue", f"{prefix}Repeatability/nRepeatValue")
    if (size := number(value, *repeated)) is not None:
        return Standard(abs(size), doubt=_STAND_IN)
    device = f"{prefix}DeviceSpec"
    if (size := number(value, f"n{device}Value", f"{device}/nDeviceSpecValue")) is not None:
        k = _coverage_at(number(definition, f"{device}/nDeviceSpecLevOfConfid"))
        return Standard(abs(size) / (k or 1.0), doubt=_STAND_IN)
    return Standard()


def _assessed(stated: Element, definition: Element, comb: str) -> Standard | None:
    if (size := _larger(stated, f"n{comb}StdUncertValue", f"Asym{comb}StdUncert")) is not None:
        return Standard(size, bool(comb))
    if (size := _larger(stated, f"n{comb}ExpandUncertValue", f"Asym{comb}ExpandUncert")) is None:
        return None
    # The author and an evaluator may each have made an assessment, with a coverage of its own.
    tag = f"n{comb}UncertAssessNum"
    alike = [each for each in definition.findall(stated.tag) if text(each, tag) in ("", text(stated, tag))]
    for each in (stated, *alike):
        factor = number(each, f"n{comb}CoverageFactor") or 0.0
        if k := factor if factor > 0 else _coverage_at(number(each, f"n{comb}UncertLevOfConfid")):
            return Standard(size / k, bool(comb))
    return Standard(size / USUAL_COVERAGE, bool(comb), _NO_COVERAGE)


def _larger(stated: Element, symmetric: str, asymmetric: str) -> float | None:
    """The fit takes a symmetric uncertainty, so an asymmetric one gives its larger side."""
    paths = (symmetric, f"{asymmetric}/nPositiveValue", f"{asymmetric}/nNegativeValue")
    sizes = [number(stated, path) for path in paths]
    return max((abs(size) for size in sizes if size is not None), default=None)


def _coverage_at(level: float | None) -> float | None:
    """``level`` is in percent, though some write 0.95."""
    percent = 100 * level if level and level < 1 else level or 0.0
    if not 50 <= percent < 100:
        return None
    # By convention (GUM 6.3.3), "95 %" stands for k = 2.
    return USUAL_COVERAGE if math.isclose(percent, 95) else NormalDist().inv_cdf(0.5 + percent / 200)
