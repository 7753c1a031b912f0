"""H-κ under ice: each station's RFs are continued down through its own ice, and the crust below is stacked."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pyglim.arrays import Floats
from pyglim.config.hk import HKSettings
from pyglim.earth.sphere import KM_PER_DEGREE
from pyglim.rf.bootstrap import Sample, draw_counts
from pyglim.rf.records import Traces
from pyglim.station.hk.below_sediment import sediment_columns
from pyglim.station.hk.flags import TOLERANCE_KM, raised
from pyglim.station.hk.ice import Ice, Sounding
from pyglim.station.hk.ice_stack import WaveSurface, spliced, without_ice
from pyglim.station.hk.mean import MeanRF
from pyglim.station.hk.stack import Stack
from pyglim.station.hk.surface import Search
from pyglim.station.hk.water import may_float
from pyglim.station.method import Column
from pyglim.station.pooling import Pooled

ICE_COLUMNS = {"ice_km": Column("km"), "ice_std_km": Column("km")}
_GOOD_MISFIT = 0.15  # as for sediment: more than a Moho's own pulses hold, so it could hide them
_WIDEST_STD_KM = 0.3
_DISAGREEMENT = 3.0  # standard deviations between the ice that is given and the ice that rings


def through_ice(plain: Stack, settings: HKSettings) -> tuple[Stack, dict[str, float]]:
    """The stack of the crust under the ice, and the ice's columns. With no ice, or none that is grounded, the stack
    stays the plain one."""
    given, pooled, search = settings.ice_km, plain.pooled, plain.surface.search
    if given == 0 or not (pooled.stations == 0).any():
        return plain, {"ice_km": np.nan if given is None else given}
    site, own = pooled.members[0].table[-1], Sounding(pooled.rfs.take(pooled.stations == 0), search)
    measured = own.measured()
    if given is None and not measured and pooled.stations.any():  # the neighbours may show what few RFs do not
        shared = Sounding(pooled.rfs, search).measured()
        if shared and (measured := own.like(shared)):
            measured = measured._replace(misfit=shared.misfit)
    ice = own.given(given) if given else measured
    fits_poorly = not ice or ice.misfit > _GOOD_MISFIT
    if own.floats() or (given and fits_poorly and not measured and may_float(site, given)):
        return plain._replace(flags=plain.flags - {"sediment", "polarity"} | {"water"}), {"ice_km": given or np.nan}
    if not ice:
        return plain, {}
    stack = _stacked(pooled, ice, search, settings.bootstrap)
    disagrees = measured and abs(measured.km - ice.km) > _DISAGREEMENT * measured.std
    if fits_poorly or disagrees or ice.std > _WIDEST_STD_KM or own.ends_early(ice.km):
        stack.flags.add("ice")
    columns = {"ice_km": ice.km, "ice_std_km": ice.std}
    if ice.ground.two_way:
        columns |= sediment_columns(ice.ground.sediment, stack.surface.mean_slowness)
    return stack, columns


def ice_of_members(pooled: Pooled, own: Ice, search: Search) -> dict[int, Ice]:
    """The ice of each station of a pool, but for the neighbours that show none."""
    found = {0: own}
    for member in np.unique(pooled.stations[pooled.stations > 0]).tolist():
        if ice := Sounding(pooled.rfs.take(pooled.stations == member), search).like(own):
            found[member] = ice
    return found


def continued_waves(pooled: Pooled, ice: Mapping[int, Ice], vp: float) -> list[Traces]:
    """What `without_ice` gives, for a pool whose members have this ice."""
    traces, slowness = pooled.rfs.traces["rf"], np.abs(pooled.rfs.table["slowness"]) / KM_PER_DEGREE
    waves = np.empty((3, *traces.data.shape), np.float32)
    for member, its in ice.items():
        rows = pooled.stations == member
        parts = without_ice(Traces(traces.axis, traces.data[rows]), slowness[rows], its.ground, vp)
        waves[:, rows] = [part.data for part in parts]
    return [Traces(traces.axis, wave) for wave in waves]


def _stacked(pooled: Pooled, own: Ice, search: Search, draws: int) -> Stack:
    ice = ice_of_members(pooled, own, search)
    pooled = pooled.take(np.isin(pooled.stations, list(ice)))
    waves, covers = continued_waves(pooled, ice, search.vp), _covers(pooled, ice)
    cover = float(covers[pooled.stations == 0][-1])
    # A neighbour has more crust if its bedrock lies higher.
    lifts = pooled.lifts() + np.where(pooled.stations > 0, cover - covers, 0)
    sample, slowness = Sample.of(pooled.rfs, pooled.stations), pooled.rfs.table["slowness"] / KM_PER_DEGREE
    surface = WaveSurface(waves, slowness, replace(search, cover=cover), sample, lifts)
    counts = draw_counts(replace(pooled.rfs, traces={"rf": waves[0]}), draws, sample)
    maxima = surface.maxima(np.vstack([np.ones(len(slowness), np.float32), counts]))
    arrivals = surface.search.times(maxima.h[0], maxima.kappa[0], surface.mean_slowness)
    mean = MeanRF(spliced(waves, arrivals), surface, maxima)
    # No first pulse is left to judge: how well the ice fits takes its place.
    flags = raised(mean, surface, maxima) - {"sediment", "polarity"}
    if not pooled.stations.any() and abs(own.ground.crust + cover - maxima.h[0]) > TOLERANCE_KM:
        flags.add("rival")
    return Stack(pooled, surface, maxima, mean, flags)


def _covers(pooled: Pooled, ice: Mapping[int, Ice]) -> Floats:
    """Kilometres from each RF's sensor, which may be in a borehole, down to the crust."""
    of_member = {member: its.km + its.ground.sediment.thickness for member, its in ice.items()}
    covers = np.array([of_member[member] for member in pooled.stations.tolist()])
    return np.maximum(covers - np.nan_to_num(pooled.rfs.table["sensor_depth"]) / 1000, 0)
