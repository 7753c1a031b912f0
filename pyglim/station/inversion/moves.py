"""How a chain proposes its next model (Green 1995).

Each move changes a model in place, and returns the logarithm of its Hastings ratio with its Jacobian. Steps are drawn
from sizes that span decades, so that nothing is tuned: the chain is a Markov chain from its first step.
"""

import math

import numpy as np

from pyglim.compiled import helper
from pyglim.station.inversion.prior import GAIN_DOUBTS, LOSS_SIZES, Model, Prior, depth_at, depth_density

_CONTRAST = 0.06  # half of the new interfaces change Vs by less than this share
_DEPTH_OFFSET_KM = 2.0  # an interface steps in proportion to its depth plus this
_STEP_RANGE = math.log(20.0)  # of the largest step over the smallest
_VS_STEP, _DEPTH_STEP, _KAPPA_STEP = 0.12, 0.15, 0.12  # the largest
_NUISANCE_STEP = 3.0  # of a gain or a loss, in units of its mean size


@helper
def propose(prior: Prior, model: Model, random: np.random.Generator) -> float:
    """Make one move."""
    choice = random.random()
    if choice < 0.15:
        return _birth(prior, model, random)
    if choice < 0.30:
        return _death(prior, model, random)
    if choice < 0.35:
        ratio = _death(prior, model, random)
        return ratio + _birth(prior, model, random)
    step = random.standard_normal() * math.exp(-_STEP_RANGE * random.random())
    if choice < 0.55:
        return _move_interface(model, 1 + _below(model["count"] - 1, random), _DEPTH_STEP * step)
    if choice < 0.62:
        return _change_kappa(model, _KAPPA_STEP * step, random.random() < 0.5)
    if choice < 0.70 and prior.amplitude_error:
        number = _below(len(GAIN_DOUBTS), random)
        model["gains"][number] += _NUISANCE_STEP * GAIN_DOUBTS[number] * prior.amplitude_error * step
        if number > 1 and random.random() < 0.5:  # a change of the pulse's shape that about keeps its height
            model["gains"][0] -= _NUISANCE_STEP * GAIN_DOUBTS[number] * prior.amplitude_error * step / 3
        return 0.0
    if 0.70 <= choice < 0.74 and prior.fading:
        number = _below(len(LOSS_SIZES), random)
        model["losses"][number] += _NUISANCE_STEP * LOSS_SIZES[number] * prior.fading * step
        return 0.0
    return _scale_layers(prior, model, _VS_STEP * step, random)


@helper
def _below(count: int, random: np.random.Generator) -> int:
    return int(count * random.random())


@helper
def _move_interface(model: Model, layer: int, step: float) -> float:
    model["top"][layer] = (model["top"][layer] + _DEPTH_OFFSET_KM) * math.exp(step) - _DEPTH_OFFSET_KM
    return step


@helper
def _change_kappa(model: Model, step: float, keeps_delays: bool) -> float:
    """With `keeps_delays`, the depths change too, so that each Ps stays at its time."""
    before, after = model["kappa"], model["kappa"] + step
    model["kappa"] = after
    if not keeps_delays or after <= 1:
        return 0.0
    stretch = (1 - 1 / before) / (1 - 1 / after)
    for layer in range(model["count"]):
        model["top"][layer] *= stretch
    return float(model["count"] - 1) * math.log(stretch)


@helper
def _scale_layers(prior: Prior, model: Model, step: float, random: np.random.Generator) -> float:
    """Scale the Vs of one layer, or of several in a row. An RF tells times and contrasts, so half of these moves
    scale the thicknesses alike."""
    count, choice = model["count"], random.random()
    first = last = _below(count, random)
    if choice < 0.25:
        first = 0
    elif choice < 0.4:
        last = count - 1
    elif choice < 0.5:
        other = _below(count, random)
        first, last = min(first, other), max(first, other)
    elif choice < 0.55:
        first, last = 0, count - 1
    factor, scaled = math.exp(step), last - first + 1
    for layer in range(first, last + 1):
        model["vs"][layer] *= factor
    if random.random() < 0.5:
        start, end = model["top"][first], model["top"][min(last + 1, count - 1)]
        for layer in range(first + 1, count):
            model["top"][layer] += (factor - 1) * (min(model["top"][layer], end) - start)
        scaled += min(last + 1, count - 1) - first
    if first == 0 and prior.amplitude_error and random.random() < 0.5:
        model["gains"][0] -= step  # direct P grows with the Vs at the surface
    return float(scaled * step)


@helper
def _upper_share(top: float, depth: float, bottom: float, random: np.random.Generator) -> float:
    """The share of a new contrast that the upper part of a layer takes: all, none, or what keeps the travel time."""
    choice = random.random()
    if choice < 0.5:
        return (bottom - depth) / (bottom - top)
    return 0.0 if choice < 0.75 else 1.0


@helper
def _split_ratio(prior: Prior, depth: float, whole: float, upper: float, lower: float, interfaces: int) -> float:
    """Of the birth that parts a layer's Vs into two, after which there are so many interfaces."""
    contrast = whole / upper - whole / lower
    chance = depth_density(prior, depth) * _CONTRAST / (math.pi * (_CONTRAST**2 + contrast**2))
    return math.log((upper * lower) ** 2 / whole**3 / (interfaces * chance))


@helper
def _birth(prior: Prior, model: Model, random: np.random.Generator) -> float:
    top, vs, count = model["top"], model["vs"], model["count"]
    depth, layer = depth_at(prior, random.random()), count - 1
    while top[layer] > depth:
        layer -= 1
    share = _upper_share(top[layer], depth, top[layer + 1] if layer + 1 < count else prior.max_depth, random)
    contrast = _CONTRAST * math.tan(math.pi * (random.random() - 0.5))  # in slowness; Cauchy's tails reach sediment
    whole = vs[layer]
    upper, lower = whole / (1 + contrast * share), whole / (1 - contrast * (1 - share))
    for deeper in range(count - 1, layer, -1):
        top[deeper + 1], vs[deeper + 1] = top[deeper], vs[deeper]
    top[layer + 1], vs[layer], vs[layer + 1], model["count"] = depth, upper, lower, count + 1
    return _split_ratio(prior, depth, whole, upper, lower, count)


@helper
def _death(prior: Prior, model: Model, random: np.random.Generator) -> float:
    top, vs, count = model["top"], model["vs"], model["count"]
    layer = _below(count - 1, random)
    depth, upper, lower = top[layer + 1], vs[layer], vs[layer + 1]
    share = _upper_share(top[layer], depth, top[layer + 2] if layer + 2 < count else prior.max_depth, random)
    whole = 1 / ((1 - share) / upper + share / lower)
    for deeper in range(layer + 1, count - 1):
        top[deeper], vs[deeper] = top[deeper + 1], vs[deeper + 1]
    vs[layer], model["count"] = whole, count - 1
    return -_split_ratio(prior, depth, whole, upper, lower, count - 1)
