"""The warnings about a fitted equation's physics, within the range of its data.

A coarse scan comes first. Only an equation with a falling isotherm pays for its saturation curve.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from eoscore._support import quiet
from eoscore._support.batches import narrowed
from eoscore._support.tally import Tally
from eoscore._support.types import Array, Mask
from eoscore._support.wording import as_option
from eoscore.eos import EOS
from eoscore.errors import Caution, EoscoreError, RequestError
from eoscore.fitting.objective.linearity import linearity_of
from eoscore.fitting.objective.properties import SATURATED
from eoscore.fitting.objective.pvt import own_root
from eoscore.fitting.objective.weights import rows_of
from eoscore.kernel.interfaces.metadata import Covariance
from eoscore.kernel.interfaces.model import overrides
from eoscore.substances.fluids import fluid
from eoscore.thermo.isotherms import FLAT, sample
from eoscore.thermo.pure.density import solve_density
from eoscore.thermo.pure.dome import critical_of, dome_of
from eoscore.thermo.pure.plain import plain_phases
from eoscore.thermo.pure.roots import own_branch

if TYPE_CHECKING:
    from eoscore.fitting.result import Fit

# Shares of the range in T, and in density.
_COARSE = np.linspace(0, 1, 13), np.arange(1, 49) / 48
_FINE = np.linspace(0, 1, 25), np.arange(1, 257) / 256
_CALORIC_DENSITIES, _FEW_STATES, _MOST_NAMES = 8, 64, 4
# A vapour loses its stability at Z = 0.5 or below.
_HIGHEST_SPINODAL_Z = 0.6
# A root this far from the measured one is another phase; a point this near saturation may be saturated.
_OTHER_ROOT, _SATURATED = 0.05, 2e-3
# The relative uncertainty, and its ratio to the usual one, beyond which the data leave the equation loose.
_LOOSE, _LOOSER_THAN_USUAL = 0.05, 20.0
_ADVICE = "Add data there, or use a smaller model."


class _Scan(NamedTuple):
    """Isotherms in rows. ``stable`` marks the single-phase states within the range."""

    T: Array
    rho: Array
    P: Array
    slope: Array
    falling: Mask
    two_phase: Mask
    stable: Mask

    def place(self, mask: Mask) -> str:
        def span(values: Array) -> str:
            return " to ".join(dict.fromkeys(f"{end:.4g}" for end in (values.min(), values.max())))

        return f"{span(self.T[mask])} K and {span(self.rho[mask] / 1e3)} mol/L"


def _from_first(mask: Mask) -> Mask:
    return np.logical_or.accumulate(mask, axis=1)


def _hottest_dome(eos: EOS) -> float:
    """Classical equations overshoot a fluid's critical temperature, but not by this much."""
    try:
        return 1.15 * fluid(eos.fluid).T_critical if eos.fluid else np.inf
    except RequestError:
        return np.inf


def _two_phase(eos: EOS, T: Array, rho: Array, Z: Array, falling: Mask) -> Mask:
    """The states that `EOS.density` is not meant to return."""
    branch = own_branch(eos._equation)
    if (phases := plain_phases(eos._equation, T)) is not None:
        liquid, vapor = phases[:, :, None]
        inside, uncharted = (rho > vapor) & (rho < liquid), np.zeros(len(T), dtype=bool)
    elif (dome := dome_of(eos._equation)) is not None:
        _, liquid, vapor = dome.table(T)[:, :, None]
        inside, uncharted = (rho > vapor) & (rho < liquid), T < dome.T_min
    else:
        # A real loop starts at a low Z, and is there on every colder isotherm.
        onset = Z[np.arange(len(T)), falling.argmax(axis=1)]
        is_real = falling.any(axis=1) & ((onset < _HIGHEST_SPINODAL_Z) | (branch == "liquid"))
        inside, uncharted = np.zeros_like(falling), np.logical_and.accumulate(is_real)
    beyond_gas, short_of_liquid = _from_first(falling), _from_first(falling[:, ::-1])[:, ::-1]
    loops = {"vapor": beyond_gas, "liquid": short_of_liquid}.get(branch, beyond_gas & short_of_liquid)
    return np.where(uncharted[:, None], loops, inside) & (T < _hottest_dome(eos))[:, None]


def _scan(eos: EOS, shares: tuple[Array, Array] = _COARSE) -> _Scan:
    (cold, hot), (thin, dense) = eos.range.T, eos.range.rho
    T = cold + (hot - cold) * shares[0]
    # A loop below the range can still decide the root within it.
    start = thin if "ideal_gas_limit" in eos.model.lacks else 0.0
    rho = np.tile(start + (dense - start) * shares[1], (len(T), 1))
    reduced, slope = sample(eos._equation, T, rho)
    P, falling = reduced * (eos.R * T[:, None]), slope < -FLAT
    two_phase = falling
    if falling.any() or "metastable" in eos.model.lacks:
        if shares is _COARSE:
            return _scan(eos, _FINE)
        two_phase = _two_phase(eos, T, rho, reduced / rho, falling)
    low, high = eos.range._limits("P")
    stable = (rho >= thin) & (P >= low) & ~(two_phase | _from_first((P > high) & ~two_phase & (rho >= thin)))
    if overrides(eos.model, "density_limit"):
        stable &= rho < eos._equation.density_limit(T)[:, None]
    return _Scan(np.broadcast_to(T[:, None], rho.shape), rho, P, slope, falling, two_phase, stable)


def _compressibility(fit: Fit, scan: _Scan) -> Iterator[str]:
    if (unstable := scan.falling & scan.stable).any():
        yield Caution(
            "negative_compressibility",
            f"The compressibility is negative at {scan.place(unstable)}, within the range of the data and "
            f"outside the two-phase region. {_ADVICE}",
        )
    if not len(data := fit.data):
        return
    if (measured := fit.eos.derivatives(data.T, data.rho, "P_rho")[0] < -FLAT * fit.eos.R * data.T).any():
        yield Caution(
            "negative_compressibility",
            f"The compressibility is negative at {np.count_nonzero(measured)} of {len(data)} measured "
            f"points ({rows_of(data, measured)}). The equation's two-phase region covers them: check that "
            f"they are of one phase, or hold the critical point with {as_option('critical')}.",
        )


def _extra_loops(eos: EOS, scan: _Scan) -> Iterator[str]:
    if "metastable" in eos.model.lacks or own_branch(eos._equation) != "stable":
        return
    falling = scan.falling & scan.two_phase
    between = _from_first(falling) & _from_first(falling[:, ::-1])[:, ::-1] & (scan.slope > 0)
    if (false := between & (scan.P > 0)).any():
        yield Caution(
            "extra_loops",
            f"The isotherms have extra loops within the two-phase region, at {scan.place(false)}. "
            "density(T, P) passes over their false roots, but another program's solver may not.",
        )


def _phases(fit: Fit) -> Iterator[str]:
    eos, data = fit.eos, fit.data
    if not len(data):
        return
    own = own_root(eos, data.T, data.P, data.rho)
    wrong = np.isfinite(own)
    for nudge in (1.0, 1 - _SATURATED, 1 + _SATURATED):
        if len(at := np.flatnonzero(wrong)):
            chosen = solve_density(eos._equation, data.T[at], nudge * data.P[at], "stable", Tally())
            wrong[at] = ~(abs(chosen / own[at] - 1) < _OTHER_ROOT)
    if not wrong.any():
        return
    points = f"{np.count_nonzero(wrong)} of {len(data)} measured points ({rows_of(data, wrong)})"
    if (branch := own_branch(eos._equation)) != "stable":
        yield Caution(
            "wrong_phase",
            f"The equation gives only its {branch} root, so density(T, P) does not return {points}. "
            "Leave them out, or use a model that describes both phases.",
        )
    else:
        cause = "saturation curve" if dome_of(eos._equation) else "choice of root"
        yield Caution(
            "wrong_phase",
            f"The equation's {cause} puts {points} in the wrong phase, so density(T, P) does not return "
            f"them. Add vapour pressures to the data, or pass {as_option('phase')} there.",
        )


def _may_lack_heat_capacity(eos: EOS, scan: _Scan) -> bool:
    """A rough integral of T (d2P/dT2)/rho^2 rules most fits out, as no ideal gas has cv below 1.5 R."""
    if scan.two_phase.any() or overrides(eos.model, "residual"):
        return True
    step = scan.rho[0, 0]
    middle = scan.rho - step / 2
    (curvature,) = eos.derivatives(scan.T, middle, "P_T_T")
    deficit = np.cumsum(curvature / (middle * middle), axis=1) * scan.T * step
    return not deficit.max() < 1.2 * eos.R


def _heat_capacity(eos: EOS, scan: _Scan) -> Iterator[str]:
    """Where cv and the compressibility are positive, cp is too."""
    if (
        eos.ideal_gas is None
        or "ideal_gas_limit" in eos.model.lacks
        or not _may_lack_heat_capacity(eos, scan)
    ):
        return
    usable = scan.stable & ~scan.falling
    # Some densities of every other isotherm, and the ends of each phase, where cv is most extreme.
    chosen = np.zeros_like(usable)
    chosen[::2, :: -(usable.shape[1] // _CALORIC_DENSITIES)] = True
    chosen[::2, :-1] |= usable[::2, :-1] != usable[::2, 1:]
    chosen[::2, 1:] |= usable[::2, :-1] != usable[::2, 1:]
    chosen &= usable
    T, rho = scan.T[chosen], scan.rho[chosen]
    a_T, a_T_T = eos.derivatives(T, rho, "a_T", "a_T_T")
    cv = eos.ideal_gas._evaluate("cp", T) - eos.R * (1 + T * (2 * a_T + T * a_T_T))
    if (doubted := eos.model.doubts(eos, "cv", T, rho)) is not None:
        cv[doubted[0]] = np.nan
    if (negative := cv < 0).any():
        chosen = narrowed(chosen, negative)
        yield Caution(
            "negative_heat_capacity",
            f"The heat capacity is negative at {scan.place(chosen)}, within the range of the data: cv falls "
            f"to {cv[negative].min():.3g} J/(mol K). Do not trust caloric properties or the speed of sound. "
            "Add measurements of cv, cp or w, or use a smaller model.",
        )


def _bends(eos: EOS, covariance: Covariance, name: str, T: Array, rho: Array) -> bool:
    """Whether a parameter's effect changes by half within a standard error, as the others follow it."""
    names, factor, every = covariance.names, covariance.factor, -(-len(T) // _FEW_STATES)
    own = factor[place := names.index(name)]
    values, step = np.array([eos._values[each] for each in names]), factor @ own / np.linalg.norm(own)
    moved = (eos.with_parameters(dict(zip(names, values + sign * step, strict=True))) for sign in (0, -1, 1))
    # All the columns, since the fit has compiled that program already.
    here, *there = (each.jacobian(T[::every], rho[::every], "P", names)[:, place] for each in moved)
    return not all(np.linalg.norm(other - here) < 0.5 * np.linalg.norm(here) for other in there)


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more


def _undetermined(fit: Fit, scan: _Scan) -> Iterator[str]:
    """A large standard error alone proves nothing: a polynomial's terms cancel, and zero is a value."""
    eos, covariance = fit.eos, fit.eos.covariance
    vague = {name: error for name, error in fit.stderr.items() if error > abs(eos.parameters[name])}
    if covariance is None or not vague or not (usable := scan.stable & ~scan.falling).any():
        return
    T, rho, P = scan.T[usable], scan.rho[usable], scan.P[usable]
    # Relative to pressure or to density, whichever the state is less sensitive in.
    spread = np.linalg.norm(eos.jacobian(T, rho, "P", covariance.names) @ covariance.factor, axis=1)
    spread /= np.hypot(P, scan.slope[usable] * eos.R * T * rho)
    if spread.max() > _LOOSE and spread.max() > (usual := _LOOSER_THAN_USUAL * np.quantile(spread, 0.25)):
        usable = narrowed(usable, spread > max(_LOOSE, usual))
        yield Caution(
            "loose_parameters",
            f"The data hardly determine {_listed([*vague])}: at {scan.place(usable)}, within the range of "
            f"the data, the equation is uncertain by up to {100 * spread.max():,.0f} %. {_ADVICE}",
        )
    linear = dict(zip(fit.problem.free, linearity_of(fit.problem).singly, strict=True))
    # One that ended on a bound has its own warning.
    nonlinear = [
        n for n in vague if not linear.get(n, True) and eos.parameters[n] not in fit.problem.bounds[n]
    ]
    if lost := [name for name in nonlinear if _bends(eos, covariance, name, T, rho)]:
        values = [f"{name} ({eos.parameters[name]:.3g} +- {vague[name]:.2g})" for name in lost]
        yield Caution(
            "loose_parameters",
            f"The data do not determine {_listed(values)}, so the fit's linearised uncertainties are "
            f"unreliable. Hold such a parameter ({as_option('fixed')}), add data, or use a smaller model.",
        )


def _unmeasured_liquid(fit: Fit) -> Iterator[str]:
    """Vapour pressures fix the liquid's Gibbs energy, and say almost nothing of its volume."""
    data, eos = fit.data, fit.eos
    kinds = {other.kind for other in data.measurements if len(other)}
    if "P_sat" not in kinds or "rho_liquid" in kinds or overrides(eos.model, "saturation"):
        return
    critical = critical_of(eos._equation)
    if critical is None or (data.rho > critical.rho).any():
        return
    if eos.covariance is not None:
        from eoscore.uncertainty.sensitivity import of_critical_point

        # Where the fit cannot move the critical density, as in a cubic's alpha function, the liquid is the
        # model's own.
        slopes = of_critical_point(eos, eos.covariance.names)["rho"].jacobian
        sizes = np.abs([eos._values[name] for name in eos.covariance.names])
        if np.abs(slopes * sizes).max() < 1e-6 * critical.rho:
            return
    yield Caution(
        "unmeasured_liquid",
        "The data hold vapour pressures but no density of the liquid, so the equation's liquid may be wrong "
        "by tens of percent, whatever its standard errors say. Add a few liquid densities.",
    )


def _faults(fit: Fit) -> Iterator[str]:
    yield from _unmeasured_liquid(fit)
    eos = fit.eos
    # An equation that was fitted to two phases is sure to need the fine scan.
    has_loops = any(other.kind in SATURATED and len(other) for other in fit.data.measurements)
    scan = _scan(eos, _FINE if has_loops else _COARSE)
    if scan.falling.any() or scan.two_phase.any():
        yield from _compressibility(fit, scan)
        yield from _extra_loops(eos, scan)
        yield from _phases(fit)
    yield from _heat_capacity(eos, scan)
    yield from _undetermined(fit, scan)


def faults(fit: Fit) -> Iterator[str]:
    """Nothing for a resampling or a warm refit, which must be quick, nor for data that span no densities."""
    if quiet.is_resampling() or fit.problem._branch or not np.isfinite(fit.eos.range.rho[1]):
        return
    try:
        yield from _faults(fit)
    except EoscoreError as error:
        # The scan visits states that the fit did not, and must not cost the user the fit.
        yield Caution("unchecked", f"The equation could not be checked over the range of the data: {error}")
