"""Turns the ideal-gas Helmholtz energy of a fluid file ("alpha0") into an `IdealGas`, and back."""

import math
from collections.abc import Sequence
from typing import Any

from eoscore import IdealGas
from eoscore_helmholtz._document import Node, columns

_PREFIX = "IdealGasHelmholtz"


class _Sum:
    """Gathers the terms of cp0/R, and U/(RT) and S/R at tau = delta = 1, which fix the reference state."""

    def __init__(self, T_reducing: float) -> None:
        self.T_reducing = T_reducing
        self.powers = {0.0: 1.0}  # cp0 = cv0 + R
        self.einstein: list[tuple[float, float]] = []
        self.two_level: list[tuple[float, float, float]] = []
        self.energy = self.entropy = 0.0

    def _heat_capacity(self, c: float, t: float) -> None:
        self.powers[t + 0.0] = self.powers.get(t, 0.0) + c

    def power(self, n: float, t: float) -> None:
        """n tau^t."""
        self._heat_capacity(-n * t * (t - 1) * self.T_reducing**t, -t)
        self.energy += n * t
        self.entropy += n * (t - 1)

    def logarithm(self, a: float) -> None:
        """a ln tau."""
        self._heat_capacity(a, 0.0)
        self.energy += a
        self.entropy += a

    def integral(self, c: float, t: float, T0: float, Tc: float) -> None:
        """cv0/R = c T^t integrated from T0, with T = Tc/tau even where Tc is not the reducing temperature."""
        self._heat_capacity(c * (Tc / self.T_reducing) ** t, t)
        self.energy += c * _antiderivative(t, T0, Tc) / Tc
        self.entropy += c * _antiderivative(t - 1, T0, Tc)

    def level(self, n: float, u: float, g: float = -1.0) -> None:
        """n ln(1 + g exp(-u tau))."""
        if n == 0:
            return
        if u <= 0 or not (g == -1 or g > 0):
            raise ValueError("it is neither a harmonic oscillator nor a two-level system")
        if g == -1:
            self.einstein.append((n, u * self.T_reducing))
        else:
            self.two_level.append((-n, u * self.T_reducing, g))
        upper = g * math.exp(-u)
        energy = -n * u * upper / (1 + upper)
        self.energy += energy
        self.entropy += energy - n * math.log1p(upper)

    def generalized(self, n: float, t: float, c: float, d: float) -> None:
        """n ln(c + d exp(t tau))."""
        if t > 0:
            self.power(n * t, 1.0)
            c, d = d, c
        self.power(n * math.log(c), 0.0)
        self.level(n, abs(t), d / c)


def _antiderivative(t: float, low: float, high: float) -> float:
    return math.log(high / low) if t == -1 else (high ** (t + 1) - low ** (t + 1)) / (t + 1)


def _add(total: _Sum, block: Node) -> None:
    kind = block.text("type").removeprefix(_PREFIX)
    if kind in ("Lead", "EnthalpyEntropyOffset"):
        total.power(block.number("a1"), 0.0)
        total.power(block.number("a2"), 1.0)
    elif kind == "LogTau":
        total.logarithm(block.number("a"))
    elif kind == "Power":
        for n, t in block.rows("n", "t"):
            total.power(n, t)
    elif kind == "PlanckEinstein":
        for n, t in block.rows("n", "t"):
            total.level(n, t)
    elif kind == "PlanckEinsteinFunctionT":
        for n, v in block.rows("n", "v"):
            total.level(n, v / block.positive("Tcrit", "K"))
    elif kind == "PlanckEinsteinGeneralized":
        for row in block.rows("n", "t", "c", "d"):
            total.generalized(*row)
    elif kind == "CP0Constant":
        total.integral(block.number("cp_over_R"), 0.0, block.positive("T0", "K"), block.positive("Tc", "K"))
    elif kind == "CP0PolyT":
        for c, t in block.rows("c", "t"):
            total.integral(c, t, block.positive("T0", "K"), block.positive("Tc", "K"))
    elif kind == "CP0AlyLee":
        (A,), (B,), (C,), (D,), (E,) = block.rows("c")
        Tc = block.positive("Tc", "K")
        total.integral(A, 0.0, block.positive("T0", "K"), Tc)
        total.level(B, 2 * C / Tc)
        total.level(-D, 2 * E / Tc, 1.0)
    else:
        block.fail(f"has the type {block.text('type')!r:.60}, which eoscore does not know")


def from_blocks(equation: Node, R: float, T_reducing: float, rho_reducing: float) -> IdealGas | None:
    """The ideal gas of one entry of "EOS", with the file's own zeros of enthalpy and entropy."""
    blocks = equation.children("alpha0") if "alpha0" in equation else []
    if not blocks:
        return None
    if sum(block.text("type") == f"{_PREFIX}Lead" for block in blocks) != 1:
        equation.fail(f"needs exactly one {_PREFIX}Lead term in 'alpha0', since that term holds ln(delta)")
    if "alpha0_prefactor" in equation and (factor := equation.number("alpha0_prefactor")) != 1:
        # CoolProp scales ln(delta) in the entropy but not in the pressure, so no equation has its values.
        equation.fail(
            f"has an 'alpha0_prefactor' of {factor!r}, which eoscore cannot apply: it would scale "
            "ln(delta) too. "
            "Multiply the coefficients of the terms in 'alpha0' by it, and remove it"
        )
    total = _Sum(T_reducing)
    for block in blocks:
        try:
            _add(total, block)
        except (ArithmeticError, ValueError) as error:
            if type(error).__module__ != "builtins":
                raise
            block.fail(f"is not a valid {block.text('type')} term: {error}")
    RT = R * T_reducing
    return IdealGas(
        powers=[(c, t) for t, c in total.powers.items() if c != 0],
        einstein=total.einstein,
        two_level=total.two_level,
        R=R,
        reference=(T_reducing, rho_reducing * RT, RT * (1 + total.energy), R * total.entropy),
        citation=equation.text("BibTeX_CP0") or equation.text("BibTeX_EOS"),
    )


def to_blocks(gas: IdealGas, R: float, T_reducing: float, rho_reducing: float) -> list[dict[str, Any]]:
    """The "alpha0" of an ideal gas without a table, for an equation whose own gas constant is R."""
    scale = gas.R / R
    constant = scale * sum(c for c, t in gas.powers if t == 0)
    lead = {"type": f"{_PREFIX}Lead", "a1": 0.0, "a2": 0.0}
    blocks: list[dict[str, Any]] = [lead, {"type": f"{_PREFIX}LogTau", "a": constant - 1}]

    def add(kind: str, keys: str, rows: Sequence[tuple[float, ...]], **more: float) -> None:
        if rows:
            blocks.append({"type": _PREFIX + kind, **columns(keys, rows), **more})

    add("CP0PolyT", "ct", [(scale * c, t) for c, t in gas.powers if t != 0], T0=T_reducing, Tc=T_reducing)
    add("PlanckEinstein", "nt", [(scale * n, theta / T_reducing) for n, theta in gas.einstein])
    levels = [(-scale * n, -theta / T_reducing, 1.0, g) for n, theta, g in gas.two_level]
    add("PlanckEinsteinGeneralized", "ntcd", levels)

    unshifted = from_blocks(Node({"alpha0": blocks}), R, T_reducing, rho_reducing)
    assert unshifted is not None
    T, P = gas.reference.T, gas.reference.P
    lead["a1"] = (unshifted.s0(T, P) - gas.reference.s) / R
    lead["a2"] = (gas.reference.h - unshifted.h0(T)) / (R * T_reducing)
    return blocks
