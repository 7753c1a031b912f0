"""H-κ under sediment: the resonance filter and the shifted stack of Yu et al. (2015), checked by a fit."""

from dataclasses import dataclass, replace

import numpy as np

from pyglim.peaks import ridge_peaks
from pyglim.rf.records import RFs, Traces
from pyglim.station.hk.flags import TOLERANCE_KM, raised
from pyglim.station.hk.mean import MeanRF
from pyglim.station.hk.sediment import Basin, Fit, Stacks, without_sediment
from pyglim.station.hk.surface import Maxima, Surface

_LAYERS_TRIED = 3
_MOHOS_TRIED = 3
_TYPICAL_JUMP = 0.22
_USABLE_MISFIT = 0.6  # shares of the stacked RFs' energy
_GOOD_MISFIT = 0.15  # more than this is more than a Moho's own pulses hold, so it could hide them
_RIVAL_MISFIT = 1.1


@dataclass(frozen=True, eq=False)
class Below:
    """The stack of the crust under a fitted sediment."""

    fits: list[Fit]  # the best first
    traces: Traces
    surface: Surface

    def columns(self) -> dict[str, float]:
        """The sediment's columns of hk.csv."""
        return sediment_columns(self.fits[0].basin, self.surface.mean_slowness)

    def flags(self, mean: MeanRF, maxima: Maxima) -> set[str]:
        """The flags of the stack with these maxima."""
        # The filter leaves no first pulse to judge: how well the layer fits takes its place.
        flags, least = raised(mean, self.surface, maxima) - {"sediment", "polarity"}, self.fits[0].misfit
        depths = [basin.crust + basin.thickness for basin, misfit in self.fits if misfit <= _RIVAL_MISFIT * least]
        if np.abs(depths - maxima.h[0]).max() > TOLERANCE_KM:
            flags.add("rival")
        return flags | {"sediment"} if least > _GOOD_MISFIT else flags


def sediment_columns(basin: Basin, slowness: float) -> dict[str, float]:
    """The columns of hk.csv that describe sediment, with its times at a slowness in s/km."""
    (thickness, vp, vs), (delay, _, two_way) = basin.beds(), basin.shifts(slowness)
    return {
        "sediment_km": basin.thickness,
        "sediment_vp_km_s": basin.thickness / (thickness / vp).sum(),
        "sediment_vs_km_s": basin.thickness / (thickness / vs).sum(),
        "sediment_delay_s": delay,
        "sediment_two_way_s": two_way,
    }


def below_sediment(rfs: RFs, plain: Surface) -> Below | None:
    """Fit the sediment and stack what lies under it; None if no layer explains the RFs."""
    traces, slowness, search = rfs.traces["rf"], plain.slowness, plain.search
    stacks = Stacks.of(traces, slowness, plain.sample.weights, search.vp)

    def stacked(basin: Basin) -> tuple[Traces, Surface]:
        filtered = without_sediment(traces, slowness, plain.mean_slowness, basin, search.vp)
        shifted = replace(search, cover=basin.thickness, shifts=basin.shifts(plain.mean_slowness))
        return filtered, Surface(filtered, slowness, shifted, plain.sample, plain.lifts)

    # The Moho's pulses bias a fit of the layer alone, so the two are then fitted together.
    fits = []
    for layer, _ in stacks.fit_layer(float(np.median(rfs.table["gauss"])))[:_LAYERS_TRIED]:
        values = stacked(layer)[1].values
        rows, columns = ridge_peaks(values, -np.inf)
        for peak in np.argsort(-values[rows, columns], kind="stable")[:_MOHOS_TRIED]:
            moho = {"crust": search.h[columns[peak]] - layer.thickness, "kappa": search.kappa[rows[peak]]}
            fits.append(stacks.refine(layer._replace(jump=_TYPICAL_JUMP, **moho)))
    fits.sort(key=lambda fit: fit.misfit)
    return Below(fits, *stacked(fits[0].basin)) if fits[0].misfit < _USABLE_MISFIT else None
