"""The first stack on a machine is mostly the compiling of kernels. Two processes can share that, by these calls."""

import numpy as np

from pyglim.ccp.errors import conclude
from pyglim.ccp.sums import MigratedRays, Sums, add_rays, touching
from pyglim.earth.models import named_model
from pyglim.earth.rays import Rays, Shells
from pyglim.rf.migrate import at_times
from pyglim.rf.records import Axis, Traces

_DEPTH = np.arange(3.0)


def _migration_and_errors() -> None:
    paths = Shells.of(named_model("iasp91"), _DEPTH).trace(Rays(np.ones(1), np.zeros(1)), "Ps")
    at_times(Traces(Axis(0, 3, 1.0), np.zeros((1, 3), np.float32)), paths.delay["Ps"])
    touching(np.zeros((0, 3, 3)), np.zeros((0, 3)), 1.0, 1.0)
    sums = _no_sums()
    rows, sample, measured = np.zeros(0, int), np.zeros((3, 2)), np.zeros((3, 3))
    conclude(sums.cells, sums.clusters, sums.events, sums.is_shared, rows, 1.0, sample, measured)


def _stacking() -> None:
    samples, each = np.zeros((0, 3), np.float32), np.zeros(0)
    rays = MigratedRays(samples, samples, samples > 0, np.zeros((0, 3, 3)), each, each, samples, samples.astype(int))
    add_rays(rays, np.zeros((0, 3)), each.astype(int), _DEPTH + 1, False, _no_sums(), False)


def _no_sums() -> Sums:
    return Sums.empty(0, len(_DEPTH), 0)


SHARES = _migration_and_errors, _stacking
