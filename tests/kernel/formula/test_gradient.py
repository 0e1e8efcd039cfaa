"""The reverse sweep, against derivatives that are taken one at a time in high precision."""

import attrs
import mpmath
import numpy as np
import pytest

import eoscore
from eoscore.kernel.formula.mixed import MixtureFormula, Slope


@attrs.frozen
class Ideal(eoscore.Model):
    name = "ideal"

    def helmholtz(self, T, rho, p):
        return 0 * rho


def energy(m, T, rho, x, k, where):
    size = sum(share * (i + 1) for i, share in enumerate(x)) * rho
    tau = (x[0] * x[1] * k + x[2] ** 2 + 1) / T
    # The branch that is not taken is NaN, with all its slopes.
    choice = where(size > 0, lambda: m.log1p(size * x[0]), lambda: m.sqrt(-size) * x[1])
    return size**2 * tau**1.3 * m.exp(-size * tau) + choice + m.sin(x[1] * T) * size ** (tau * x[2])


@attrs.frozen
class Tangled(eoscore.MixtureModel):
    name = "tangled"
    pair_parameters = (eoscore.Parameter("k"),)

    def helmholtz(self, T, rho, x, p):
        return energy(np, T, rho, x, p.k[1][0], lambda test, one, other: np.where(test, one(), other()))


@pytest.mark.parametrize("by_x", [None, 0, 1, 2])
@pytest.mark.parametrize(("by_T", "by_rho", "by_k"), [(0, 1, 0), (1, 1, 0), (2, 0, 0), (0, 0, 1), (0, 1, 1)])
def test_each_slope_is_exact(by_T, by_rho, by_k, by_x):
    from eoscore.thermo.mixture._native.lanes import run_machine

    point = (1.7, 0.6, 0.2, 0.3, 0.5, 0.8)
    slope = Slope(by_T, by_rho, by_x, "k_1_2" if by_k else None)
    machine = MixtureFormula(Tangled([Ideal()] * 3)).machine((slope,), [8.3, point[5], 0, 0, *[1.0] * 12])
    found = np.empty((1, 1))
    run_machine(machine, np.array(point[:1]), np.array(point[1:2]), np.array([point[2:5]]), found)

    def exact(T, rho, *rest):
        return energy(mpmath, T, rho, rest[:3], rest[3], lambda test, one, other: one())

    with mpmath.workdps(40):
        expected = mpmath.diff(exact, point, (by_T, by_rho, *(int(by_x == i) for i in range(3)), by_k))
    assert found[0, 0] == pytest.approx(float(expected), rel=1e-12)
