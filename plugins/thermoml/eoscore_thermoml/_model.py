"""What a ThermoML set says, for any number of components and phases (IUPAC ThermoML 4.0)."""

import math
from collections.abc import Mapping
from typing import NamedTuple
from xml.etree.ElementTree import Element

from eoscore_thermoml._compounds import Compound, compound_of
from eoscore_thermoml._uncertainty import Standard, standard
from eoscore_thermoml._xml import UnusableSet, number, text, texts

MAX_CELLS = 5_000_000

_REFERENCES = ("nCompIndex", "RegNum/nOrgNum", "RegNum/nCASRNum")
#: By a compound's index, number or CAS number: the compound, and its position in the file.
Compounds = Mapping[tuple[str, str], tuple[int, Compound]]


class Series(NamedTuple):
    """A constraint, variable or property, with its value and uncertainty at every point.

    Attributes
    ----------
    kind
        "Constraint", "Variable" or "Property".
    name, unit
        Such as "Mass density" and "kg/m3".
    component, phase
        What it is of, where the file says: a key of `DataSet.components`, and a name such as "Gas".
    origin
        "predicted" or "evaluated" for values that were not measured.
    limits
        The points, from 1, for which it has only an upper or lower limit.
    solvent
        The components that a molality refers to, where the file says.
    """

    kind: str
    name: str
    unit: str
    component: int | None
    phase: str
    values: list[float]
    uncertainties: list[Standard]
    presentation: str = ""
    standard_state: str = ""
    origin: str = ""
    limits: tuple[int, ...] = ()
    solvent: frozenset[int] = frozenset()

    @property
    def is_property(self) -> bool:
        return self.kind == "Property"


class DataSet(NamedTuple):
    """One ``PureOrMixtureData``. ``others`` are present too, as a buffer or solvent, in no stated amount."""

    components: dict[int, Compound]
    others: list[Compound]
    phases: list[str]
    series: list[Series]


def compounds_of(root: Element) -> Compounds:
    found: dict[tuple[str, str], tuple[int, Compound]] = {}
    for position, element in enumerate(root.findall("Compound")):
        compound = compound_of(element)
        found |= {(path, key): (position, compound) for path in _REFERENCES for key in texts(element, path)}
    return found


def _referred(element: Element | None, compounds: Compounds) -> list[tuple[int, Compound]]:
    """The compounds that an element names."""
    for path in _REFERENCES if element is not None else ():
        assert element is not None
        if keys := texts(element, path):
            if unknown := [key for key in keys if (path, key) not in compounds]:
                raise UnusableSet(
                    f"it names the compound {unknown[0][:40]}, which the file does not describe."
                )
            return [compounds[path, key] for key in keys]
    return []


def set_of(element: Element, compounds: Compounds) -> DataSet:
    components = dict(pair for each in element.findall("Component") for pair in _referred(each, compounds))
    points = element.findall("NumValues")
    definitions = [each for kind in ("Constraint", "Variable", "Property") for each in element.findall(kind)]
    if not points or not components:
        raise UnusableSet("it has no values, or names no compound.")
    if len(points) * len(definitions) > MAX_CELLS:
        raise UnusableSet(f"it is beyond the limit of {MAX_CELLS:,} values.")
    mentioned = (
        *element.findall("AuxiliarySubstance"),
        *element.iter("Solvent"),
        *map(_identity, definitions),
    )
    others = dict(
        pair for each in mentioned for pair in _referred(each, compounds) if pair[0] not in components
    )
    values = {kind: _by_number(points, kind) for kind in ("Variable", "Property")}
    series = [_series(each, values, len(points), compounds) for each in definitions]
    return DataSet(components, list(others.values()), texts(element, "PhaseID/ePhase"), series)


def _identity(definition: Element) -> Element | None:
    return definition.find("Property-MethodID" if definition.tag == "Property" else f"{definition.tag}ID")


def _number_tag(kind: str) -> str:
    return "nPropNumber" if kind == "Property" else "nVarNumber"


def _by_number(points: list[Element], kind: str) -> list[dict[str, Element]]:
    """For each point, its values of variables or of properties, by their numbers."""
    found = []
    for row, point in enumerate(points, 1):
        values = point.findall(f"{kind}Value")
        found.append({text(value, _number_tag(kind)): value for value in values})
        if len(found[-1]) < len(values):
            raise UnusableSet(f"its point {row} has two values of one {kind.lower()}.")
    return found


def _series(
    definition: Element, values: Mapping[str, list[dict[str, Element]]], size: int, compounds: Compounds
) -> Series:
    kind, identity = definition.tag, _identity(definition)
    named = "" if identity is None else text(identity, ".//ePropName", f"{kind}Type/*")
    if identity is None or not named:
        raise UnusableSet(f"it has a {kind.lower()} with no name.")
    # A name may hold commas of its own, but a unit follows ", ".
    name, _, unit = named.rpartition(", ") if ", " in named else (named, "", "")
    component = next((position for position, _ in _referred(identity, compounds)), None)
    phase = text(
        definition, "PropPhaseID/ePropPhase", "VarPhaseID/eVarPhase", "ConstraintPhaseID/eConstraintPhase"
    )
    solvent = frozenset(position for position, _ in _referred(definition.find("Solvent"), compounds))
    if kind == "Constraint":
        if (value := number(definition, "nConstraintValue")) is None:
            raise UnusableSet(f"its constraint {name[:60]} has no value.")
        uncertainties = [standard(definition, definition)] * size
        return Series(kind, name, unit, component, phase, [value] * size, uncertainties, solvent=solvent)
    key = text(definition, _number_tag(kind))
    own = [point.get(key) for point in values[kind]]
    numbers = [None if each is None else number(each, "nPropValue", "nVarValue") for each in own]
    origins = (("Prediction", "predicted"), ("CriticalEvaluation", "evaluated"))
    return Series(
        kind,
        name,
        unit,
        component,
        phase,
        [math.nan if value is None else value for value in numbers],
        [Standard() if each is None else standard(each, definition) for each in own],
        text(definition, "ePresentation"),
        text(definition, "eStandardState"),
        next((origin for tag, origin in origins if identity.find(f".//{tag}") is not None), ""),
        tuple(
            row for row, each in enumerate(own, 1) if each is not None and each.find("PropLimit") is not None
        ),
        solvent,
    )
