"""Every public pure set of five or more densities fits with `helmholtz`, given only the fluid."""

from xml.etree import ElementTree

import pytest

import eoscore
from eoscore.data.dataset import parts_of
from eoscore.substances import fluids

# What it takes to read each table. Without the plugin of substances, two need their molar mass.
TABLES = [
    ("CF3I.xlsx", {"fluid": "trifluoroiodomethane", "molar_mass": 0.19591}),
    (
        "eoscg2021_mdea_density_experimental.csv",
        {"fluid": "methyldiethanolamine", "molar_mass": 0.11916, "coverage": 2},
    ),
    ("hydrogen.csv", {"fluid": "hydrogen"}),
    ("hexane_nist.csv", {"fluid": "hexane"}),
    ("water_vle_nist.csv", {"fluid": "water"}),
    ("NH3H2Odata.csv", {"fluid": "ammonia", "composition": [1, 0], "set": "PRhoT"}),
    ("NH3H2Odata.csv", {"fluid": "water", "composition": 0}),
]


def every_set(folder, only=()):
    for path in sorted([*folder.glob("liquids/*.xml"), *folder.glob("thermoml/*.xml")]):
        if only and not any(name.encode() in path.read_bytes() for name in only):
            continue
        root = ElementTree.parse(path).getroot()
        for name in root.iterfind("{*}Compound/{*}sCommonName[1]"):
            yield path, {"fluid": name.text}
    for name, options in TABLES:
        yield folder / "tables" / name, options


def densities(data):
    return sum(len(part) for part in parts_of(data) if getattr(part, "kind", "rho").startswith("rho"))


def pure_sets(folder, only, listed_too):
    for path, options in every_set(folder, only):
        if only and options["fluid"] not in only:
            continue
        if not listed_too and fluids.listed(options["fluid"]):
            continue  # no plugin has a say in these
        try:
            data = eoscore.read(path, **options)
        except eoscore.DataError:
            if path.suffix != ".xml":
                raise
            continue  # a compound that was measured only in mixtures
        if densities(data) >= 5 and " + " not in data.fluid:
            yield f"{path.name}, {options['fluid']}", data


@pytest.mark.parametrize("plugins", [True, False], ids=["with_substances", "without"])
@pytest.mark.parametrize(
    "only", [("1-butanol",), pytest.param((), marks=pytest.mark.long)], ids=["one", "all"]
)
def test_helmholtz_fits_all_kinds_of_data(shared_data, monkeypatch, plugins, only):
    if "helmholtz" not in eoscore.available("models"):
        pytest.skip("helmholtz is not installed")
    if not plugins:
        monkeypatch.setattr(fluids, "_provided", lambda name: None)
    failures, count = {}, 0
    with eoscore.quietly():
        for count, (label, data) in enumerate(pure_sets(shared_data, only, plugins), 1):  # noqa: B007
            try:
                fit = eoscore.fit("helmholtz", data)
            except eoscore.EoscoreError as error:
                failures[label] = str(error)
                print(label, "FAILED", error, flush=True)
                continue
            found = {kind: row for kind, row in fit.deviations.summary().items() if kind != "P"}
            print(
                label,
                {kind: f"{row['aad']:.2g}" for kind, row in found.items() if row["aad"] is not None},
                [warning.code for warning in fit.warnings],
                flush=True,
            )
            assert len(fit.residuals) == sum(map(len, parts_of(data)))
            if any(row["missing"] > 0.05 * row["count"] or row["aad"] > 5 for row in found.values()):
                failures[label] = found
    assert count >= (len(only) or (38 if plugins else 15))
    assert not failures
