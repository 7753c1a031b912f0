"""Phase and group velocities of the fundamental Rayleigh and Love modes of flat, isotropic layers.

The motion that dies away in the half-space is carried up to the surface, where a mode leaves no traction. On the way
the modes that are slower than the trial velocity are counted, as the negative pivots of the layers' dynamic stiffness
(the Wittrick-Williams count). A root is accepted only between a velocity with no mode below it and one with some, so
it is the fundamental however close the next mode lies, and wherever the search began.

Periods are solved side by side, in loops with no branch and no call to a library, which the compiler vectorises.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyglim.arrays import Floats, Integers, Mask
from pyglim.compiled import helper, kernel
from pyglim.earth.sphere import RADIUS_KM

_LANES = 8  # periods that are solved at once
# The rows of the scratch array. At fixed offsets in one array, the compiler can see that they do not overlap.
_OMEGA, _TRIAL, _SLOWNESS, _MODES, _MISFIT, _UW, _UX, _UZ, _WX, _SCALE = range(0, 10 * _LANES, _LANES)
_LOW, _LOW_MISFIT, _HIGH, _HIGH_MISFIT, _LAST, _LAST_MISFIT, _CEILING, _ROOT = range(10 * _LANES, 18 * _LANES, _LANES)

_BRACKET = 1e-5  # relative; interpolating within it leaves an error of about its square
_FIRST_STEP, _FIRST_COLD_STEP = 0.002, 0.1  # relative; these bear only on speed
_MOST_SWEEPS = 100
_GROUP_STEP = 1e-3  # relative change of frequency, either way, over which dω/dk is taken
_OPAQUE = 64.0**2  # the square of a decay, in e-foldings, beyond which a layer is a half-space to any precision

# Earth flattening turns uniform layers into gradients. They are cut at these depths, down to the longest wavelength.
_CUTS_KM = (25.0, 55.0, 90.0, 135.0, 190.0, 260.0, 345.0, 450.0, 580.0, 740.0, 940.0, 1200.0, 1550.0)
_LONG_WAVE_KM_S = 5.0
_LOVE_DENSITY_POWER, _RAYLEIGH_DENSITY_POWER = 5.0, 2.275  # the first is exact, and the second Biswas's (1972) fit


class Solver(NamedTuple):
    """The frequencies to solve at, and room to work in. One thread at a time may use it."""

    omega: Floats  # rad/s: Rayleigh's and then Love's, each padded to whole blocks of lanes
    first_love: int
    pairs: Integers  # for each velocity, two places in `omega`: the same twice for a phase velocity
    cuts_km: Floats  # empty for a flat Earth
    layers: Floats
    scratch: Floats


def dispersion_solver(
    period_s: Floats, love: Mask, group: Mask, spherical: bool = True, most_layers: int = 64
) -> Solver:
    """Prepare to compute a velocity at each period: Love or else Rayleigh, group or else phase."""
    period_s, love, group = np.broadcast_arrays(np.asarray(period_s, float), np.asarray(love, bool), group)
    wanted = 2 * np.pi / period_s[:, None] * (1 + np.outer(group, [-_GROUP_STEP, _GROUP_STEP]))
    pairs, blocks = np.zeros(wanted.shape, np.int64), [np.empty(0)]
    for chosen in (~love, love):
        distinct = np.unique(wanted[chosen])
        pairs[chosen] = len(blocks[-1]) + np.searchsorted(distinct, wanted[chosen])
        blocks.append(np.append(distinct, distinct[-1:].repeat(-len(distinct) % _LANES)))
    reach = np.searchsorted(_CUTS_KM, _LONG_WAVE_KM_S * period_s.max(initial=0)) + 1
    cuts = np.array(_CUTS_KM[:reach] if spherical else ())
    layers = np.zeros((most_layers + len(cuts), 4))
    return Solver(np.concatenate(blocks), len(blocks[1]), pairs, cuts, layers, np.zeros(_ROOT + _LANES))


def dispersion(
    layers: Sequence[Sequence[float]] | Floats, period_s: Floats, love: Mask, group: Mask, spherical: bool = True
) -> Floats:
    """Velocities in km/s, for rows of thickness, Vp, Vs and density. NaN where the mode leaks into the half-space."""
    rows = np.array(layers, float, order="C")
    solver = dispersion_solver(period_s, love, group, spherical, len(rows))
    velocities = np.empty(len(solver.pairs))
    solve_from(solver, rows, np.zeros(len(solver.omega)), velocities)
    return velocities


@kernel
def solve_from(solver: Solver, layers: Floats, roots: Floats, velocities: Floats) -> bool:
    """`solve_dispersion` for callers that are not compiled. It starts from `roots`, and replaces them."""
    return solve_dispersion(solver, layers, len(layers), roots, roots, velocities)


@helper
def solve_dispersion(
    solver: Solver, layers: Floats, count: int, start: Floats, roots: Floats, velocities: Floats
) -> bool:
    """Fill in `velocities` for the first `count` layers, and say whether all were found. The lost ones are NaN.

    `roots` gets the phase velocity at each of `solver.omega`. Those of a similar model, as `start`, save about half
    of the time; zeros start afresh.
    """
    omega, scratch, flat = solver.omega, solver.scratch, solver.layers
    if count + len(solver.cuts_km) > len(flat):
        raise ValueError("The solver was prepared for fewer layers.")
    flat_count = 0
    for block in range(0, len(omega), _LANES):
        love = block >= solver.first_love
        if block == 0 or block == solver.first_love:
            flat_count = _flatten(layers, count, solver.cuts_km, love, flat)
        for i in range(_LANES):
            scratch[_OMEGA + i], scratch[_TRIAL + i] = omega[block + i], start[block + i]
        _search(flat, flat_count, love, scratch)
        for i in range(_LANES):
            roots[block + i] = scratch[_ROOT + i]
    found = True
    for point in range(len(velocities)):
        a, b = solver.pairs[point, 0], solver.pairs[point, 1]
        velocity = roots[a] if a == b else (omega[b] - omega[a]) / (omega[b] / roots[b] - omega[a] / roots[a])
        velocities[point] = velocity if velocity > 0 else np.nan
        found = found and velocity > 0
    return found


@helper
def _flatten(layers: Floats, count: int, cuts_km: Floats, love: bool, flat: Floats) -> int:
    """Write the flat layers that stand for these spherical shells, and return their number."""
    if len(cuts_km) == 0:
        for row in range(count):
            for column in range(4):
                flat[row, column] = layers[row, column]
        return count
    power = _LOVE_DENSITY_POWER if love else _RAYLEIGH_DENSITY_POWER
    row, cut, top, base = 0, 0, 0.0, layers[0, 0]
    for written in range(len(flat)):
        next_cut = cuts_km[cut] if cut < len(cuts_km) else np.inf
        next_base = base if row < count - 1 else np.inf
        bottom = min(next_cut, next_base)
        is_last = bottom == np.inf
        if is_last:
            bottom = 1.2 * top  # the half-space takes the values of a little way into it
        shrink = 1 - (top + bottom) / (2 * RADIUS_KM)
        flat[written, 0] = RADIUS_KM * math.log((RADIUS_KM - top) / (RADIUS_KM - bottom))
        flat[written, 1], flat[written, 2] = layers[row, 1] / shrink, layers[row, 2] / shrink
        flat[written, 3] = layers[row, 3] * shrink**power
        if is_last:
            return written + 1
        if next_cut < next_base:
            cut += 1
        else:
            row += 1
            base += layers[row, 0]
        top = bottom
    return len(flat)


@helper
def _search(layers: Floats, count: int, love: bool, s: Floats) -> None:
    """Find each lane's root, by secants that are kept within a bracket. A root is 0 until found, and NaN if lost."""
    # A layer with clamped faces has a mode once S turns through π across it (Love) or 2π (Rayleigh), and freeing its
    # faces only slows that mode. So the root lies below that velocity, and below the half-space's if it is trapped.
    turn = np.pi if love else 2 * np.pi
    for i in range(_LANES):
        s[_CEILING + i] = 1 / layers[count - 1, 2] ** 2
    for row in range(count - 1):
        squared, across = 1 / layers[row, 2] ** 2, (turn / layers[row, 0]) ** 2
        for i in range(_LANES):
            s[_CEILING + i] = max(s[_CEILING + i], squared - across / s[_OMEGA + i] ** 2)
    step = _FIRST_STEP
    for i in range(_LANES):
        s[_CEILING + i] = (1 - 1e-12) / math.sqrt(s[_CEILING + i])
        if not s[_TRIAL + i] > 0:
            s[_TRIAL + i], step = 0.85 * s[_CEILING + i], _FIRST_COLD_STEP
        s[_TRIAL + i] = min(s[_TRIAL + i], s[_CEILING + i])
        s[_LOW + i], s[_HIGH + i], s[_LAST + i], s[_ROOT + i] = 0.0, np.inf, np.nan, 0.0
    for sweep in range(_MOST_SWEEPS):
        if love:
            _love_misfit(layers, count, s)
        else:
            _rayleigh_misfit(layers, count, s)
        searching = False
        for i in range(_LANES):
            if s[_ROOT + i] == 0:
                searching |= _advance(s, i, step, sweep >= 8 and sweep % 2 == 0)
        if not searching:
            return
        step = min(4 * step, 0.5)
    for i in range(_LANES):
        if s[_ROOT + i] == 0:
            s[_ROOT + i] = np.nan


@helper
def _advance(s: Floats, i: int, step: float, must_halve: bool) -> bool:
    """Narrow a lane's bracket and choose its next trial. Returns whether it needs one."""
    trial, misfit, modes = s[_TRIAL + i], s[_MISFIT + i], s[_MODES + i]
    if modes == 0:
        s[_LOW + i], s[_LOW_MISFIT + i] = trial, abs(misfit)
    else:
        s[_HIGH + i], s[_HIGH_MISFIT + i] = trial, abs(misfit)
    low, high = s[_LOW + i], s[_HIGH + i]
    if low >= s[_CEILING + i] or not abs(misfit) < np.inf:
        s[_ROOT + i] = np.nan
        return False
    # Near the ceiling the misfit has a branch point, and is straight only over a narrower bracket.
    width = _BRACKET * min(trial, max(10 * (s[_CEILING + i] - low), 1e-4 * trial))
    if high - low <= width:
        s[_ROOT + i] = low + (high - low) * s[_LOW_MISFIT + i] / (s[_LOW_MISFIT + i] + s[_HIGH_MISFIT + i])
        return False
    onward = 1.0 if modes == 0 else -1.0
    distance = onward * misfit * (s[_LAST + i] - trial) / (misfit - s[_LAST_MISFIT + i])
    s[_LAST + i], s[_LAST_MISFIT + i] = (trial if modes <= 1 else np.nan), misfit
    is_closed = low > 0 and high < np.inf
    room = high - low if is_closed else 0.3 * trial
    if 0 <= distance < room and modes <= 1 and not must_halve:
        distance = min(distance + 0.3 * width, room - 0.3 * width)  # a little too far, so as to close the bracket
    else:
        distance = room / 2 if is_closed else step * trial
    s[_TRIAL + i] = min(trial + onward * distance, s[_CEILING + i])
    return True


@helper
def _crossing(x: float) -> tuple[float, float, float]:
    """cosh √x, sinh √x / √x and 1, for x from -π² up. Where x > 0, all are divided by the first.

    Lambert's continued fraction gives the tangent of an eighth of the angle, which is then doubled three times.
    """
    bounded = min(x, _OPAQUE)
    y = bounded / 64
    cosh = 135135 + y * (62370 + y * (3150 + y * 28))
    sinh = 135135 + y * (17325 + y * (378 + y))
    cosh, sinh, one = cosh * cosh + y * sinh * sinh, cosh * sinh, cosh * cosh - y * sinh * sinh
    cosh, sinh, one = cosh * cosh + 4 * y * sinh * sinh, cosh * sinh, one * one
    cosh, sinh, one = cosh * cosh + 16 * y * sinh * sinh, cosh * sinh, one * one
    scale = 1 / max(cosh, one)
    return cosh * scale, sinh * scale * math.sqrt(_OPAQUE / max(x, _OPAQUE)), one * scale


@helper
def _love_misfit(layers: Floats, count: int, s: Floats) -> None:
    """The traction at the surface for each lane's trial, and the number of slower modes."""
    vs, rigidity = layers[count - 1, 2], layers[count - 1, 3] * layers[count - 1, 2] ** 2
    for i in range(_LANES):
        s[_SLOWNESS + i], s[_MODES + i] = 1 / s[_TRIAL + i], 0.0
        s[_UW + i], s[_MISFIT + i] = 1.0, rigidity * math.sqrt(1 - (s[_TRIAL + i] / vs) ** 2)
    for row in range(count - 2, -1, -1):
        thickness, by_vs2, rigidity = layers[row, 0], 1 / layers[row, 2] ** 2, layers[row, 3] * layers[row, 2] ** 2
        compliance = 1 / rigidity
        for i in range(_LANES):
            kh, decay2 = s[_OMEGA + i] * s[_SLOWNESS + i] * thickness, 1 - s[_TRIAL + i] ** 2 * by_vs2
            cosh, sinh, _ = _crossing(decay2 * kh * kh)
            motion, traction = s[_UW + i], s[_MISFIT + i]
            s[_UW + i] = cosh * motion + sinh * kh * compliance * traction
            s[_MISFIT + i] = cosh * traction + sinh * kh * decay2 * rigidity * motion
            s[_MODES + i] += 1.0 if (s[_UW + i] < 0) != (motion < 0) else 0.0
    for i in range(_LANES):
        s[_MODES + i] += 1.0 if (s[_UW + i] < 0) != (s[_MISFIT + i] < 0) else 0.0


@helper
def _rayleigh_misfit(layers: Floats, count: int, s: Floats) -> None:
    """The determinant of the tractions at the surface for each lane's trial, and the number of slower modes.

    Two motions die away in the half-space. Their 2×2 minors are carried up, since the motions themselves soon become
    parallel. U and W are the horizontal and vertical displacements, and X and Z the tractions over kc². The minor XZ
    is the misfit, and WZ is always -UX.
    """
    vp, vs, density = layers[count - 1, 1], layers[count - 1, 2], layers[count - 1, 3]
    for i in range(_LANES):
        s[_SLOWNESS + i], s[_MODES + i] = 1 / s[_TRIAL + i], 0.0
        p_decay, s_decay = math.sqrt(1 - (s[_TRIAL + i] / vp) ** 2), math.sqrt(1 - (s[_TRIAL + i] / vs) ** 2)
        g = 2 * density * (vs * s[_SLOWNESS + i]) ** 2
        e, both = g - density, p_decay * s_decay
        s[_UW + i], s[_UX + i], s[_MISFIT + i] = 1 - both, e - g * both, g * g * both - e * e
        s[_UZ + i], s[_WX + i], s[_SCALE + i] = -density * s_decay, density * p_decay, 1.0
    for row in range(count - 2, -1, -1):
        thickness, vp, vs, density = layers[row, 0], layers[row, 1], layers[row, 2], layers[row, 3]
        by_vp2, by_vs2, by_density2 = 1 / vp**2, 1 / vs**2, 1 / density**2
        parts = 1  # the count holds for layers across which S turns through less than π
        for i in range(_LANES):
            if (by_vs2 - s[_SLOWNESS + i] ** 2) * (s[_OMEGA + i] * thickness) ** 2 > np.pi**2:
                parts = 2
        thickness /= parts
        for part in range(parts):
            for i in range(_LANES):
                kh, squared = s[_OMEGA + i] * s[_SLOWNESS + i] * thickness, s[_TRIAL + i] ** 2
                p_decay2, s_decay2 = 1 - squared * by_vp2, 1 - squared * by_vs2
                p_cosh, p_sinh, p_one = _crossing(p_decay2 * kh * kh)
                s_cosh, s_sinh, s_one = _crossing(s_decay2 * kh * kh)
                p_sinh, s_sinh, one = p_sinh * kh, s_sinh * kh, p_one * s_one
                p_slope, s_slope = p_sinh * p_decay2, s_sinh * s_decay2
                g = 2 * density * vs * vs * s[_SLOWNESS + i] ** 2
                e = g - density
                # To the minors of the potentials φ and ψ: n is φφ', and a, b, c, d are φψ, φψ', φ'ψ, φ'ψ'.
                uw, ux, wx, xz = s[_UW + i], s[_UX + i], s[_WX + i], s[_MISFIT + i]
                n = ((g + e) * ux - g * e * uw + xz) * one
                a, b = g * g * uw - 2 * g * ux - xz, density * s[_UZ + i]
                c, d = -density * wx, xz + 2 * e * ux - e * e * uw
                # Up through the layer as P, then as S, and back to displacements and tractions.
                a, c = p_cosh * a - p_sinh * c, p_cosh * c - p_slope * a
                b, d = p_cosh * b - p_sinh * d, p_cosh * d - p_slope * b
                a, b = s_cosh * a - s_sinh * b, s_cosh * b - s_slope * a
                c, d = s_cosh * c - s_sinh * d, s_cosh * d - s_slope * c
                s[_UW + i] = (2 * n + a - d) * by_density2
                s[_UX + i] = ((g + e) * n + e * a - g * d) * by_density2
                s[_UZ + i], s[_WX + i] = density * b * by_density2, -density * c * by_density2
                s[_MISFIT + i] = (g * g * d - e * e * a - 2 * g * e * n) * by_density2
                # The pivot is the stiffness of all that lies below, plus that of this layer with its top clamped.
                clamped_uw = 2 * (one - p_cosh * s_cosh) + p_sinh * s_sinh + p_slope * s_slope
                clamped_wx = density * (p_cosh * s_sinh - p_slope * s_cosh)
                s[_MODES + i] += _negatives(s[_UW + i], clamped_wx * uw + clamped_uw * wx, uw)
                # Two halves are divided by cosh² of half the decay. Make that the whole's cosh, or the misfit jumps.
                excess = max(p_cosh * p_cosh + p_sinh * p_slope, 1.0) * max(s_cosh * s_cosh + s_sinh * s_slope, 1.0)
                s[_SCALE + i] *= excess if part else 1.0
    for i in range(_LANES):
        s[_MODES + i] += _negatives(s[_MISFIT + i], s[_WX + i], s[_UW + i])
        s[_MISFIT + i] /= s[_SCALE + i]


@helper
def _negatives(determinant: float, corner: float, divisor: float) -> float:
    """How many eigenvalues of a symmetric 2×2 matrix are negative. Its determinant and corner are over `divisor`."""
    two_or_none = 2.0 if corner * divisor < 0 else 0.0
    return 1.0 if (determinant < 0) != (divisor < 0) else two_or_none
