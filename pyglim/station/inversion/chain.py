"""One run of tempered Markov chains, wholly compiled (Bodin et al. 2012; Sambridge 2014)."""

import math
from typing import NamedTuple

import numpy as np

from pyglim.arrays import Floats, Integers, Table
from pyglim.compiled import helper, kernel
from pyglim.station.inversion.dispersion_fit import DispersionFit, dispersion_residuals
from pyglim.station.inversion.moves import propose
from pyglim.station.inversion.noise import log_likelihood
from pyglim.station.inversion.prior import MODEL, MOST_LAYERS, Model, Prior, fill_layers, log_prior
from pyglim.station.inversion.rf_fit import RFFit, rf_residuals

_HOTTEST = 20.0
_WIDEST_RATIO = 2.0  # between neighbouring temperatures: beyond it they hardly swap
_UNKNOWN = -1e100  # ln L of a chain's first models, until it finds one that has all its roots
STEPS, EVALUATED, ACCEPTED, LOST_ROOTS, SWAPPED = range(5)


class Target(NamedTuple):
    """The posterior that the chains sample."""

    prior: Prior
    rfs: RFFit
    dispersion: DispersionFit


class Run(NamedTuple):
    """Chains at rising temperatures that swap their models. The first samples the posterior."""

    coldness: Floats  # the inverse temperatures
    models: Table  # one for each chain, and one to hold proposals
    roots: Floats  # of each model's dispersion
    places: Integers  # of each chain's model, and last of the spare one
    counts: Integers  # STEPS, those EVALUATED since the prior allows them, and so on

    @classmethod
    def start(cls, target: Target, temperatures: int, random: np.random.Generator) -> "Run":
        """From draws of the prior. Any proposal with a likelihood is better than these, which have none yet."""
        models = np.concatenate([target.prior.draw(temperatures, random), np.zeros(1, MODEL)])
        models["log_prior"][:-1] = [log_prior(target.prior, model) for model in models[:-1]]
        models["log_rf"] = models["log_dispersion"] = _UNKNOWN
        coldness = 1 / np.geomspace(1, min(_HOTTEST, _WIDEST_RATIO ** (temperatures - 1)), temperatures)
        roots = np.zeros((temperatures + 1, len(target.dispersion.solver.omega)))
        return cls(coldness, models, roots, np.arange(temperatures + 1), np.zeros(5, np.int64))

    def advance(self, target: Target, count: int, apart: int, random: np.random.Generator) -> Table:
        """So many more models of the first chain, with each chain taking `apart` steps between them."""
        kept = np.zeros(count, MODEL)
        _advance(target, self, apart, random, kept)
        return kept


@kernel
def _advance(target: Target, run: Run, apart: int, random: np.random.Generator, kept: Table) -> None:
    prior, rfs, dispersion = target
    coldness, models, roots, places, counts = run
    layers, chains = np.zeros((MOST_LAYERS, 4)), len(coldness)
    for sweep in range(len(kept) * apart):
        for chain in range(chains):
            here, spare = places[chain], places[chains]
            models[spare] = models[here]
            old, new = models[here], models[spare]
            ratio = propose(prior, new, random)
            new["log_prior"] = log_prior(prior, new)
            counts[STEPS] += 1
            if not abs(ratio + new["log_prior"]) < math.inf:  # the compiler takes `isfinite` of a sum to be true
                continue
            counts[EVALUATED] += 1
            count = fill_layers(prior, new, layers)
            rf_residuals(rfs, layers, count, new["gains"], new["losses"])
            new["log_rf"] = log_likelihood(rfs.noise, rfs.residuals)
            ratio += new["log_prior"] - old["log_prior"] + coldness[chain] * (new["log_rf"] - old["log_rf"])
            if not _accepts(ratio, random):
                continue
            # Dispersion costs more, so it has a test of its own, after the RFs'. That is exact (Christen & Fox 2005).
            new["log_dispersion"] = 0.0
            if len(dispersion.observed):
                if not dispersion_residuals(dispersion, layers, count, roots[here], roots[spare]):
                    counts[LOST_ROOTS] += 1
                    if old["log_dispersion"] > _UNKNOWN:
                        continue
                    new["log_rf"] = new["log_dispersion"] = _UNKNOWN
                else:
                    new["log_dispersion"] = log_likelihood(dispersion.noise, dispersion.residuals)
                if not _accepts(coldness[chain] * (new["log_dispersion"] - old["log_dispersion"]), random):
                    continue
            places[chain], places[chains] = spare, here
            counts[ACCEPTED] += 1
        # Even and odd pairs swap in turn, so that a model travels on through the temperatures (Syed et al. 2022).
        for chain in range(counts[STEPS] // chains % 2, chains - 1, 2):
            gain = _log_likelihood(models[places[chain + 1]]) - _log_likelihood(models[places[chain]])
            if _accepts((coldness[chain] - coldness[chain + 1]) * gain, random):
                places[chain], places[chain + 1] = places[chain + 1], places[chain]
                counts[SWAPPED] += 1
        if (sweep + 1) % apart == 0:
            kept[sweep // apart] = models[places[0]]


@helper
def _log_likelihood(model: Model) -> float:
    return float(model["log_rf"] + model["log_dispersion"])


@helper
def _accepts(log_ratio: float, random: np.random.Generator) -> bool:
    return bool(log_ratio >= 0 or random.random() < math.exp(log_ratio))
