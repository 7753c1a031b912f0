"""The spectrum of a P receiver function of flat, elastic layers, quickly enough for a Markov chain.

It is the recursion of `spectral_ratio.py` in single precision, laid out so that each loop over frequency vectorises:
real and imaginary parts lie in rows of one flat array, at offsets that the compiler knows.
"""

import math

import numpy as np

from pyglim.arrays import Floats
from pyglim.compiled import helper

BLOCK = 16
"""The number of frequencies must be a multiple of this."""
MOST_FREQUENCIES = 1024

_ROW = MOST_FREQUENCIES + 3 * BLOCK  # no power of 2, or the rows would compete for the same lines of the cache
_X, _Z, _SHEAR, _NORMAL, _P_TURN, _S_TURN = (2 * _ROW * row for row in range(6))
_single = np.float32


def scratch() -> Floats:
    """Room for `rf_spectrum` to work in."""
    return np.zeros(12 * _ROW, np.float32)


@helper
def rf_spectrum(
    layers: Floats, count: int, p: float, frame: Floats, step: float, damping: float, work: Floats, out: Floats
) -> None:
    """Response over source at the angular frequencies `k step - i damping`: the real parts, then the imaginary ones.

    The first `count` rows of `layers` hold thickness, Vp, Vs and density, and `p` is in s/km. The rows of `frame`
    make the source and the response from vertical and radial motion.
    """
    frequencies = len(out) // 2
    vs, density = layers[count - 1, 2], layers[count - 1, 3]
    q_s = math.sqrt(1 / vs**2 - p * p)
    # This row turns (u_x, u_z, σ_xz, σ_zz) into the rising S wave of the half-space, which must be 0.
    x, z, shear, normal = (1 - 2 * (vs * p) ** 2) / q_s, 2 * vs * vs * p, -1 / density, -p / (density * q_s)
    for k in range(frequencies):
        _put(work, _X + k, np.complex64(x))
        _put(work, _Z + k, np.complex64(z))
        _put(work, _SHEAR + k, np.complex64(shear))
        _put(work, _NORMAL + k, np.complex64(normal))
    for layer in range(count - 2, -1, -1):
        _rise(
            layers[layer, 0], layers[layer, 1], layers[layer, 2], layers[layer, 3], p, step, damping, frequencies, work
        )
    zz, zr, rz, rr = _single(frame[0, 0]), _single(frame[0, 1]), _single(frame[1, 0]), _single(frame[1, 1])
    for k in range(frequencies):
        vertical, radial = _get(work, _X + k), _get(work, _Z + k)
        source, response = _sum(zz, vertical, zr, radial), _sum(rz, vertical, rr, radial)
        ratio = _times(_single(1) / (source.real**2 + source.imag**2), response * source.conjugate())
        out[np.uint64(k)], out[np.uint64(frequencies + k)] = ratio.real, ratio.imag


@helper
def _rise(
    thickness: float,
    vp: float,
    vs: float,
    density: float,
    slowness: float,
    step: float,
    damping: float,
    frequencies: int,
    work: Floats,
) -> None:
    """Carry the row up through one layer."""
    vertical_p, vertical_s = math.sqrt(1 / vp**2 - slowness**2), math.sqrt(1 / vs**2 - slowness**2)
    p_time, s_time = thickness * vertical_p, thickness * vertical_s
    p_leap, s_leap = _first_turns(work, _P_TURN, step * p_time), _first_turns(work, _S_TURN, step * s_time)
    p_cosh, p_sinh = _hyperbolic(damping * p_time)
    s_cosh, s_sinh = _hyperbolic(damping * s_time)
    p, q_p, q_s = _single(slowness), _single(vertical_p), _single(vertical_s)
    over_q_p, over_q_s = _single(1 / vertical_p), _single(1 / vertical_s)
    bend, gamma = _single(2 * vs * vs * slowness), _single(1 - 2 * (vs * slowness) ** 2)
    heavy, light = _single(density), _single(1 / density)
    for k in range(frequencies):
        p_turn, s_turn = _get(work, _P_TURN + k), _get(work, _S_TURN + k)
        _put(work, _P_TURN + BLOCK + k, p_turn * p_leap)
        _put(work, _S_TURN + BLOCK + k, s_turn * s_leap)
        # cos ωt and i sin ωt at the complex frequency.
        p_cos, p_sin = _scaled(p_turn, p_cosh, p_sinh), _scaled(p_turn, p_sinh, p_cosh)
        s_cos, s_sin = _scaled(s_turn, s_cosh, s_sinh), _scaled(s_turn, s_sinh, s_cosh)
        x, z, shear, normal = _get(work, _X + k), _get(work, _Z + k), _get(work, _SHEAR + k), _get(work, _NORMAL + k)
        a, b = _sum(p, x, heavy * gamma, normal), _sum(q_p, z, heavy * bend * q_p, shear)
        c, d = _sum(q_s, x, -heavy * bend * q_s, normal), _sum(heavy * gamma, shear, -p, z)
        a, b = a * p_cos - b * p_sin, b * p_cos - a * p_sin
        c, d = c * s_cos - d * s_sin, d * s_cos - c * s_sin
        _put(work, _X + k, _sum(bend, a, gamma * over_q_s, c))
        _put(work, _Z + k, _sum(gamma * over_q_p, b, -bend, d))
        _put(work, _SHEAR + k, _sum(p * light * over_q_p, b, light, d))
        _put(work, _NORMAL + k, _sum(light, a, -p * light * over_q_s, c))


@helper
def _first_turns(work: Floats, row: int, angle: float) -> np.complex64:
    """Write exp(i k angle) for the first block, and return the factor that leads from one block to the next."""
    turn, turned = complex(math.cos(angle), math.sin(angle)), 1 + 0j
    for k in range(BLOCK):
        _put(work, row + k, np.complex64(turned))
        turned *= turn
    return np.complex64(turned)


@helper
def _hyperbolic(x: float) -> tuple[np.float32, np.float32]:
    grown = math.exp(x)
    return _single((grown + 1 / grown) / 2), _single((grown - 1 / grown) / 2)


@helper
def _get(work: Floats, place: int) -> np.complex64:
    """Indices are unsigned, so that Numba tests none for a sign."""
    return np.complex64(complex(work[np.uint64(place)], work[np.uint64(place + _ROW)]))


@helper
def _put(work: Floats, place: int, value: np.complex64) -> None:
    work[np.uint64(place)], work[np.uint64(place + _ROW)] = value.real, value.imag


@helper
def _scaled(value: np.complex64, real: np.float32, imaginary: np.float32) -> np.complex64:
    """Each part times its own factor."""
    return np.complex64(complex(value.real * real, value.imag * imaginary))


@helper
def _times(factor: np.float32, value: np.complex64) -> np.complex64:
    """Numba would make the factor complex, and multiply by its zero too."""
    return _scaled(value, factor, factor)


@helper
def _sum(first: np.float32, one: np.complex64, second: np.float32, other: np.complex64) -> np.complex64:
    return _times(first, one) + _times(second, other)
