"""Run independent sets of chains until they agree, or have taken the most steps that are allowed."""

import math
from typing import NamedTuple

import numpy as np

from pyglim.arrays import Floats, Integers, Table
from pyglim.config.invert import InvertSettings
from pyglim.station.inversion.chain import Run, Target
from pyglim.station.inversion.profiles import at_depths, moho_of

CONVERGED = 1.05
"""The R-hat at which the chains stop."""

_FIRST_SWEEPS = 30_000  # steps of each chain before the first test: runs that are all still lost may agree too
_GROWTH = 1.25  # of the runs' length from one test to the next
_MOST_KEPT = 20_000  # models of all runs
_LONGEST_CALL = 200_000  # steps between which Ctrl-C is heard
_TESTED_DEPTHS = 40


class Samples(NamedTuple):
    """Models of the posterior over (run, model), and how they were come by."""

    models: Table
    r_hat: float
    counts: Integers  # as `Run` has them, of all runs


def sample(target: Target, settings: InvertSettings, seed: list[int]) -> Samples:
    """The second half of each run. The first is its burn-in."""
    randoms = np.random.default_rng(seed).spawn(settings.chains)
    runs = [Run.start(target, settings.temperatures, random) for random in randoms]
    most = settings.max_steps // (settings.chains * settings.temperatures)
    length = min(_FIRST_SWEEPS, most)
    apart, kept = max(length * settings.chains // (_MOST_KEPT // 2), 1), np.zeros((len(runs), 0), runs[0].models.dtype)
    while True:
        wanted = length // apart - kept.shape[1]
        added = [_advance(target, run, wanted, apart, random) for run, random in zip(runs, randoms, strict=True)]
        kept = np.hstack([kept, np.array(added)])
        models = kept[:, kept.shape[1] // 2 :]
        r_hat = _largest_r_hat(target, models)
        if r_hat < CONVERGED or length == most:
            return Samples(models, r_hat, np.sum([run.counts for run in runs], axis=0))
        length = min(math.ceil(length * _GROWTH), most)
        if kept.size > _MOST_KEPT and not kept.shape[1] % 2:
            kept, apart = kept[:, 1::2], 2 * apart
        if length < most:
            length -= length % (2 * apart)


def _advance(target: Target, run: Run, count: int, apart: int, random: np.random.Generator) -> Table:
    share = max(_LONGEST_CALL // (apart * len(run.coldness)), 1)
    parts = [run.advance(target, min(share, count - done), apart, random) for done in range(0, count, share)]
    return np.concatenate([run.models[:0], *parts])


def _largest_r_hat(target: Target, models: Table) -> float:
    """Of the Moho, κ, and Vs at depths that lie closer near the surface."""
    models = models[:, :: models.shape[1] // 500 + 1]
    flat = models.ravel()
    depths = target.prior.max_depth * np.linspace(0, 1, _TESTED_DEPTHS + 2)[1:-1] ** 1.5
    values = np.column_stack(
        [moho_of(target.prior, flat), flat["kappa"], at_depths(flat["top"], flat["count"], flat["vs"], depths)]
    )
    return float(r_hat(values.reshape(*models.shape, -1)).max())


def r_hat(values: Floats) -> Floats:
    """For values over (run, sample, quantity), how much wider all runs are than their halves (Vehtari et al. 2021)."""
    from scipy.special import ndtri
    from scipy.stats import rankdata

    half = values.shape[1] // 2
    halves = np.concatenate([values[:, :half], values[:, -half:]])
    flat = halves.reshape(-1, values.shape[2])
    scores = ndtri((rankdata(flat, axis=0) - 0.375) / (len(flat) + 0.25)).reshape(halves.shape)
    within = scores.var(axis=1, ddof=1).mean(axis=0) + 1e-12
    return np.sqrt((half - 1) / half + scores.mean(axis=1).var(axis=0, ddof=1) / within)
