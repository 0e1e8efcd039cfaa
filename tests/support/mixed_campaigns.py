"""Simulated measurements of mixtures."""

import numpy as np

import eoscore
from eoscore import MixtureDataset, MixtureMeasurements


def binary(first):
    return np.column_stack([first, 1 - np.asarray(first)])


def dataset(mixture, *parts):
    return MixtureDataset(mixture.names, parts)


def equilibria(
    mixture, temperatures, count, *, rng=None, u_P=0.0, u_x=0.0, u_y=0.0, reach=(0.05, 0.95), **labels
):
    """(T, P, x, y) on some isotherms, without the points that have no bubble point."""
    rng = rng or np.random.default_rng(0)
    T = np.repeat(np.asarray(temperatures, dtype=float), count)
    x = binary(np.tile(np.linspace(*reach, count), len(temperatures)))
    with eoscore.quietly():
        found = mixture.bubble_point(T=T, x=x)
    kept = np.isfinite(found.P)

    def noisy(fractions, u):
        return np.clip(fractions[kept, 0] + u * rng.normal(size=kept.sum()), 1e-5, 1 - 1e-5)

    P = found.P[kept] * (1 + u_P * rng.normal(size=kept.sum()))
    return MixtureMeasurements("VLE", T=T[kept], P=P, x=noisy(x, u_x), y=noisy(found.y, u_y), **labels)


def of_one_phase(mixture, kind, count, T, P, *, rng=None, noise=0.0, **labels):
    """At random states in the ranges T and P, without those of two phases."""
    rng = rng or np.random.default_rng(0)
    T, P = rng.uniform(*T, count), rng.uniform(*P, count)
    x = rng.dirichlet(np.full(len(mixture.components), 2.0), count)
    with eoscore.quietly():
        state = mixture.state(T=T, P=P, x=x)
        kept = state.n_phases == 1
        values = state[kind][kept] * (1 + noise * rng.normal(size=kept.sum()))
    return MixtureMeasurements(kind, T=T[kept], P=P[kept], x=x[kept], value=values, **labels)
