"""Fits of binary parameters to public data, beside SciPy around each peer that has the model.

The peers start from the rounded answer, and their bubble points from the measured P and y. eoscore has no
start, and its time includes the covariance, the assessment for `predict` and every check.
"""

import json
import os
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from harness import Result, best_times, duration
from scipy.optimize import least_squares

import eoscore

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("EOSCORE_TEST_DATA", ROOT.parent / "shared" / "data"))
sys.path.insert(0, str(ROOT / "tests" / "support"))
R = eoscore.GAS_CONSTANT

#: From the parameters to the calculated densities or bubble pressures.
Peer = Callable[[Any], Any]


def by_coolprop(mixture: Any, points: Any) -> Peer:
    import CoolProp.CoolProp as CP

    is_cubic = mixture.model.name == "pr"
    names = [eoscore.load(f"coolprop:{name}").fluid for name in mixture.names]
    state = CP.AbstractState("PR" if is_cubic else "HEOS", "&".join(names))
    if points.kind == "rho":
        state.specify_phase(CP.iphase_gas)

    def calculated(values: Any) -> list[float]:
        reducing = dict(zip(("betaT", "gammaT", "betaV", "gammaV"), [*values, 1, 1], strict=False))
        for name, value in ({"kij": values[0]} if is_cubic else reducing | {"Fij": 0}).items():
            state.set_binary_interaction_double(0, 1, name, value)
        found = []
        for T, P, x in zip(points.T, points.P, points.x.tolist(), strict=True):
            state.set_mole_fractions(x)
            state.update(*((CP.PT_INPUTS, P, T) if points.kind == "rho" else (CP.QT_INPUTS, 0, T)))
            found.append(state.rhomolar() if points.kind == "rho" else state.p())
        return found

    return calculated


def by_teqp(mixture: Any, points: Any) -> Peer:
    import tempfile

    import teqp

    with tempfile.TemporaryDirectory() as folder:
        eoscore.export(mixture, Path(folder, "teqp.json"), format="teqp")
        document = json.loads(Path(folder, "teqp.json").read_text())
    base = teqp.make_model(document)

    def model_at(values: Any) -> Any:
        if mixture.model.name != "helmholtz":
            return teqp.make_model(
                document | {"model": document["model"] | {"kmat": [[0, values[0]], [values[0], 0]]}}
            )
        reducing = dict(zip(("betaT", "gammaT", "betaV", "gammaV"), [*values, 1, 1], strict=False))
        pair = {"BIP": reducing | {"Fij": 0.0}, "departure": {"type": "none"}}
        return teqp.build_multifluid_mutant(base, {"0": {"1": pair}})

    def density(model: Any, T: float, P: float, x: Any, rho: float) -> float:
        for _ in range(30):
            _, first, second = model.get_Ar02n(T, rho, x)
            step = (rho * (1 + first) - P / (R * T)) / (1 + 2 * first + second)
            rho -= step
            if abs(step) < 1e-8 * rho:
                break
        return rho

    if points.kind == "rho":
        states = list(zip(points.T, points.P, points.x, points.value, strict=True))
        return lambda values: (lambda model: [density(model, *state) for state in states])(model_at(values))
    # Its solver needs both phases' densities, which are taken from eoscore's answer at no cost to it.
    with eoscore.quietly():
        data = eoscore.MixtureDataset(mixture.names, points)
        near = eoscore.fit(mixture, data, objective="pressure").mixture
        near = near.bubble_point(T=points.T, x=points.x, check_stability=False)
    starts = list(
        zip(
            points.T,
            near.rho_liquid[:, None] * near.x,
            near.rho_vapor[:, None] * near.y,
            points.x,
            strict=True,
        )
    )

    def calculated(values: Any) -> list[float]:
        model, found = model_at(values), []
        for T, liquid, vapor, x in starts:
            _, _, vapor = model.mix_VLE_Tx(T, liquid, vapor, x, 1e-10, 1e-10, 1e-10, 1e-10, 20)
            found.append(vapor.sum() * R * T + model.get_pr(T, vapor))
        return found

    return calculated


def by_feos(mixture: Any, points: Any) -> Peer:
    import feos
    import si_units as si

    def record(component: Any) -> Any:
        m, sigma, epsilon, *bond = component.parameters.values()
        sites = [{"na": 1, "nb": 1, "kappa_ab": bond[0], "epsilon_k_ab": bond[1]}] if bond else []
        return feos.PureRecord(
            feos.Identifier(), 1.0, m=m, sigma=sigma, epsilon_k=epsilon, association_sites=sites
        )

    records = [record(each) for each in mixture.components]
    states = [(T * si.KELVIN, P * si.PASCAL, x) for T, P, x in zip(points.T, points.P, points.x, strict=True)]

    def calculated(values: Any) -> list[float]:
        eos = feos.EquationOfState.pcsaft(feos.Parameters.new_binary(records, k_ij=values[0]))
        if points.kind == "rho":
            found = (
                feos.State(eos, temperature=T, pressure=P, composition=x, density_initialization="vapor")
                for T, P, x in states
            )
            return [state.density / (si.MOL / si.METER**3) for state in found]
        pairs = (
            feos.PhaseEquilibrium.bubble_point(eos, T, x, P, y)
            for (T, P, x), y in zip(states, points.y, strict=True)
        )
        return [pair.vapor.pressure() / si.PASCAL for pair in pairs]

    return calculated


PEERS = {"helmholtz": (by_coolprop, by_teqp), "pr": (by_coolprop, by_teqp), "pcsaft": (by_feos, by_teqp)}


def with_scipy(peer: Peer, points: Any, start: Any) -> Any:
    measured = points.value if points.kind == "rho" else points.P
    return least_squares(lambda values: np.array(peer(values)) / measured - 1, start, diff_step=1e-6).x


def quietly_fitted(mixture: Any, data: Any, **options: Any) -> Any:
    with eoscore.quietly():
        return eoscore.fit(mixture, data, **options)


def real_fits() -> Iterator[Result]:
    from binaries import CASES, measured, start

    for case in (case for case in CASES if case.values):
        data = measured(DATA, case.data)
        ours = partial(
            quietly_fitted, start(case.model, data), data, objective=case.objective, free=case.free
        )
        mixture, (points,) = ours().problem.mixture, data.measurements
        theirs = {}
        for make in PEERS[case.model]:
            try:
                call = partial(with_scipy, make(mixture, points), points, np.round(case.values, 2))
                if (abs(call() - case.values) < case.errors).all():
                    theirs[make.__name__[3:]] = call
            except (
                ValueError,
                RuntimeError,
                eoscore.EoscoreError,
            ):  # it lacks the fluids, or fails at a point
                continue
        own, *times = best_times(ours, *theirs.values())
        others = ", ".join(f"{name} {duration(time)}" for name, time in zip(theirs, times, strict=True))
        yield Result(
            f"{' + '.join(data.components)}, {case.model}",
            min(times) / own,
            3,
            f"{duration(own)} against {others}",
        )


def scaling() -> Result:
    from mixed_campaigns import dataset, of_one_phase

    truth = eoscore.mixture(["pr:methane", "pr:propane"], {"k_1_2": 0.03})
    counts = (1000, 10_000, 100_000)
    sets = [
        dataset(truth, of_one_phase(truth, "rho", count, (380, 500), (1e6, 3e7), noise=1e-3))
        for count in counts
    ]
    times = best_times(*(partial(quietly_fitted, "pr", data) for data in sets), repeat=3)
    ratio = times[2] / times[0] / (counts[2] / counts[0])
    return Result(
        "time for each of 100,000 densities over 1,000",
        ratio,
        1.2,
        ", ".join(map(duration, times)),
        at_most=True,
    )


def run() -> Iterator[Result]:
    if DATA.is_dir():
        yield from real_fits()
    yield scaling()
