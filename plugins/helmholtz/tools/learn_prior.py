"""Learns the prior from CoolProp's reference equations: ``python learn_prior.py prior-2.npz``.

Each fluid of the library is fitted in one basis, under the prior that the other fluids give. Between rounds,
the spread of each term and the scale of each fluid follow the rule of MacKay, Neural Comput. 4 (1992) 415.
Saved fits refer to a prior by its number, so a released file never changes: a new prior takes the next one.
"""

import json
import sys
import zlib

import attrs
import CoolProp
import numpy as np
from eoscore_helmholtz import _guide, _terms
from eoscore_helmholtz._bayes.basis import A00, A01, A02, A10, A11, A20, Basis, stiffness, weighing
from eoscore_helmholtz._bayes.surface import Surface
from eoscore_helmholtz.selection import BANK
from scipy.linalg import lapack
from scipy.stats import qmc

import eoscore

SEED = 13
# The fluids on which the method was developed or is tested, with their isotopes; and the blends.
LEFT_OUT = """Ethane Nitrogen R134a n-Pentane Toluene Argon Methane CarbonDioxide n-Propane R32 n-Decane
    SulfurHexafluoride R1234yf Hydrogen MM Water Methanol Ammonia n-Heptane n-Hexane IsoButane R236EA
    R1234ze(Z) R13I1 HeavyWater ParaHydrogen OrthoHydrogen Deuterium ParaDeuterium OrthoDeuterium
    Air R404A R407C R410A R507A SES36""".split()  # noqa: SIM905
ASSOCIATING = ("Ethanol", "PropyleneGlycol")
MODEL_FLUIDS, STATES, ROUNDS, FIRST_SHARED_ROUND = 24, 512, 11, 4
# Reduced temperatures: the lowest that the prior covers, and the lowest at which it heeds any equation.
COLDEST, COLDEST_TRUSTED = 0.25, 0.35
# The doubt in a tabulated critical temperature and density, which the prior thereby holds.
REDUCING_DOUBT = np.array([0.002, 0.015])
# A fluid that needs this many times the usual spread has an equation unlike the rest.
STRANGE = 30


def bumps(deltas, delta_width, taus, tau_width):
    eta, beta = 0.5 / delta_width**2, 0.5 / tau_width**2
    return [("gaussian", 0.5, 1, eta, round(d, 3), beta, round(t, 3)) for d in deltas for t in taus]


BASIS = Basis(
    _terms.checked(
        [
            *(term for term in BANK if term[0] != "gaussian"),
            *bumps(np.arange(0, 4.1, 0.4), 0.4, np.arange(0.2, 3.9, 0.3), 0.3),
            *bumps(np.arange(0.25, 1.8, 0.25), 0.25, np.arange(0.8, 1.21, 0.08), 0.08),
            *bumps(np.arange(0.6, 1.5, 0.2), 0.2, (0.96, 0.98, 1.0), 0.025),
        ]
    )
)


OPEN_STATE = ("T", "rho", "open", "open_density")


@attrs.frozen
class Associating(eoscore.Model):
    """A typical fluid with bonding sites, by the theory of Wertheim, J. Stat. Phys. 35 (1984) 35.

    CoolProp has too few such fluids to learn from. The contact value is that of Kontogeorgis et al., Fluid
    Phase Equilib. 158 (1999) 201. Those with two donors also form an open network when cold, which
    lowers the liquid's expansivity.
    """

    name = "associating"
    parameters = tuple(map(eoscore.Parameter, ("acentric", "donors", "energy", "volume", *OPEN_STATE)))

    def helmholtz(self, T, rho, p):
        tau, delta = 300 / T, rho / 1e4
        simple, chain = (_guide.Guide(1, 1, acentric).coefficients for acentric in (0, 1))
        terms = zip(_guide.FORM, simple, chain - simple, strict=True)
        plain = sum((n + p.acentric * slope) * _terms.value(term, tau, delta) for term, n, slope in terms)
        strength = p.donors * p.volume * delta / (1 - 0.12 * delta) * (np.exp(p.energy * tau) - 1)
        free = 2 / (1 + np.sqrt(1 + 4 * strength))
        bonded = 2 * p.donors * (np.log(free) + (1 - free) / 2)
        network = p.open * (p.T / (2.3 * T)) ** 5 * np.exp(-(((rho / p.rho - p.open_density) / 0.7) ** 2))
        return plain + bonded - network


def model_fluid(generator):
    donors = generator.integers(1, 3)
    values = {
        "acentric": generator.uniform(0, 0.3),
        "donors": donors,
        "energy": generator.uniform(4, 8.5) / donors**0.5,
        "volume": np.exp(generator.uniform(np.log(5e-4), np.log(2e-2))),
    }
    eos = eoscore.EOS(Associating(), values | dict.fromkeys(OPEN_STATE, 1.0) | {"open": 0, "rho": 1e4})
    critical, lowest = eos.critical_point(), 0.5
    if donors == 2:
        drawn = generator.uniform((0.1, 2.4), (0.6, 2.9))
        eos = eos.with_parameters(dict(zip(OPEN_STATE, (critical.T, critical.rho, *drawn), strict=True)))
        lowest = 0.45
    return eos.replace(range=eoscore.Range(T=(lowest * critical.T, 1000), P=(0, 2e8)))


def stable_states(eos, generator):
    """Half of them below the critical temperature, many of those on the saturation curve."""
    critical = eos.critical_point()
    coldest, hottest = np.array(eos.range.T) / critical.T
    hottest = np.clip(hottest, 2, 20)
    x, y = qmc.Sobol(2, seed=generator).random(STATES).T
    T = critical.T * np.where(x < 0.5, coldest + (1 - coldest) * 2 * x, hottest ** abs(2 * x - 1) ** 1.7)
    # Near its triple point, a fluid freezes long before its highest pressure.
    freezing = critical.P * (5 + 150 * (T / eos.range.T[0] - 1))
    densest = eos.density(T, np.minimum(np.clip(eos.range.P[1], 20 * critical.P, 100 * critical.P), freezing))
    dome = eos.saturation(T=np.minimum(T, 0.99999 * critical.T))
    vapor = dome.rho_vapor * np.minimum(0.02 + y / 0.3, 1)
    liquid = dome.rho_liquid + (densest - dome.rho_liquid) * np.maximum((y - 0.45) / 0.55, 0)
    rho = np.where(x < 0.5, np.where(y < 0.35, vapor, liquid), densest * (0.002 + y**1.3))
    return T[np.isfinite(rho)], rho[np.isfinite(rho)]


def derivatives(eos, T, rho):
    names = ("a", "a_rho", "a_rho_rho", "a_T", "a_T_rho", "a_T_T")
    a, a_r, a_rr, a_T, a_Tr, a_TT = eos.derivatives(T, rho, *names)
    return np.array([a, rho * a_r, rho**2 * a_rr, -T * a_T, -T * rho * a_Tr, T * (2 * a_T + T * a_TT)])


def supercooled(eos, T, rho):
    """The derivatives of a liquid below the equation's range, where its residual cv goes as T^(-2/5).

    That is the law of Rosenfeld and Tarazona, Mol. Phys. 95 (1998) 141.
    """
    ratio, step = eos.range.T[0] / T, 1e-3
    A = derivatives(eos, eos.range.T[0], rho * np.array([1 - step, 1, 1 + step]).reshape(3, *[1] * rho.ndim))
    power = -A[A20] / 0.24
    a = A[A00] + A[A10] * (ratio - 1) + power * (ratio**0.4 - 1 - 0.4 * (ratio - 1))
    energy = A[A10] * ratio + 0.4 * power * (ratio**0.4 - ratio)
    slopes = [(values[2] - values[0]) / (2 * step) for values in (a, energy)]
    bend = (a[2] - 2 * a[1] + a[0]) / step**2
    return np.array([a[1], slopes[0], bend, energy[1], slopes[1], A[A20, 1] * ratio**0.4])


def boiling_liquid(eos, T):
    """The saturated liquid's density; below the equation's range, that of the liquid at zero pressure."""
    lowest = eos.range.T[0]
    rho = eos.saturation(T=np.maximum(T, lowest)).rho_liquid
    scan = rho[:, None] * np.linspace(1, 1.5, 200)
    is_compressed = supercooled(eos, np.minimum(T, lowest)[:, None], scan)[A01] > -1
    found = np.where(is_compressed.any(axis=1), scan[np.arange(len(T)), is_compressed.argmax(axis=1)], np.nan)
    return np.where(lowest > T, found, rho)


def property_rows(eos, T, rho, A, slack, shift):
    """[terms | target] of five derivatives, each over ``slack`` times the uncertainty of a good equation."""
    tau, delta = eos.critical_point().T / T, rho / eos.critical_point().rho
    dilute = np.minimum(delta + 1e-3, 1) * np.where(delta < 1, np.maximum(tau, 1) ** 4, 1)
    near_critical = 1 + 30 * np.exp(-abs(1 / tau - 1) / 0.015 - (delta - 1) ** 2 / 0.3)
    stiff = 0.5 + abs(stiffness(A))
    tolerances = {
        A00: 3e-4,
        A01: 2e-4 * stiff,
        A02: 2e-3 * stiff,
        A11: 3e-3 * (1 + abs(A[A11])),
        A20: 0.02 * (1 + abs(A[A20])),
    }
    for derivative, tolerance in tolerances.items():
        weight = 1 / (tolerance * dilute * near_critical * slack)
        rows = BASIS.rows(shift[0] * tau, shift[1] * delta, weighing(len(T), {derivative: weight}))
        yield np.column_stack([rows, weight * A[derivative]])


def remote_rows(eos, generator, shift):
    """Loose rows for the liquid where it would freeze, so that every fluid is tame where any is liquid."""
    lowest, critical = eos.range.T[0], eos.critical_point()
    x, y = qmc.Sobol(2, seed=generator).random(128).T
    T = critical.T / (1.1 + x * (1 / COLDEST - 1.1))
    rho = boiling_liquid(eos, T) * (0.97 + 0.33 * y**2)
    A = np.where(lowest > T, supercooled(eos, T, rho), derivatives(eos, T, rho))
    slack = 20 + 100 * np.maximum(lowest / T - 1, 0) + 200 * y**4
    is_tame = (stiffness(A) > 1) & (A[A20] < 0) & (A[A20] > -20)
    return property_rows(eos, T, rho, A, np.where(is_tame, slack, np.nan), shift)


def one_loop_rows(eos, generator, shift):
    """Between the phases, where reference equations swing wildly, the slope follows a typical fluid's."""
    critical = eos.critical_point()
    x, y = qmc.Sobol(2, seed=generator).random(256).T
    tau = 1.05 + x**1.3 * (1 / COLDEST - 1.05)
    vapor = np.nan_to_num(eos.saturation(T=critical.T / tau).rho_vapor) / critical.rho
    liquid = boiling_liquid(eos, critical.T / tau) / critical.rho
    # Towards the vapour, the equation of a warm fluid must be left its own way.
    first = np.where(tau < 2, 0.15, 0.02)
    delta = vapor + (np.nan_to_num(liquid, nan=3.0) - vapor) * (first + (0.75 - first) * y)
    P = eos.saturation(T=max(0.7 * critical.T, eos.range.T[0])).P
    guide = _guide.Guide(1, 1, float(np.clip(-1 - np.log10(P / critical.P), -0.1, 0.8)))
    slope = weighing(len(tau), {A01: 2, A02: 1})
    target = Basis(_guide.FORM).rows(tau, delta, slope) @ guide.coefficients
    rows = np.column_stack([BASIS.rows(shift[0] * tau, shift[1] * delta, slope), target])
    return rows / (0.05 + 0.2 * abs(1 + target) + 0.5 * (tau - 1) ** 2)[:, None]


def triangle(name, eos=None):
    """All that one fluid says of the coefficients, as the R of [terms | target]."""
    generator = np.random.default_rng([SEED, zlib.crc32(name.encode())])
    eos = eos or eoscore.load(f"coolprop:{name}")
    lowest = max(eos.range.T[0], COLDEST_TRUSTED * eos.critical_point().T)
    eos = eos.replace(range=attrs.evolve(eos.range, T=(lowest, eos.range.T[1])))
    shift = np.exp(REDUCING_DOUBT * generator.normal(size=2))
    T, rho = stable_states(eos, generator)
    rows = np.vstack(
        [
            *property_rows(eos, T, rho, derivatives(eos, T, rho), 1.0, shift),
            *remote_rows(eos, generator, shift),
            one_loop_rows(eos, generator, shift),
        ]
    )
    return np.linalg.qr(rows[np.isfinite(rows).all(axis=1)], mode="r")


def fitted(R, mean, shared, spread):
    """A fluid's coefficients; and of each term's own part, its size and the share that the fluid fixes."""
    system = np.column_stack([R[:, :-1] * spread, R[:, :-1] @ shared, R[:, -1] - R[:, :-1] @ mean])
    prior = np.diag(np.append(np.ones(system.shape[1] - 1), 0))
    upper = np.triu(lapack.dtpqrt(len(R), 32, prior, system)[0])
    inverse = lapack.dtrtri(upper[:-1, :-1])[0]
    own, common = np.split(inverse @ upper[:-1, -1], [len(mean)])
    return mean + spread * own + shared @ common, own, 1 - np.sum(inverse[: len(mean)] ** 2, axis=1)


def deviations(members, mean):
    return (members - mean).T / np.sqrt(len(members) - 1)


def learned(triangles):
    """The coefficients of each fluid, the spread of each term, and the scale of each fluid."""
    spread = 3000 / np.median([np.linalg.norm(R[:, :-1], axis=0) for R in triangles], axis=0)
    members, scales = np.zeros((len(triangles), len(BASIS))), np.ones(len(triangles))
    for round_ in range(ROUNDS):
        results = []
        for place, R in enumerate(triangles):
            others = members[(np.arange(len(members)) != place) & (scales < STRANGE)]
            shared = deviations(others, others.mean(axis=0))[
                :, : len(others) * (round_ >= FIRST_SHARED_ROUND)
            ]
            results.append(fitted(R, others.mean(axis=0), shared, spread * scales[place]))
        members, own, fixed = map(np.array, zip(*results, strict=True))
        growth = np.sqrt(np.sum(own**2, axis=1) / fixed.sum(axis=1))
        needed = np.sum((own / growth[:, None]) ** 2, axis=0) / np.maximum(fixed.sum(axis=0), 1e-6)
        scales = np.minimum(scales * growth, 1e4)
        spread = spread * np.clip(np.sqrt(needed), 0.3, 3) * np.median(scales)
        scales /= np.median(scales)
        print(f"round {round_ + 1}: scales", np.percentile(scales, [5, 25, 75, 95]).round(2), flush=True)
    return members, spread, scales


def is_tame(coefficients):
    """Whether the coldest liquid is still a liquid, with a likely heat capacity."""
    surface, T = Surface(BASIS, coefficients, 1.0, 1.0, 1.0), np.linspace(0.28, 0.6, 9)
    A = surface.derivatives(T, surface.saturation(T)[1])
    return bool(np.all((stiffness(A) > 5) & (A[A20] < 1) & (A[A20] > -35)))


def associating_members(mean, shared, spread):
    generator = np.random.default_rng(SEED)
    models = (triangle(f"model {number}", model_fluid(generator)) for number in range(MODEL_FLUIDS))
    return np.array([fitted(R, mean, shared, 10 * spread)[0] for R in (*map(triangle, ASSOCIATING), *models)])


def main(path):
    names = sorted(set(CoolProp.__fluids__) - {*LEFT_OUT, *ASSOCIATING})
    members, spread, scales = learned([triangle(name) for name in names])
    kept = (scales < STRANGE) & np.array([*map(is_tame, members)])
    print("dropped:", *np.array(names)[~kept])
    members, names = members[kept], np.array(names)[kept].tolist()
    mean = members.mean(axis=0)
    shared = deviations(members, mean)
    about = {
        "form": BASIS.form,
        "fluids": [*names, *ASSOCIATING],
        "source": f"CoolProp {CoolProp.__version__}",
    }
    associating = [*filter(is_tame, associating_members(mean, shared, spread))]
    print(len(names), "ordinary fluids,", len(associating), "associating ones")
    np.savez_compressed(
        path,
        about=np.frombuffer(json.dumps(about).encode(), dtype=np.uint8),
        mean=mean,
        shared=shared,
        associating=deviations(np.array(associating), mean),
        spread=spread,
    )


if __name__ == "__main__":
    with eoscore.quietly(), np.errstate(all="ignore"):
        main(sys.argv[1])
