import json
import keyword
import os
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eoscore
from eoscore.cli import main
from eoscore.cli.commands import new_plugin

# The longest name, and one whose class is called DataReducer.
PLUGINS = {"demo": [], "a-fitter-with-the_longest-name": ["--fitter"], "data": ["--reducer"]}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def installed(install, tmp_path_factory):
    folder = tmp_path_factory.mktemp("generated")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert [main(["new-plugin", name, *flags]) for name, flags in PLUGINS.items()] == [0, 0, 0]
    return folder, install(folder, *(folder / name for name in PLUGINS))


@pytest.mark.slow
def test_generated_plugins_install_and_are_listed(installed):
    folder, python = installed
    listing = python("-m", "eoscore", "list")
    assert all(name in listing for name in PLUGINS)
    assert len(list(folder.glob("site/eoscore_*/py.typed"))) == 3


@pytest.mark.slow
def test_they_fit_the_example_together(installed, repository):
    folder, python = installed
    _, fitter, _ = PLUGINS
    data = repository / "examples" / "co2.csv"
    python("-m", "eoscore", "fit", data, "--model", "demo", "--fitter", fitter, "-o", "co2.json")
    document = json.loads((folder / "co2.json").read_text())
    assert document["model"]["distribution"] == "eoscore-demo"
    # Redlich and Kwong's constants from the critical point of CO2, in MPa and mol/L.
    assert document["parameters"] == pytest.approx({"a": 6.46, "b": 0.0297}, rel=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("name", PLUGINS)
def test_each_passes_its_own_tests(installed, name):
    folder, python = installed
    assert "2 passed" in python("-m", "pytest", "-q", name, cwd=folder)


@pytest.mark.parametrize("flags", PLUGINS.values(), ids=str)
@pytest.mark.parametrize("name", ["ab", "w" * 30])
def test_the_code_is_clean_for_any_length_of_name(name, flags):
    if (ruff := shutil.which("ruff")) is None:
        pytest.skip("ruff is not installed")
    assert main(["new-plugin", name, *flags]) == 0
    for words in (["check"], ["format", "--diff"]):
        done = subprocess.run([ruff, *words, "--no-cache", name], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout


@settings(max_examples=25)
@given(st.from_regex(new_plugin._NAME, fullmatch=True), st.sampled_from(["model", "fitter", "reducer"]))
def test_any_allowed_name_gives_valid_python_and_toml(name, kind):
    files = new_plugin._files(name, kind)
    for path in filter(lambda path: path.endswith(".py"), files):
        compile(files[path], path, "exec")
    package = tomllib.loads(files["pyproject.toml"])["project"]["entry-points"]["eoscore"][name]
    assert package.isidentifier() and not keyword.iskeyword(package)
    assert f"{package}/__init__.py" in files


def test_json_names_the_files_that_were_written(capsys):
    assert main(["new-plugin", "demo", "--json"]) == 0
    written = sorted(path.as_posix() for path in Path().rglob("*") if path.is_file())
    assert json.loads(capsys.readouterr().out)["files"] == written


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        *(
            (name, "cannot name")
            for name in (
                "",
                "x",
                "x" * 31,
                "Demo",
                "2nd",
                "a b",
                "../up",
                "a--b",
                'a"b',
                "$name",
                "é1",
                "ab\n",
            )
        ),
        ("class", "keyword"),
        ("eoscore-demo", "prefix"),
        ("parameter-sets", "reserved"),
        ("nul", "reserved"),
        ("default", "in use by eoscore"),
        ("my_script", "in use by eoscore.register"),
    ],
)
def test_a_bad_name_writes_nothing(name, reason, capsys):
    eoscore.register(type("Mine", (eoscore.Model,), {"name": "my-script"}))
    assert main(["new-plugin", name]) == 2
    assert reason in capsys.readouterr().err
    assert os.listdir() == []


def test_an_importable_package_keeps_its_name(tmp_path, monkeypatch, capsys):
    Path("eoscore_taken.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    assert main(["new-plugin", "taken"]) == 2
    assert "already installed" in capsys.readouterr().err


def test_a_plugin_is_of_one_kind():
    assert main(["new-plugin", "demo", "--fitter", "--reducer"]) == 2
    assert os.listdir() == []


@pytest.mark.parametrize("existing", ["demo", "demo/pyproject.toml"])
def test_nothing_is_overwritten(existing, capsys):
    Path(existing).parent.mkdir(exist_ok=True)
    Path(existing).write_text("mine")
    assert main(["new-plugin", "demo"]) == 1
    assert "already exists" in capsys.readouterr().err
    assert [path.read_text() for path in Path().rglob("*") if path.is_file()] == ["mine"]


def test_a_failed_write_leaves_nothing(monkeypatch, capsys):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_text", full)
    assert main(["new-plugin", "demo"]) == 1
    assert "No space left" in capsys.readouterr().err
    assert os.listdir() == []
