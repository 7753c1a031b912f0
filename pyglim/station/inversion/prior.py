"""The models that the inversion may take, and how likely each is before any data.

A model is drawn so: the number of interfaces, uniformly; the Moho's depth, uniformly; the other depths, more densely
near the surface; then from the top down each layer's Vs, uniformly between its bounds. It is kept with a chance
that falls as its crust's Vs and κ leave the expected ones, and as the step at its Moho vanishes.
Depths start below any ice.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pyglim.arrays import Floats, Table
from pyglim.compiled import helper
from pyglim.config.invert import MOST_INTERFACES, InvertSettings
from pyglim.forward.continuation import ICE

MANTLE_KAPPA = 1.8
MOST_LAYERS = MOST_INTERFACES + 2  # with the ice, or with a layer that is only proposed
GAIN_DOUBTS = (0.7, 3.0, 1.5, 1.5)
"""The mean sizes, in units of `amplitude_error`, of an RF's gain as a whole (its logarithm), and of what it gains
besides at the longest periods, among the microseisms, and at its highest frequencies. Their tails are exponential."""
LOSS_SIZES = (0.03, 1.0)
"""The means, in units of `fading`, of what an RF loses each second, as ringing sediment does; and of the share that
it loses once the Moho's multiples come, as under a Moho that is not flat. Both are exponential, and under 1."""
_SPREAD = 4 / 3  # of Vs about its mean within one crust, over that of the mean among crusts
_CLEAR_MOHO_KM_S = 0.4  # a step that is less is the less likely, in proportion
_TOP_SHARE = 0.25  # of the crust, which sediment may slow
_SHALLOW_KM = 10.0  # interfaces are half as dense at this depth as at the surface

MODEL = np.dtype(
    [
        ("count", "i8"),  # of layers, the half-space among them
        ("kappa", "f8"),
        ("gains", "f8", len(GAIN_DOUBTS)),  # what the observed RFs have gained over the true ones
        ("losses", "f8", len(LOSS_SIZES)),
        ("log_prior", "f8"),
        ("log_rf", "f8"),  # the likelihoods
        ("log_dispersion", "f8"),
        ("top", "f8", MOST_LAYERS),
        ("vs", "f8", MOST_LAYERS),
    ]
)
Model = Any
"""One row of a MODEL table."""


class Prior(NamedTuple):
    """The settings that kernels need, as `InvertSettings` describes them."""

    interfaces: tuple[int, int]
    moho_range: tuple[float, float]
    vs_range: tuple[float, float]
    mantle_vs_range: tuple[float, float]
    kappa_range: tuple[float, float]
    crust_vs: float
    crust_vs_std: float
    crust_kappa: float
    crust_kappa_std: float
    max_depth: float
    sediment_vs: float
    sediment_depth: float
    max_drop: float
    ice_km: float
    amplitude_error: float
    fading: float

    @classmethod
    def of(cls, settings: InvertSettings) -> "Prior":
        """The prior that these settings state."""
        prior = cls(*(getattr(settings, name) for name in cls._fields))
        vs, kappa = np.clip(prior.crust_vs, *prior.vs_range), np.clip(prior.crust_kappa, *prior.kappa_range)
        fading = prior.fading if min(LOSS_SIZES) * prior.fading else 0.0  # the product may underflow
        return prior._replace(crust_vs=float(vs), crust_kappa=float(kappa), fading=fading)

    def draw(self, count: int, random: np.random.Generator) -> Table:
        """So many independent models. Those that are then kept by `log_crust_weight` follow the prior."""
        models = np.zeros(count, MODEL)
        for model in models:
            interfaces = random.integers(self.interfaces[0], self.interfaces[1] + 1)
            moho = random.uniform(*self.moho_range)
            tops = np.sort([0, moho, *(depth_at(self, share) for share in random.random(interfaces - 1))])
            model["count"], model["top"][: len(tops)] = len(tops), tops
            for layer in range(len(tops)):
                model["vs"][layer] = random.uniform(*vs_bounds(self, model, layer, int(np.searchsorted(tops, moho))))
            model["kappa"] = random.uniform(*self.kappa_range)
            model["gains"] = random.laplace(0, self.amplitude_error * np.array(GAIN_DOUBTS))
            model["losses"] = random.exponential(self.fading * np.array(LOSS_SIZES)) % 1
        return models

    def fastest_vp(self) -> float:
        """That any layer may have."""
        return max(MANTLE_KAPPA * self.mantle_vs_range[1], crustal_vp(self.vs_range[1], self.kappa_range[1]), ICE[0])


@helper
def depth_at(prior: Prior, share: float) -> float:
    """The depth above which this share of the interfaces lies."""
    return _SHALLOW_KM * math.expm1(share * math.log1p(prior.max_depth / _SHALLOW_KM))


@helper
def depth_density(prior: Prior, depth: float) -> float:
    """Of one interface other than the Moho, per km."""
    return 1 / ((depth + _SHALLOW_KM) * math.log1p(prior.max_depth / _SHALLOW_KM))


@helper
def first_of_mantle(prior: Prior, model: Model) -> int:
    """The first layer that is too fast for the crust, or the number of layers if none is."""
    layer = 0
    while layer < model["count"] and model["vs"][layer] <= prior.vs_range[1]:
        layer += 1
    return layer


@helper
def vs_bounds(prior: Prior, model: Model, layer: int, mantle: int) -> tuple[float, float]:
    """The lowest and the highest Vs of a layer, given the depths and the Vs above it."""
    if layer == mantle:
        return max(prior.vs_range[1], prior.mantle_vs_range[0]), prior.mantle_vs_range[1]
    low, high = prior.mantle_vs_range if layer > mantle else prior.vs_range
    if layer < mantle and model["top"][layer + 1] < prior.sediment_depth:
        low -= max(low - prior.sediment_vs, 0.0) * (1 - model["top"][layer + 1] / prior.sediment_depth)
    if layer > 0:
        low = max(low, model["vs"][layer - 1] - prior.max_drop)
    return low, high


@helper
def log_prior(prior: Prior, model: Model) -> float:
    """The logarithm of the model's density, less a constant; -inf outside the prior."""
    count, mantle = model["count"], first_of_mantle(prior, model)
    if not (
        prior.interfaces[0] <= count - 1 <= prior.interfaces[1]
        and 0 < mantle < count
        and prior.moho_range[0] <= model["top"][mantle] <= prior.moho_range[1]
        and model["top"][count - 1] <= prior.max_depth
        and prior.kappa_range[0] <= model["kappa"] <= prior.kappa_range[1]
    ):
        return -math.inf
    density, others = 1.0, 0
    for layer in range(count):
        low, high = vs_bounds(prior, model, layer, mantle)
        if not low < model["vs"][layer] <= high or (layer > 0 and model["top"][layer] <= model["top"][layer - 1]):
            return -math.inf
        density /= high - low
        if layer not in (0, mantle):
            others += 1  # their depths may be drawn in any order
            density *= others * depth_density(prior, model["top"][layer])
    total = math.log(density) + log_crust_weight(prior, model)
    if prior.amplitude_error:
        for number, doubt in enumerate(GAIN_DOUBTS):
            total -= abs(model["gains"][number]) / (doubt * prior.amplitude_error)
    if prior.fading:
        for number, size in enumerate(LOSS_SIZES):
            loss = model["losses"][number]
            total -= loss / (size * prior.fading) if 0 <= loss <= 1 else math.inf
    return float(total)


@helper
def log_crust_weight(prior: Prior, model: Model) -> float:
    """Single layers vary widely, but whole crusts do not (Christensen & Mooney 1995), and RFs alone hardly tell.

    The spread and the step keep the true Moho from passing for an interface inside a crust that is far too thick.
    """
    mantle = first_of_mantle(prior, model)
    top, vs = model["top"], model["vs"]
    start, mean, square = _TOP_SHARE * top[mantle], 0.0, 0.0
    for layer in range(mantle):
        share = max(top[layer + 1] - max(top[layer], start), 0.0) / (top[mantle] - start)
        mean, square = mean + share * vs[layer], square + share * vs[layer] ** 2
    misfit = ((mean - prior.crust_vs) ** 2 + (square - mean**2) / _SPREAD**2) / prior.crust_vs_std**2
    misfit += ((model["kappa"] - prior.crust_kappa) / prior.crust_kappa_std) ** 2
    return float(math.log(min((vs[mantle] - vs[mantle - 1]) / _CLEAR_MOHO_KM_S, 1.0)) - misfit / 2)


@helper
def crustal_vp(vs: float, kappa: float) -> float:
    """Sediment follows the mudrock line of Castagna et al. (1985), which meets a κ of 1.75 at a Vs of 2.3 km/s."""
    return max(kappa * vs, 1.36 + 1.16 * vs)


@helper
def fill_layers(prior: Prior, model: Model, layers: Floats) -> int:
    """Write the model, under its ice, as rows of thickness, Vp, Vs and density. Returns their number."""
    first, count, mantle = int(prior.ice_km > 0), model["count"], first_of_mantle(prior, model)
    layers[0, 0] = prior.ice_km
    layers[0, 1], layers[0, 2], layers[0, 3] = ICE
    for layer in range(count):
        vs, row = model["vs"][layer], first + layer
        vp = crustal_vp(vs, model["kappa"]) if layer < mantle else MANTLE_KAPPA * vs
        layers[row, 0] = model["top"][layer + 1] - model["top"][layer] if layer + 1 < count else 0.0
        layers[row, 1], layers[row, 2] = vp, vs
        # Berteussen's (1977) line is too light for sediment, where the second follows the Nafe-Drake curve.
        layers[row, 3] = max(0.77 + 0.32 * vp, 1.65 + 0.16 * vp)
    return int(first + count)


def layers_of(prior: Prior, model: Model) -> Floats:
    """The rows that `fill_layers` writes."""
    layers = np.zeros((MOST_LAYERS, 4))
    return layers[: fill_layers(prior, model, layers)]
