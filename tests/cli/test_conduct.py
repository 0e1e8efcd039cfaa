"""How the command behaves towards a shell: streams, statuses, start-up, and never a traceback."""

import os
import re
import signal
import subprocess
import sys
import warnings
from pathlib import Path

import attrs
import pytest

import eoscore
from eoscore._support.wording import for_command
from eoscore.cli import COMMANDS

COMMAND = [sys.executable, "-m", "eoscore"]
MANY_STATES = ["eval", "co2.json", "--T", "350K:450K:n=5000", "--P", "1MPa"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and devices")


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_help_and_refuses_abbreviations(run, name):
    assert name in run("--help").out
    assert run(f"{name} --help").out.startswith(f"usage: eoscore {name}")
    outcome = run(f"{name} --js")
    assert outcome.status == 2 and "Did you mean --json?" in outcome.error


def test_version_and_unknown_command(run):
    assert run("--version") == (0, f"eoscore {eoscore.__version__}\n", "")
    assert "Choose from" in run("fitt").error


def test_the_manual_names_every_flag(run, repository):
    manual = (repository / "docs" / "commands.md").read_text(encoding="utf-8")
    for name in COMMANDS.keys() - {"check", "new-plugin"}:
        flags = set(re.findall(r"(?<!\S)--[\w-]+", run(f"{name} --help").out))
        assert flags - set(re.findall(r"--[\w-]+", manual)) == set()


@pytest.mark.parametrize(
    ("words", "unwanted"),
    [
        (["--help"], {"numpy", "pluggy"}),
        (["eval", "bwr:co2-selby1953", "--T", "77degC", "--P", "1MPa"], {"scipy", "pint", "matplotlib"}),
    ],
)
def test_start_up_imports_nothing_heavy(run, words, unwanted):
    code = "import sys; from eoscore.cli import main; assert main(sys.argv[1:]) == 0; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code, *words], capture_output=True, text=True, check=True)
    assert unwanted.isdisjoint(done.stdout.split())


@pytest.mark.parametrize(
    ("option", "python", "shell"),
    [
        (["molar_mass"], "molar_mass=", "--molar-mass"),
        (
            ["columns", {"T": "Bath (K)", "Z": None}],
            "columns={'T': 'Bath (K)', 'Z': None}",
            "--columns 'T=Bath (K),Z=none'",
        ),
        (["columns", ["T/K", "P/MPa"]], "columns=['T/K', 'P/MPa']", "--columns T/K,P/MPa"),
        (["skip", [12]], "skip=[12]", "--skip 12"),
        (["fluid", "$(x); y"], "fluid='$(x); y'", "--fluid '$(x); y'"),
        (["fluid", "a fluid= b"], "fluid='a fluid= b'", "--fluid 'a fluid= b'"),
        (["other"], "other=", "other="),
        (["hold_potential", True], "hold_potential=True", "--hold-potential true"),
    ],
)
def test_options_are_named_as_flags(option, python, shell):
    assert eoscore.as_option(*option) == python
    with for_command({"--molar-mass", "--fluid", "--columns", "--skip"}):
        assert eoscore.as_option(*option) == shell


def fitter_that(action):
    @eoscore.register
    @attrs.frozen
    class Faulty(eoscore.Fitter):
        name = "faulty"

        def fit(self, problem):
            action()
            return problem.solve()

    return "fit gas.csv --model bwr --fitter faulty --json"


def test_a_plugins_exception_is_one_line_unless_debugging(run, saved, scratch_registry, monkeypatch):
    line = fitter_that(lambda: 1 / 0)
    assert "ZeroDivisionError" in run(line).error
    assert "SystemExit" in run(fitter_that(lambda: sys.exit(0))).error
    monkeypatch.setenv("EOSCORE_DEBUG", "1")
    with pytest.raises(ZeroDivisionError):
        run(fitter_that(lambda: 1 / 0))


def test_a_plugins_noise_stays_out_of_the_json(run, saved, scratch_registry):
    def noise():
        print("chatter")
        for _ in range(2):
            warnings.warn("two\nlines", RuntimeWarning, stacklevel=1)

    outcome = run(fitter_that(noise))
    assert outcome.json["warnings"] == ["two lines"]
    assert outcome.err == "chatter\neoscore: warning: two lines\n"


@posix
def test_a_closed_pipe_ends_quietly(saved):
    with subprocess.Popen(
        [*COMMAND, *MANY_STATES], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_an_error(saved):
    with open("/dev/full", "w") as full:
        done = subprocess.run([*COMMAND, "--version"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1
    assert re.fullmatch(r"eoscore: error: Cannot write to standard output: .*\n", done.stderr)


@posix
def test_ctrl_c_ends_with_one_line(saved):
    os.mkfifo("pipe.csv")
    with subprocess.Popen(
        [*COMMAND, "inspect", "pipe.csv"],
        stderr=subprocess.PIPE,
        # A test runner in the background would pass on its own indifference to Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        # Opening returns once the command is reading.
        with open("pipe.csv", "w"):
            process.send_signal(signal.SIGINT)
        assert (process.stderr.read(), process.wait()) == (b"eoscore: interrupted\n", 130)


def test_a_console_that_lacks_a_character(run):
    Path("greek.csv").write_text("T/K,P/MPa,ρ/(mol/L)\n300,1,0.42\n", encoding="utf-8")
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run([*COMMAND, "inspect", "greek.csv"], capture_output=True, env=environment)
    assert (done.returncode, done.stderr) == (0, b"") and rb"\u03c1/(mol/L)" in done.stdout


@posix
def test_standard_input_counts_as_an_input_file(saved):
    Path("gas.csv").rename("gas.dat")
    with open("gas.dat") as file:
        words = ["fit", "-", "--model", "bwr", "-o", "gas.dat"]
        done = subprocess.run([*COMMAND, *words], stdin=file, capture_output=True, text=True)
    assert done.returncode == 2 and "overwrite an input" in done.stderr
