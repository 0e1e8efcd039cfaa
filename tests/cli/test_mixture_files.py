"""The flags that read a mixture."""

from pathlib import Path

import pytest

from eoscore.cli.flags import reading
from eoscore.cli.parser import Parser, UsageError

VLE = "t,p,x1,y1\n50,21.9,0.1,0.45\n50,28.0,0.5,0.66\n"
SETTLED = "--numbering ethanol,water --units T=degC,P=kPa"


def test_inspect_asks_once_and_then_tells_whose_each_fraction_is(run):
    Path("vle.csv").write_text(VLE)
    assert "--components" in run("inspect vle.csv").err
    assert "--numbering ...,... --units T=...,P=..." in run("inspect vle.csv --components water,ethanol").err
    line = f"inspect vle.csv --components water,ethanol {SETTLED}"
    assert "y: mole fraction of ethanol" in run(line).out
    (found,) = run(f"{line} --u-x 0.001 --json").json["dataset"]["properties"]
    assert found["ranges"]["x(water)"] == {"min": 0.5, "max": 0.9, "unit": ""} and found["uncertainties"] == [
        "x"
    ]


def test_several_files_become_one_dataset_in_the_models_order(tmp_path):
    def read(line, components):
        words = [*map(str, paths), *line.split()]
        parser = Parser("fit", "fit a mixture", words)
        reading.add_files(parser)
        reading.add_mixture_options(parser)
        reading.add_options(parser)
        return reading.read_mixtures(parser.parse_args(words), components)

    for path in (paths := [tmp_path / "a.csv", tmp_path / "b.csv"]):
        path.write_text(VLE)
    data = read(f"{SETTLED} --where x1>0.6", ["water", "ethanol"])
    assert data.column("source").tolist() == ["a.csv", "b.csv"] and data.column("P").tolist() == [21900] * 2
    assert [step.action for step in data.history.steps] == ["read", "read", "filter"]
    with pytest.raises(UsageError, match="in its order"):
        read(f"{SETTLED} --components ethanol,water", ["water", "ethanol"])
