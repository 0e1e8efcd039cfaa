"""A set for each listed fluid."""

import csv
import os

from eoscore import EOS, Model, fluid
from eoscore_cubic.models import PengRobinson, SoaveRedlichKwong


def _equation(model: Model, row: dict[str, str]) -> EOS:
    known = fluid(row["fluid"])
    values = {parameter.name: float(row[parameter.name]) for parameter in model.parameters}
    about = {"fluid": known.name, "molar_mass": known.molar_mass, "ideal_gas": known.ideal_gas}
    return EOS(model, values, provenance="Constants from CoolProp 8.1.", **about)  # type: ignore[arg-type]


def _rows() -> dict[str, dict[str, str]]:
    with open(os.path.join(os.path.dirname(__file__), "constants.csv"), encoding="utf-8") as file:
        return {row["fluid"].replace(" ", "-"): row for row in csv.DictReader(file)}


def peng_robinson() -> dict[str, EOS]:
    return {key: _equation(PengRobinson(), row) for key, row in _rows().items()}


def soave_redlich_kwong() -> dict[str, EOS]:
    return {key: _equation(SoaveRedlichKwong(), row) for key, row in _rows().items()}
