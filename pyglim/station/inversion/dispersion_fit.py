"""The misfit of a model's surface waves."""

import math
from typing import NamedTuple

import numpy as np

from pyglim.arrays import Floats, Integers, Mask
from pyglim.compiled import helper
from pyglim.config.invert import InvertSettings
from pyglim.forward.curves import Curves
from pyglim.forward.dispersion import Solver, dispersion_solver, solve_dispersion
from pyglim.station.inversion.noise import Noise
from pyglim.station.inversion.prior import MOST_LAYERS

PERIOD_PER_KM = 0.6
"""The longest period that is fitted, in s for each km of the profile. Its Rayleigh wave feels most of that depth."""

_UNSTATED_ERROR = 0.005  # of the velocity. The noise level may raise it
_SCATTERS = np.geomspace(0.001, 0.3, 60)  # km/s. The least is the splines' own error
_SMOOTH_OCTAVES = 2.0
_NODE_RATIO = 1.13  # between the periods at which a dense curve is computed. Splines give the others
_SHARED_OCTAVES = 1.0  # over which errors are alike


class DispersionFit(NamedTuple):
    """What kernels need of the curves. Without any, its arrays are empty."""

    solver: Solver
    whitening: Floats  # of the velocities at the solver's periods
    observed: Floats  # whitened
    noise: Noise
    velocities: Floats
    residuals: Floats


class DispersionModel(NamedTuple):
    """The misfit, and what leads from its periods to the measured ones."""

    fit: DispersionFit
    used: Mask  # of the measured points
    interpolation: Floats  # (used point, solver's period)


def curve_numbers(curves: Curves) -> Integers:
    """For each point: 0 for Rayleigh phase velocity, 1 for Rayleigh group, 2 for Love phase and 3 for Love group."""
    return 2 * curves.love.astype(int) + curves.group


def stated_errors(curves: Curves) -> Floats:
    """Each point's error in km/s, with a default where it has none."""
    return np.where(curves.error_km_s > 0, curves.error_km_s, _UNSTATED_ERROR * curves.velocity_km_s)


def dispersion_model(curves: Curves, settings: InvertSettings) -> DispersionModel:
    """Prepare the misfit of these curves. Each has a noise level of its own."""
    from scipy.linalg import block_diag, solve_triangular

    used = curves.period_s <= PERIOD_PER_KM * settings.max_depth
    curves = curves[used]
    numbers = curve_numbers(curves)
    periods, kinds, blocks, observed, columns = [], [], [], [], [np.zeros((len(curves), 0))]
    for number in np.unique(numbers):
        curve = curves[numbers == number]
        nodes, interpolation = _nodes(curve.period_s)
        root = np.linalg.cholesky(_covariance(curve, settings.dispersion_error))
        # Points beyond the number of nodes only repeat what the others say of the model.
        basis, block = np.linalg.qr(solve_triangular(root, interpolation, lower=True))
        observed += (basis.T @ solve_triangular(root, curve.velocity_km_s, lower=True)).tolist()
        periods += nodes.tolist()
        kinds += [number] * len(nodes)
        blocks.append(block)
        columns.append(np.zeros((len(curves), len(nodes))))
        columns[-1][numbers == number] = interpolation
    love, group = np.array(np.divmod(kinds, 2), bool)
    fit = DispersionFit(
        dispersion_solver(np.array(periods), love, group, spherical=not settings.flat_earth, most_layers=MOST_LAYERS),
        np.ascontiguousarray(block_diag(np.zeros((0, 0)), *blocks)),
        np.array(observed),
        Noise.of([len(block) for block in blocks]),
        np.zeros(len(periods)),
        np.zeros(len(periods)),
    )
    return DispersionModel(fit, used, np.hstack(columns))


def _nodes(periods: Floats) -> tuple[Floats, Floats]:
    """Some of the periods, which lie well apart, and the matrix that leads from their velocities to those of all."""
    from scipy.interpolate import CubicSpline

    nodes = [periods.min()]
    distinct = np.unique(periods)
    for period, following in zip(distinct[1:], [*distinct[2:], math.inf], strict=False):
        if following > _NODE_RATIO * nodes[-1] * (1 + 1e-9):
            nodes.append(period)
    if len(nodes) == 1:
        return np.array(nodes), np.ones((len(periods), 1))
    return np.array(nodes), CubicSpline(np.log(nodes), np.eye(len(nodes)))(np.log(periods))


def _covariance(curve: Curves, shared: float) -> Floats:
    """A curve is an average over tens of km, and smooth: many periods cannot average that error away."""
    octaves = np.log2(curve.period_s)
    sizes = shared * curve.velocity_km_s * np.where(curve.group, 2, 1)  # group velocity feels structure twice as much
    alike = np.exp(-np.abs(octaves[:, None] - octaves) / _SHARED_OCTAVES)
    stated = np.diag(stated_errors(curve) ** 2) + alike * np.outer(sizes, sizes)
    return stated + _roughness(curve, stated) ** 2 * np.eye(len(curve))


def _roughness(curve: Curves, covariance: Floats) -> float:
    """By how much, in km/s, the points scatter about a smooth curve beyond their errors: the likeliest such scatter.

    Compilations mix points of honest errors with some of far too small ones, which would rule the fit.
    """
    apart = math.sqrt(5) * np.abs(np.log2(curve.period_s[:, None] / curve.period_s)) / _SMOOTH_OCTAVES
    smooth = (1 + apart + apart**2 / 3) * np.exp(-apart)  # Matérn's, with a variance of 1 km²/s²
    powers, vectors = np.linalg.eigh(covariance + smooth)
    squares = (vectors.T @ (curve.velocity_km_s - curve.velocity_km_s.mean())) ** 2
    variances = np.maximum(powers, 0) + _SCATTERS[:, None] ** 2
    misfits = (np.log(variances) + squares / variances).sum(axis=1)
    return float(_SCATTERS[np.argmax(misfits < misfits.min() + 1)])  # the least that is about as likely


@helper
def dispersion_residuals(fit: DispersionFit, layers: Floats, count: int, start: Floats, roots: Floats) -> bool:
    """Fill `fit.residuals` and the `roots`, which are sought near `start`. False if the model lacks one."""
    if not solve_dispersion(fit.solver, layers, count, start, roots, fit.velocities):
        return False
    for row in range(len(fit.observed)):
        residual = fit.observed[row]
        for column in range(len(fit.velocities)):
            residual -= fit.whitening[row, column] * fit.velocities[column]
        fit.residuals[row] = residual
    return True
