"""A set for each listed fluid."""

import csv
import os

from eoscore import EOS, Model, fluid
from eoscore_saft.model import PCSAFT


def _equation(model: Model, row: dict[str, str]) -> EOS:
    known = fluid(row["fluid"])
    values = {parameter.name: float(row[parameter.name]) for parameter in model.parameters}
    about = {"fluid": known.name, "molar_mass": known.molar_mass, "ideal_gas": known.ideal_gas}
    return EOS(model, values, provenance="Fitted to the saturation curve of CoolProp 8.1.", **about)  # type: ignore[arg-type]


def _rows() -> dict[str, dict[str, str]]:
    with open(os.path.join(os.path.dirname(__file__), "sets.csv"), encoding="utf-8") as file:
        return {row["fluid"].replace(" ", "-"): row for row in csv.DictReader(file)}


def sets() -> dict[str, EOS]:
    return {key: _equation(PCSAFT(row["association"] or None), row) for key, row in _rows().items()}
