"""The sets in sets.csv, which `python -m eoscore_saft.refit` writes."""

import csv
import os
from collections.abc import Iterator, Mapping

import eoscore
from eoscore import EOS, Range, RequestError
from eoscore_saft.model import PCSAFT

TABLE = os.path.join(os.path.dirname(__file__), "sets.csv")
#: The columns of mean absolute deviations, in per cent, and what each is of.
DEVIATIONS = {
    "P_sat": "vapour pressure",
    "rho_liquid": "saturated liquid density",
    "rho_compressed": "compressed liquid density",
    "rho_supercritical": "supercritical density",
    "T_critical": "critical temperature",
}


def _equation(row: dict[str, str]) -> EOS:
    model, known = PCSAFT(row["association"] or None), eoscore.fluid(row["fluid"])
    deviations = {name: float(row[name]) for name in DEVIATIONS}
    figures = ", ".join(f"{deviations[name]:g} % in {meaning}" for name, meaning in DEVIATIONS.items())
    accuracy = f"It differs from that equation, on average, by {figures}."
    return EOS(
        model,
        {parameter.name: float(row[parameter.name]) for parameter in model.parameters},
        molar_mass=known.molar_mass,
        ideal_gas=known.ideal_gas,
        range=Range(T=(float(row["valid_above"]), None)),
        fluid=known.name,
        citation="Gross and Sadowski (2001), Ind. Eng. Chem. Res. 40, 1244, doi:10.1021/ie0003887",
        provenance=f"Fitted by eoscore to {row['fitted_to']} at {row['T_min']} to {row['T_max']} K, from "
        f"the reference equation in {row['reference']}. {accuracy}",
        notes={"accuracy": accuracy, "deviations": deviations},
    )


class FittedSets(Mapping[str, EOS]):
    """It answers to every name that `eoscore.fluid` has for these fluids."""

    def __init__(self) -> None:
        with open(TABLE, encoding="utf-8") as file:
            self._rows = {row["fluid"]: row for row in csv.DictReader(file)}
        self._built: dict[str, EOS] = {}

    def __iter__(self) -> Iterator[str]:
        return (name.replace(" ", "-") for name in self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, key: str) -> EOS:
        try:
            name = eoscore.fluid(key).name
        except RequestError:
            raise KeyError(key) from None
        if name not in self._built:
            self._built.setdefault(name, _equation(self._rows[name]))
        return self._built[name]
