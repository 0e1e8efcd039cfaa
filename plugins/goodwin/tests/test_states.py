import pytest

import eoscore


@pytest.mark.parametrize("name", ["h", "s"])
def test_the_enthalpy_and_entropy_that_recur_at_the_critical_temperature(name):
    """At high density cv is negative just below Tc, so both take their values again just above it."""
    eos = eoscore.load("goodwin:methane-psi1")
    critical = eos.critical_point()
    for share, expected in ((1.0005, ["several_solutions"]), (1.02, [])):
        state = eos.state(T=share * critical.T, P=6 * critical.P)
        with eoscore.quietly() as cautions:
            assert eos.state(P=state.P, **{name: state[name]}).T == pytest.approx(state.T, rel=1e-8)
        assert [caution.code for caution in cautions] == expected
