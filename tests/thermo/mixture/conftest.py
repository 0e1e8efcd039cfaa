import pytest

import eoscore


def cubic(model, Tc, Pc, omega):
    return eoscore.load(f"{model}:methane").with_parameters({"Tc": Tc, "Pc": Pc, "omega": omega})


@pytest.fixture(scope="session")
def coolprop():
    return pytest.importorskip("CoolProp.CoolProp")


@pytest.fixture(scope="session")
def pr():
    """Methane and propane by Peng and Robinson, with no stated range."""
    pytest.importorskip("eoscore_cubic")
    parts = [eoscore.load(f"pr:{name}").replace(range=eoscore.Range()) for name in ("methane", "propane")]
    return eoscore.mixture(parts, {"k_1_2": 0.03})


@pytest.fixture(scope="session")
def multi_fluid(coolprop):
    pytest.importorskip("eoscore_helmholtz")
    return lambda *names: eoscore.mixture([f"coolprop:{name}" for name in names])


@pytest.fixture(scope="session")
def coolprop_pr(coolprop):
    """With the constants of CoolProp's cubic backend."""
    pytest.importorskip("eoscore_cubic")

    def build(names, parameters=None):
        state = coolprop.AbstractState("PR", "&".join(names))
        keys = (coolprop.iT_critical, coolprop.iP_critical, coolprop.iacentric_factor)
        parts = [cubic("pr", *(state.get_fluid_constant(i, key) for key in keys)) for i in range(len(names))]
        return eoscore.mixture([part.replace(range=eoscore.Range()) for part in parts], parameters)

    return build


@pytest.fixture(scope="session")
def systems():
    pytest.importorskip("eoscore_cubic")
    pytest.importorskip("eoscore_saft")
    import mixtures

    return mixtures
