"""A channel's gain: its response evaluated, and checked against its sensitivity and its sensor's other channels."""

import copy
import math
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pyglim.arrays import Complexes

# Responses to velocity are kept at these frequencies: 128 a decade from 1 mHz to 316 Hz.
FREQUENCIES = np.logspace(-3, 2.5, 705)
SAME_GAIN = 1.2  # the stages of sound responses of the networks IU and DK lie up to 12% off their sensitivities
UNLIKE_GAINS = 10.0  # a digitiser's channels may be set a few times apart, but hardly more

_PASSBAND = 0.4  # of the sampling rate. A sensitivity that is stated above this leaves the digital filters out
_SI_NAMES = ("M", "M/S", "M/S**2")
_PER_METRE = {"": 1.0, "C": 1e2, "M": 1e3, "U": 1e6, "N": 1e9}
_UNIT = re.compile(r"([CMUN]?)M(/S(/S|\*\*2|\^2|2)?)?")


class Unit(NamedTuple):
    """A unit of ground motion."""

    derivative: int  # 0 for displacement, 1 for velocity and 2 for acceleration
    per_metre: float


def motion_unit(name: Any) -> Unit | None:
    """The unit that a name such as nm/s stands for; None if it is none of ground motion."""
    text = re.sub(r"[\s()]", "", str(name).replace("µ", "u").replace("²", "2").upper())
    found = _UNIT.fullmatch(re.sub("MET(ER|RE)S?", "M", re.sub("SEC(ONDS?)?", "S", text)))
    return Unit(bool(found[2]) + bool(found[3]), _PER_METRE[found[1]]) if found else None


@dataclass(frozen=True, eq=False)
class Gain:
    """What a channel's metadata say of its gain."""

    values: Complexes | None = None  # counts per m/s at FREQUENCIES
    sensitivity: float = math.nan  # counts per `unit`
    unit: str = ""
    of_stages: float = math.nan  # the sensitivity that the stages give
    reaches_counts: bool = True  # False if the last stage puts out volts, so that the digitiser's is missing
    misnormalised: bool = False  # the stages' gains give the sensitivity, so any excess is from an A0
    flaw: str = ""  # completes a sentence that starts with the channel's code

    @property
    def excess(self) -> float:
        """The stages over the sensitivity."""
        return self.of_stages / self.sensitivity

    @property
    def contradictory(self) -> bool:
        return self.values is not None and math.isfinite(self.excess) and not alike(self.excess, 1)


def alike(one: float, other: float) -> bool:
    """Whether two gains agree in size and sign."""
    return 1 / SAME_GAIN <= one / other <= SAME_GAIN


def gain_of(response: Any) -> Gain:
    """From an ObsPy Response, or None."""
    stated, stages = getattr(response, "instrument_sensitivity", None), getattr(response, "response_stages", None)
    sensitivity, unit = _usable(getattr(stated, "value", None)), str(getattr(stated, "input_units", None) or "")
    if not stages:
        return Gain(None, sensitivity, unit)
    first = stages[0].input_units or unit
    unit = unit if motion_unit(unit) and math.isfinite(sensitivity) else str(first)
    product = _usable(math.prod(1 if stage.stage_gain is None else stage.stage_gain for stage in stages))
    reaches_counts = str(stages[-1].output_units).upper() not in ("V", "VOLT", "VOLTS")
    try:
        values = _evaluate(response, first)
    except Exception as error:  # evalresp raises many kinds
        flaw = f"has a response that cannot be evaluated ({str(error)[:80]}), so at most its sensitivity is used"
        return Gain(None, sensitivity, unit, product, reaches_counts, flaw=flaw)
    frequency = getattr(stated, "frequency", None) or 0
    size = _size_at(values, frequency, unit) if frequency <= _PASSBAND * _output_rate(stages) else math.nan
    of_stages = math.copysign(size, product) if math.isfinite(size) else product
    # A negative A0 is another way to say that a channel is reversed.
    if sensitivity < 0 < of_stages and math.prod(getattr(s, "normalization_factor", 1) or 1 for s in stages) < 0:
        of_stages = -of_stages
    return Gain(
        values.astype(np.complex64), sensitivity, unit, of_stages, reaches_counts, alike(abs(product), abs(sensitivity))
    )


def reconciled(gain: Gain, others: Sequence[Gain]) -> Gain:
    """A channel's gain, with any contradiction settled by the other channels that its sensor had at the time."""
    if math.isnan(gain.sensitivity) and gain.reaches_counts and any(g.values is None for g in (gain, *others)):
        return replace(gain, sensitivity=gain.of_stages)
    if gain.values is None or not gain.contradictory:
        return gain
    flaw = f"has stages that give {gain.of_stages:.3g}, but a sensitivity of {gain.sensitivity:.3g}"
    if others and all(
        other.contradictory and math.isclose(other.excess, gain.excess, rel_tol=0.01) for other in others
    ):
        return replace(gain, flaw=f"{flaw}. The other channels are as far off, so the ratios hold")
    size, verdicts = abs(gain.of_stages), []
    if not alike(abs(gain.excess), 1):
        if _sensitivity_is_likelier(gain, others):
            size = abs(gain.sensitivity)
            verdicts.append("The sensitivity is used")
        else:
            verdicts.append("The stages are used")
    if gain.excess < 0:  # a sign is often lost, and seldom gained by accident
        verdicts.append("The channel is taken as reversed")
    settled = -size if min(gain.of_stages, gain.sensitivity) < 0 else size
    values = (gain.values * (settled / gain.of_stages)).astype(np.complex64)
    return replace(gain, values=values, sensitivity=settled, flaw=". ".join([flaw, *verdicts]))


def _sensitivity_is_likelier(gain: Gain, others: Sequence[Gain]) -> bool:
    """Else the stages count, as they do in evalresp. Of gains far apart, that nearer the others' is likelier."""
    if gain.misnormalised or not gain.reaches_counts:
        return True
    if 1 / UNLIKE_GAINS < abs(gain.excess) < UNLIKE_GAINS:
        return False
    others = [other for other in others if motion_unit(other.unit) == motion_unit(gain.unit)]
    sound = [other.sensitivity for other in others if not other.contradictory and math.isfinite(other.sensitivity)]
    sensitivities = sound or [other.sensitivity for other in others if other.contradictory]
    stages = sound or [other.of_stages for other in others if other.contradictory]
    return _misfit(gain.sensitivity, sensitivities) <= _misfit(gain.of_stages, stages)


def _misfit(gain: float, others: Sequence[float]) -> float:
    return sum(abs(math.log(abs(gain / other))) for other in others)


def _output_rate(stages: Sequence[Any]) -> float:
    last = next((s for s in reversed(stages) if s.decimation_input_sample_rate and s.decimation_factor), None)
    return float(last.decimation_input_sample_rate / last.decimation_factor) if last else math.inf


def _usable(value: Any) -> float:
    return float(value) if value and math.isfinite(value) else math.nan


def _evaluate(response: Any, unit_name: Any) -> Complexes:
    unit = motion_unit(unit_name)
    if unit is None:
        raise ValueError(f"its input unit, {unit_name}, is not one of ground motion")
    for stage in response.response_stages:
        if not np.isfinite([*getattr(stage, "poles", ()), *getattr(stage, "zeros", ())]).all():
            raise ValueError(f"a pole or zero of stage {stage.stage_sequence_number} is not a number")
    # ObsPy knows only some spellings, and scales only some of those.
    in_si, first = copy.copy(response), copy.copy(response.response_stages[0])
    first.input_units = _SI_NAMES[unit.derivative]
    in_si.response_stages = [first, *response.response_stages[1:]]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they are about units and gains, which are checked here
        values: Complexes = in_si.get_evalresp_response_for_frequencies(
            FREQUENCIES, "VEL", hide_sensitivity_mismatch_warning=True
        )
    values = values if unit.per_metre == 1 else values * unit.per_metre
    if not (np.abs(values).max() < np.finfo(np.float32).max and values.astype(np.complex64).any()):
        raise ValueError("it is zero or not finite")
    return values


def _size_at(values: Complexes, frequency: float, unit_name: str) -> float:
    """A response's amplitude at a frequency, in counts per a unit; NaN if that frequency is not kept."""
    unit = motion_unit(unit_name)
    if not (unit and FREQUENCIES[0] <= frequency <= FREQUENCIES[-1]):
        return math.nan
    per_velocity = np.interp(frequency, FREQUENCIES, np.abs(values))
    return _usable(per_velocity * (2 * math.pi * frequency) ** (1 - unit.derivative) / unit.per_metre)
