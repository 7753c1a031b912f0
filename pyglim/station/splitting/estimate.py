"""The fast axis and the delay of the Moho's Ps at one station or pool, with their errors and flags."""

import logging
import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pyglim.arrays import Floats
from pyglim.config.hk import HKSettings
from pyglim.config.recipe import is_shear
from pyglim.config.split import SplitSettings
from pyglim.earth.sphere import KM_PER_DEGREE
from pyglim.errors import InputError
from pyglim.resources import check_memory
from pyglim.rf.bootstrap import Sample
from pyglim.rf.migrate import at_times
from pyglim.rf.moveout import REFERENCE_SLOWNESS
from pyglim.station.hk import estimate as hk
from pyglim.station.method import Array, Column, Coordinate, Method, Result
from pyglim.station.pooling import Pooled
from pyglim.station.splitting.errors import standard_errors
from pyglim.station.splitting.fit import FAST_AXES, Fit, delay_axis
from pyglim.station.splitting.flags import FROM_HK, MEANINGS, raised, sensor_turn, transverse_removed
from pyglim.station.splitting.gather import COMPONENTS, VP, Gather, ps_delays
from pyglim.text import counted

if TYPE_CHECKING:
    import xarray as xr

log = logging.getLogger(__name__)
_RF_BYTES = 100_000  # with the longest window at 20 Hz
_SHOWN_S = 1.5  # of the traces, beyond the window
# Rays are not vertical, so the mean of the two S waves varies with back-azimuth too. Without noise that shortens the
# delay by 3 to 13%, by an amount that depends on the rock.
_OBLIQUE_SHARE = 0.08
_LEAST_FAST_ERROR = 2.0  # degrees; a sensor's azimuth is seldom known better
_ANY_AXIS = 180 / 12**0.5  # the standard deviation of a direction that is not known at all

COLUMNS = {
    **{name: hk.COLUMNS[name] for name in ("station", "latitude", "longitude", "n")},
    "fast_deg": Column("degrees"),
    "fast_std_deg": Column("degrees"),
    "delay_s": Column("s"),
    "delay_std_s": Column("s"),
    "flags": Column(kind=str),
    "ps_time_s": Column("s"),
    "transverse_removed": Column("percent"),
    "dip_delay_s": Column("s"),
    "turn_deg": Column("degrees"),
    "n_stations": Column(kind=int),
}
"""The columns of split.csv, in order."""


class Splitting(NamedTuple):
    """A station's row of split.csv, and the fit that it comes from."""

    row: dict[str, Any]
    fit: Fit

    def misfit(self) -> Floats:
        """Over (delay, fast axis), and 1 with no splitting."""
        misfit = self.fit.misfit()
        return misfit / (misfit[0, 0] or 1)

    def to_dataset(self) -> "xr.Dataset":
        """The form in which users and figures get it."""
        import xarray as xr

        fit, gather = self.fit, self.fit.gather
        shown = np.abs(gather.times - fit.ps_time) <= fit.window + _SHOWN_S
        stacks = {"observed": gather.stacks, "predicted": fit.predicted(), "corrected": fit.corrected}
        variables = {
            **SPLIT.variables(self.row, ()),
            "misfit": (_MISFIT.dimensions, self.misfit()),
            "bin_weight": ("back_azimuth", gather.weights),
            **{name: (("back_azimuth", "component", "time"), data[..., shown]) for name, data in stacks.items()},
        }
        coordinates = {
            "grid_delay": ("grid_delay", fit.delays, {"units": "s"}),
            "grid_fast": ("grid_fast", FAST_AXES, {"units": "degrees"}),
            "back_azimuth": ("back_azimuth", gather.back_azimuth, {"units": "degrees"}),
            "component": ["R", "T"],
            "time": ("time", gather.times[shown], {"units": "s"}),
        }
        return xr.Dataset(variables, coordinates, {"window": fit.window})


def check_rfs(settings: SplitSettings, phase: str, rotation: str | None) -> None:
    """Refuse RFs of a phase that has no Ps."""
    if is_shear(phase):
        raise InputError(f"The splitting of Ps needs P receiver functions, and these are {phase}. Choose a P recipe.")


def estimate(pooled: Pooled, settings: SplitSettings) -> Splitting:
    """Find Ps, fit its splitting, and judge the fit."""
    radials = replace(pooled.rfs, traces={"rf": pooled.rfs.traces["rf"]})
    crust = hk.estimate(replace(pooled, rfs=radials), HKSettings(bootstrap=0)).row
    ps_time = settings.ps_time or float(hk.predicted_times(crust, REFERENCE_SLOWNESS)["Ps"])
    pooled = _usable(pooled, ps_time, settings.window)
    check_memory(len(pooled.rfs) * _RF_BYTES, f"Splitting {counted(len(pooled.rfs), 'RF')}", "Lower pool.")
    gather = Gather(pooled, ps_time, settings.window)
    fit, turn = Fit(gather, ps_time, settings.window, settings.max_delay), sensor_turn(pooled.rfs, gather)

    errors = standard_errors(fit)
    flags = raised(fit, errors, Sample.of(pooled.rfs), turn) | set(crust["flags"].split()) & set(FROM_HK)
    by_noise = np.degrees(errors.across / fit.delay) / 2 if fit.delay else _ANY_AXIS
    row = {
        **{name: crust[name] for name in ("station", "latitude", "longitude")},
        "n": len(pooled.rfs),
        "fast_deg": fit.fast,
        "fast_std_deg": min(math.hypot(by_noise, turn.angle, _LEAST_FAST_ERROR), _ANY_AXIS),
        "delay_s": fit.delay,
        "delay_std_s": np.hypot(errors.delay, _OBLIQUE_SHARE * fit.delay),
        "flags": " ".join(name for name in MEANINGS if name in flags),
        "ps_time_s": fit.ps_time,
        "transverse_removed": transverse_removed(fit),
        "dip_delay_s": fit.lateness,
        "turn_deg": turn.angle,
        "n_stations": len(np.unique(pooled.stations)),
    }
    return Splitting(row, fit)


def _usable(pooled: Pooled, ps_time: float, window: float) -> Pooled:
    """The RFs that have a back-azimuth, and both components around Ps."""
    rfs, name = pooled.rfs, pooled.rfs.station or "the station"
    if "transverse" not in rfs.traces or np.isnan(rfs.traces["transverse"].data).all():
        raise InputError(f"Splitting needs transverse RFs, and {name} has none. Import them with the radial ones.")
    if not (is_usable := np.isfinite(rfs.table["back_azimuth"])).any():
        raise InputError(f"Splitting needs back-azimuths, and the RFs of {name} have none. Give them in degrees.")
    with np.errstate(invalid="ignore"):
        times = ps_delays(pooled, ps_time)[:, None] + np.linspace(-window, window, 5)
    is_usable &= rfs.table["slowness"] * VP < KM_PER_DEGREE
    for component in COMPONENTS:
        is_usable &= np.isfinite(at_times(rfs.traces[component], times)).all(axis=1)
    span = f"from {ps_time - window:.1f} to {ps_time + window:.1f} s"
    if not is_usable.any():
        raise InputError(f"No RF of {name} has both components {span}, where Ps is. Give longer RFs, or ps_time.")
    if is_usable.all():
        return pooled
    # A neighbour's losses are reported with its own row.
    if lost := int((~is_usable & (pooled.stations == 0)).sum()):
        log.warning(
            "Left out of %s: %s with no back-azimuth, or not both components %s.", name, counted(lost, "RF"), span
        )
    return pooled.take(is_usable)


def _result(pooled: Pooled, settings: SplitSettings) -> Result:
    found = estimate(pooled, settings)
    return Result(found.row, {"misfit": found.misfit()})


def _coordinates(settings: SplitSettings) -> dict[str, Coordinate]:
    return {
        "grid_delay": Coordinate(delay_axis(settings.max_delay), {"long_name": "delay", "units": "s"}),
        "grid_fast": Coordinate(FAST_AXES, {"long_name": "fast axis, east of north", "units": "degrees"}),
    }


_MISFIT = Array(("grid_delay", "grid_fast"), {"long_name": "misfit, over that with no splitting", "units": "1"})
SPLIT = Method("Splitting", COLUMNS, _result, COMPONENTS, check_rfs, {"misfit": _MISFIT}, _coordinates)
