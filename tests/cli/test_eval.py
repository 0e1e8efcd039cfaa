import csv
import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import eoscore
from eoscore.cli.flags import values


def column(outcome, name):
    return [row[name] for row in outcome.json["results"]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("25degC", [298.15]),
        ("-40 °F", [233.15]),
        ("300,310K", [300, 310]),
        ("300K,0degC", [300, 273.15]),
        ("-10:10:10degC", [263.15, 273.15, 283.15]),
        ("32degF:50degF:9degF", [273.15, 278.15, 283.15]),
        ("300K:325K:10K", [300, 310, 320]),
        ("0.1:0.3:0.1K", [0.1, 0.2, 0.3]),
        ("320K:300K:10K,5K", [320, 310, 300, 5]),
        ("300:400K:n=3", [300, 350, 400]),
        ("1K:100K:log=3", [1, 10, 100]),
    ],
)
def test_lists_and_ranges(text, expected):
    assert values.series(text, "K") == pytest.approx(expected, rel=1e-14)


@given(st.text('0123456789.,:-e=nKlog C[("', max_size=14))
def test_any_text_gives_values_or_a_clear_error(text):
    try:
        assert np.isfinite(values.series(text, "K")).all()
    except eoscore.RequestError as error:
        assert str(error)


@pytest.mark.slow
def test_a_state_agrees_with_coolprop_on_its_own_equation(run):
    pytest.importorskip("eoscore_helmholtz")
    peer = pytest.importorskip("CoolProp.CoolProp")
    line = "eval coolprop:Methane --T -20degC --P 1450psia --properties rho,cp --json"
    (row,) = run(f"{line} --output-units rho=kg/m3,cp=kJ/kg/K,T=degF").json["results"]
    state = ("T", 253.15, "P", 1450 * 6894.757293168, "Methane")
    assert row["T"] == pytest.approx(-4)
    assert row["rho"] == pytest.approx(peer.PropsSI("Dmass", *state), rel=1e-8)
    assert row["cp"] == pytest.approx(peer.PropsSI("Cpmass", *state) / 1e3, rel=1e-8)


def test_all_four_pairs_give_one_state(run, saved):
    state = saved.state(T=350.0, P=1e7)
    T, P, mass = "--T 350K", "--P 100bar", saved.molar_mass
    rho, h, s = f"--rho {state.rho * mass}kg/m3", f"--h {state.h / mass}J/kg", f"--s {state.s}J/mol/K"
    for pair in ((T, P), (T, rho), (P, h), (P, s)):
        (row,) = run(f"eval co2.json {' '.join(pair)} --json").json["results"]
        assert (row["T"], row["P"], row["w"]) == pytest.approx((350, 1e7, state.w), rel=1e-7)


def test_qualities_volumes_and_names_per_mass(run, saved):
    state = saved.state(T=280.0, quality=0.25)
    Path("wet.csv").write_text("T/K,quality\n280,0.25\n", encoding="utf-8")
    Path("tank.csv").write_text(f"rho (mol/m3),u (J/kg)\n{state.rho},{state.u_mass}\n", encoding="utf-8")
    for flags in (
        "--T 280K --quality 0.25",
        f"--v {state.v_mass}m3/kg --u={state.u}J/mol",
        f"--h-mass={state.h_mass}J/kg --s-mass={state.s_mass}J/kg/K",
        "--states wet.csv",
        "--states tank.csv",
    ):
        outcome = run(f"eval co2.json {flags} --properties P,v,h_mass --json")
        assert outcome.status == 0, outcome.error
        (row,) = outcome.json["results"]
        assert (row["P"], row["v"], row["h_mass"]) == pytest.approx(
            (state.P, state.v, state.h_mass), rel=1e-8
        )


def test_lists_make_a_grid_unless_paired(run, saved):
    grid = run("eval co2.json --T 350,400K --P 1MPa --P 2MPa --json")
    assert column(grid, "T") == [350, 350, 400, 400]
    assert column(grid, "P") == [1e6, 2e6, 1e6, 2e6]
    assert column(run("eval co2.json --T 350,400K --P 1,2MPa --paired --json"), "P") == [1e6, 2e6]


def test_table_csv_and_json_hold_the_same(run, saved):
    line, rho = "eval co2.json --T 350,400K --P 5MPa --properties rho", saved.density([350.0, 400.0], 5e6)
    assert [float(row.split()[2]) for row in run(line).out.splitlines()[2:]] == pytest.approx(rho, rel=1e-8)
    text = run(f"{line} --csv").out
    assert [float(row["rho [mol/m3]"]) for row in csv.DictReader(io.StringIO(text))] == pytest.approx(rho)
    assert run(f"{line} -o out.csv")[:2] == (0, "")
    assert Path("out.csv").read_text() == text
    assert eoscore.read("out.csv").rho == pytest.approx(rho, rel=1e-14)


def test_a_file_of_states_keeps_its_order(run, saved, monkeypatch):
    Path("states.csv").write_text("t (°C);p / bar\n100,5;20\n50;10\n", encoding="utf-8")
    expected = saved.density([373.65, 323.15], [2e6, 1e6])
    assert column(run("eval co2.json --states states.csv --json"), "rho") == pytest.approx(expected)
    monkeypatch.setattr("sys.stdin", io.StringIO("P/MPa\n1\n2\n"))
    assert column(run("eval co2.json --states - --constants T=400K --json"), "P") == [1e6, 2e6]
    assert "--inputs T,P or --inputs T,rho" in run("eval co2.json --states gas.csv").error
    assert len(column(run("eval co2.json --states gas.csv --inputs rho,T --json"), "P")) == 36


def test_phase_reaches_a_metastable_state(run, saved):
    line = "eval co2.json --T 280K --P 4MPa --properties rho --json"
    assert column(run(line), "rho") == pytest.approx([saved.density(280.0, 4e6, "vapor")])
    assert column(run(f"{line} --phase liquid"), "rho")[0] > 15000


def test_saturation_and_the_other_requests(run, saved):
    (row,) = run("eval co2.json --saturation --P 4MPa --properties g,h --json").json["results"]
    assert row["T"] == pytest.approx(saved.saturation(P=4e6).T)
    assert row["g_liquid"] == pytest.approx(row["g_vapor"], rel=1e-7)
    assert row["h_vapor"] > row["h_liquid"] + 5000
    (row,) = run("eval co2.json --critical-point --uncertainty --json").json["results"]
    assert (row["T"], row["u_T"]) == pytest.approx(
        (saved.critical_point().T, saved.uncertainty("T_critical"))
    )
    (row,) = run("eval co2.json --virial --T 400K --output-units B2=cm3/mol,B3=cm6/mol2 --json").json[
        "results"
    ]
    assert (row["B2"], row["B3"]) == pytest.approx((saved.virial(400.0) * 1e6, saved.virial(400.0, 3) * 1e12))
    assert column(run("eval co2.json --spinodal --T 280K --json"), "P_vapor") == [
        saved.spinodal(280.0).P_vapor
    ]


def test_uncertainties_convert_as_differences(run, saved):
    line = "eval co2.json --T 350K --P 10MPa --properties rho --u-T 0.9degF --u-P 0.1% --json"
    (row,) = run(f"{line} --output-units T=degC,rho=mol/L").json["results"]
    assert (row["T"], row["u_T"], row["u_P"]) == pytest.approx((76.85, 0.5, 1e4))
    assert row["u_rho"] * 1e3 == pytest.approx(saved.uncertainty("rho", T=350.0, P=1e7, u_T=0.5, u_P=1e4))


def test_a_set_without_covariance_says_what_its_uncertainty_means(run):
    line = "eval bwr:co2-selby1953 --T 350K --P 10MPa"
    assert "--u-T" in run(f"{line} --uncertainty").error
    assert "share alone" in run(f"{line} --u-T 0.1K").err


def test_a_state_with_no_answer_is_null_and_all_such_fail(run, saved):
    outcome = run("eval co2.json --saturation --T 280,400K --properties h --json")
    assert column(outcome, "P")[1] is None
    assert "critical" in outcome.json["warnings"][0] and outcome.err.count("\n") == 1
    assert "no answer" in run("eval co2.json --saturation --T 400K").error
    assert "no answer" in run("eval co2.json --T -5K --P 1bar").error


def test_flags_supply_what_an_equation_lacks(run, saved):
    saved.replace(molar_mass=None, ideal_gas=None, fluid="").save("bare.json")
    line = "eval bare.json --T 350K --P 10MPa --properties w --json"
    error = run(line).error
    assert "--ideal-gas and --molar-mass" in error and "=" not in error
    assert column(run(f"{line} --fluid CO2"), "w") == pytest.approx([saved.state(T=350.0, P=1e7).w])
    constant = saved.replace(ideal_gas=eoscore.IdealGas.constant(40.0), molar_mass=0.044)
    found = column(run(f"{line} --molar-mass 44g/mol --ideal-gas 40J/mol/K"), "w")
    assert found == pytest.approx([constant.state(T=350.0, P=1e7).w])


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--T 350 --P 1MPa", "has no unit"),
        ("--T 350K --P 1,2MPa,3", "has no unit"),
        ("--T 300K:400K:5 --P 1MPa", "has no unit"),
        ("--T 350K --P 1,000psi", "comma separates"),
        ("--T 350K --P 10psig", "gauge"),
        ("--T 1MPa --P 1MPa", "cannot be converted"),
        ("--T 350 K --P 1MPa", "in quotes"),
        ("--T 300K:400K:0K --P 1MPa", "never leads"),
        ("--T 300K:400K:1e-300K --P 1MPa", "limit"),
        ("--T 300K:400K:n=2000 --P 1:2MPa:n=2000", "limit"),
        ("--T 350K", "A state needs"),
        ("--T 350K --P 1MPa --rho 1mol/L", "A state needs"),
        ("--T 1,2,3K --P 1,2MPa --paired", "one length"),
        ("--T 350K --P 1MPa --properties cpp", "Did you mean"),
        ("--T 350K --P 1MPa --output-units P=K", "cannot be converted"),
        ("--T 350K --P 1MPa --u-T -1K", "negative"),
        ("--T 350K --P 1MPa --u-rho 1%", "no use"),
        ("--T 350K --P 1MPa --units P=bar", "only to a file"),
        ("--T 350K --P 1MPa --csv -o out.json", "both csv and json"),
        ("--T 350K --P 1MPa --fluid argon", "cannot change"),
        ("--T 350K --P 1MPa --molar-mass 16g/mol", "molar mass of 44"),
        ("--T 250K --saturation --virial", "only one"),
        ("--T 250K --saturation --phase liquid", "does not apply"),
        ("--T 250K --critical-point", "takes no --T"),
    ],
)
def test_refusals(run, saved, flags, words):
    outcome = run(f"eval co2.json {flags}")
    assert words in outcome.error and not outcome.out
    assert len(outcome.error) < 300
