import json

import attrs
import pytest

import eoscore
from eoscore.cli import main


@attrs.frozen
class Gas(eoscore.Model):
    name = "gas"
    parameters = (eoscore.Parameter("B", "1/{rho}", start=2e-5),)
    offset: float = 0.0

    def Z(self, T, rho, p):
        return 1 + self.offset + p.B * rho


class Same(eoscore.Fitter):
    name = "gas"

    def fit(self, problem):
        print("a plugin's own output")
        return problem.solve()


@pytest.fixture
def run(capsys):
    eoscore.register(Gas)

    def run(*words):
        return main(["check", *map(str, words)]), *capsys.readouterr()

    return run


def test_each_check_is_printed(run):
    status, out, err = run("gas")
    assert (status, err) == (0, "")
    assert "passed   round-trip" in out and "skipped  forms" in out and "0 failed" in out


def test_a_failure_sets_the_exit_status_unless_it_is_skipped(run):
    status, out, _ = run("gas", "--offset", 0.01)
    assert status == 1 and "FAILED   ideal-gas-limit" in out
    status, out, _ = run("gas", "--offset", 0.01, "--skip", "ideal-gas-limit,virial,identities")
    assert status == 0 and "left out on request" in out


def test_a_model_file(run, tmp_path):
    eoscore.EOS(Gas(offset=0.01), {"B": 1e-5}).save(path := tmp_path / "gas.json")
    status, out, _ = run(path, "--json")
    document = json.loads(out)
    failed = [check for check in document["reports"][0]["checks"] if check["status"] == "failed"]
    assert status == 1 and document["failed"] == len(failed)
    assert (failed[0]["name"], failed[0]["subject"]) == ("ideal-gas-limit", str(path))


def test_all_that_share_a_name_are_checked(run):
    eoscore.register(Same)

    def kinds(*words):
        return [
            report["title"].split()[0] for report in json.loads(run("gas", "--json", *words)[1])["reports"]
        ]

    assert kinds() == ["Model", "Fitter"]
    assert kinds("--kind", "fitter", "--model", "gas") == ["Fitter"]


def test_a_reducer_asks_for_readings(run, repository):
    pytest.importorskip("eoscore_burnett")
    assert "give --data" in run("burnett")[2]
    status, out, err = run("burnett", "--data", repository / "examples" / "burnett_helium.csv", "--order", 3)
    assert (status, err) == (0, "") and "24 plausible points" in out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["gaz"], "No model, fitter or reducer 'gaz'"),
        (["absent.json"], "Cannot open"),
        (["gas:absent"], "No parameter set"),
        (["gas", "--kind", "reducer"], "No reducer"),
        (["gas", "--skip", "pickle"], "no check 'pickle'"),
        (["gas", "--tolerance", "0.1"], "is for a fitter or reducer"),
        (["gas", "--data", "absent.csv"], "absent.csv"),
        (["default", "--tolerance", "-1"], "positive"),
    ],
)
def test_a_bad_request_gives_one_line(run, words, message):
    status, out, err = run(*words)
    assert status and not out
    assert message in err and err.count("\n") == 1
