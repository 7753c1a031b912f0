"""Whether a station stands on ice, and how thick that is.

Sediment rings much as ice does. But the velocities and the density of ice are known, so its thickness alone must
explain the RFs as well as sediment does with all its freedom. The limits were set on the stations of
tests/ice_stations.py, and checked on the real sediment of Qaidam and Bayan Obo.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyglim.arrays import Numbers
from pyglim.earth.sphere import KM_PER_DEGREE
from pyglim.forward.continuation import ICE
from pyglim.peaks import ridge_peaks
from pyglim.rf.bootstrap import Sample
from pyglim.rf.records import RFs, Traces
from pyglim.station.hk.ice_fit import (
    BASIN,
    MOHO,
    PULSE,
    SHEET,
    TILL,
    Fitted,
    Ground,
    likely_sheets,
    misfit_of,
    refined,
    until,
)
from pyglim.station.hk.ice_stack import WaveSurface, without_ice
from pyglim.station.hk.sediment import Stacks
from pyglim.station.hk.surface import Search

_EARLY_S = 15.0  # covers are compared up to here, where their echoes outweigh the noise
_STARTS, _MOHOS_TRIED = 2, 2
_TYPICAL_JUMP, _USUAL_GAUSS, _USUAL_RISE = 0.22, 2.5, 0.7  # first guesses

_THINNEST_KM = 0.5  # thinner ice cannot be told from soil and weathered rock
_USABLE_MISFIT = 0.3  # shares of the stacks' energy in the first seconds
_OVER_ROCK = 4.0  # times the misfit of ice that bare rock must leave
_OVER_SEDIMENT, _OVER_SEDIMENT_WITH_TILL = 1.0, 1.2  # the same for sediment; with till, ice has as much freedom
_LEAST_GAIN = 0.6  # thick sediment passes for ice whose RFs are half as high as they should be
_TILL_GAIN = 1.35  # by which till must lower the misfit; on bare bedrock it reaches 1.3
_SLOWEST_TILL_S, _TILL_SHARE = 1.3, 0.9  # its two-way time, alone and over the ice's; more is a basin
_FLOATING_MISFIT, _FLOATING_OVER_GROUNDED = 0.5, 2.5  # stations on solid ground leave over 0.6 as floating ice
_SAMPLES_PER_S = 1.3  # independent ones, in the misfit
_VELOCITY_DOUBT = 0.015  # temperature and fabric change the ice's velocities by about this share
_HIDDEN_KM = 0.07  # of ice, that firn and till too thin to show may stand for
_GIVEN_LEEWAY = 0.04  # so ice of a known thickness may ring like ice that is this much thicker or thinner
_LEAST_LEEWAY = 1e-6  # so that a value of nearly 0 has a range too
_KNOWN_OVER_ROCK = 2.0  # less than _OVER_ROCK, for a cover of which there is other word
_ECHOES = 1.5  # two-way times of S, by which the first trough has passed


class Ice(NamedTuple):
    """A station's ice."""

    ground: Ground
    km: float  # as measured, or as given
    std: float
    misfit: float  # in the first seconds


class Sounding:
    """The mean RFs of a station or of a pool, and the grounds that fit them."""

    def __init__(self, rfs: RFs, search: Search) -> None:
        slowness = np.abs(rfs.table["slowness"]) / KM_PER_DEGREE
        self._whole = Stacks.of(rfs.traces["rf"], slowness, Sample.of(rfs).weights, search.vp)
        self._early, self._search = until(self._whole, _EARLY_S), replace(search, coherence=0.0)
        self._gauss = float(np.median(rfs.table["gauss"]))  # NaN if imported RFs do not state it
        stated = round(self._gauss, 1) if self._gauss > 0 else _USUAL_GAUSS
        self._rock = Ground(gauss=min(max(stated, 0.5), 10.0))
        self._rock_misfit = refined(self._early, self._rock, PULSE).misfit
        known = self._early.axis.times[self._early.weights.any(axis=0)]
        self._samples, self._end = max(_SAMPLES_PER_S * len(known) / self._early.axis.rate, 1), known.max(initial=0)

    def measured(self) -> Ice | None:
        """The ice, if that is what rings."""
        early, rock = self._early, self._rock
        bare = self._best(likely_sheets(early, rock, _STARTS), SHEET)
        bedded = self._best([*likely_sheets(early, rock, _STARTS, tills=True), _with_till(bare.ground)], SHEET + TILL)
        if min(bare.misfit, bedded.misfit) > self._rock_misfit / np.sqrt(_OVER_ROCK):  # no Moho would make that up
            return None
        ice = self._chosen(bare.ground, bedded.ground)
        ground, most = ice.ground, min(_USABLE_MISFIT, self._rock_misfit / _OVER_ROCK)
        if ground.ice < _THINNEST_KM or ground.gain < _LEAST_GAIN or ice.misfit > most:
            return None
        if ground.two_way > min(_SLOWEST_TILL_S, _TILL_SHARE * 2 * ground.ice / ICE[1]):
            return None
        margin = _OVER_SEDIMENT_WITH_TILL if ground.two_way else _OVER_SEDIMENT
        return ice if self._sediment_misfit() >= margin * ice.misfit else None

    def given(self, km: float) -> Ice:
        """Ice of a known thickness, with what lies under it."""
        leeway, sheet = _leeway(km), self._rock._replace(ice=km)
        beds = [sheet._replace(two_way=time, vs=vs) for time, vs in ((0.2, 0.5), (0.6, 1.0), (1.2, 1.0), (2.2, 1.8))]
        bare, bedded = self._best([sheet], SHEET, ice=leeway), self._best(beds, SHEET + TILL, ice=leeway)
        return self._chosen(bare.ground, bedded.ground, ice=leeway)._replace(km=km, std=np.nan)

    def known(self, kept: Ground) -> Ice:
        """The ground of a result that was kept, with what its table does not hold fitted again."""
        km, start = float(kept.ice), kept._replace(gauss=self._rock.gauss, jump=_TYPICAL_JUMP)
        ground = refined(self._whole, start, (*PULSE, *SHEET, "jump"), ice=_leeway(km)).ground
        return Ice(ground, km, np.nan, misfit_of(self._early, ground))

    def ringing(self, cover: Ground) -> Ground | None:
        """Ice or sediment that is known, fitted closely enough to take out its echoes; None if it does not ring so."""
        free: tuple[str, ...] = ("contrast",)
        ranges = {}
        if cover.ice:
            free, ranges["ice"] = SHEET, _leeway(cover.ice)
        if cover.two_way:
            free, ranges["two_way"] = free + (TILL if cover.ice else BASIN), _leeway(cover.two_way)
        start = cover._replace(gauss=self._rock.gauss)
        starts = [start] if cover.ice else [start, start._replace(rise=_USUAL_RISE)]
        ground = self._with_moho(self._best(starts, free, **ranges).ground, free, **ranges).ground
        most = min(_USABLE_MISFIT, self._rock_misfit / _KNOWN_OVER_ROCK)
        return ground if misfit_of(self._early, ground) < most and ground.gain > _LEAST_GAIN else None

    def like(self, other: Ice) -> Ice | None:
        """The ice of a station that has another's till and crust, if it has any. Few RFs are enough for that."""
        starts = likely_sheets(self._early, other.ground, _STARTS)
        fit = _least(refined(self._early, start, ("ice", "gain", "shrunk")) for start in starts)
        if fit.ground.ice < _THINNEST_KM or fit.misfit > self._rock_misfit / _KNOWN_OVER_ROCK:
            return None
        std = np.hypot(fit.ice_spread / np.sqrt(self._samples), other.std)
        return Ice(fit.ground, float(fit.ground.ice), float(std), fit.misfit)

    def ends_early(self, km: float) -> bool:
        """Whether the RFs end before the first echoes of so much ice have passed."""
        return bool(self._end < _ECHOES * 2 * km / ICE[1])

    def floats(self) -> bool:
        """Whether the RFs are those of ice over water: with no direct P, and echoes that keep their sign."""
        early, afloat = self._early, self._rock._replace(afloat=1, ice_loss=0.02)
        misfit = self._best(likely_sheets(early, afloat, _STARTS), ("ice", "ice_loss")).misfit
        return misfit < _FLOATING_MISFIT and misfit < _FLOATING_OVER_GROUNDED * self._sediment_misfit()

    def _chosen(self, bare: Ground, bedded: Ground, **ranges: tuple[float, float]) -> Ice:
        """With till or without. Thin till rings much as more ice would, so the error holds the other answer too."""
        without = self._with_moho(bare, SHEET, **ranges)
        from_bare = refined(self._whole, _with_till(without.ground), PULSE + SHEET + TILL + MOHO, **ranges)
        fits = without, _least([self._with_moho(bedded, SHEET + TILL, **ranges), from_bare])
        misfits = [misfit_of(self._early, fit.ground) for fit in fits]
        evidence = self._samples / 2 * np.log(misfits[0] / (_TILL_GAIN * misfits[1]))  # the logarithm of till's odds
        best, other = fits[::-1] if evidence > 0 else fits
        variance = (
            best.ice_spread**2 / self._samples
            + (other.ground.ice - best.ground.ice) ** 2 / (1 + np.exp(min(abs(evidence) / 2, 50)))
            + (_VELOCITY_DOUBT * best.ground.ice) ** 2
            + _HIDDEN_KM**2
        )
        return Ice(best.ground, float(best.ground.ice), float(np.sqrt(variance)), misfits[int(evidence > 0)])

    def _sediment_misfit(self) -> float:
        basins = (fit.basin for fit in self._early.fit_layer(self._gauss)[:_STARTS])
        starts = [self._rock._replace(**{name: getattr(basin, name) for name in BASIN}) for basin in basins]
        free = (*BASIN, "contrast")
        return misfit_of(self._early, self._with_moho(self._best(starts, free).ground, free).ground)

    def _best(self, starts: Iterable[Ground], free: tuple[str, ...], **ranges: tuple[float, float]) -> Fitted:
        return _least(refined(self._early, start, PULSE + free, **ranges) for start in starts)

    def _with_moho(self, cover: Ground, free: tuple[str, ...], **ranges: tuple[float, float]) -> Fitted:
        """The Moho's pulses bias a fit of the cover alone, so the two are then fitted together."""
        stacks, search = self._whole, replace(self._search, cover=cover.cover)
        traces = Traces(stacks.axis, np.where(stacks.weights > 0, stacks.data, np.nan).astype(np.float32))
        values = WaveSurface(without_ice(traces, stacks.slowness, cover, search.vp), stacks.slowness, search).values
        rows, columns = ridge_peaks(values, -np.inf)
        starts = (
            cover._replace(crust=search.h[columns[i]] - search.cover, kappa=search.kappa[rows[i]], jump=_TYPICAL_JUMP)
            for i in np.argsort(-values[rows, columns], kind="stable")[:_MOHOS_TRIED]
        )
        return _least(refined(stacks, start, PULSE + free + MOHO, **ranges) for start in starts)


def _least(fits: Iterable[Fitted]) -> Fitted:
    return min(fits, key=lambda fit: fit.misfit)


def _leeway(value: Numbers) -> tuple[float, float]:
    return float(value) * (1 - _GIVEN_LEEWAY), float(value) * (1 + _GIVEN_LEEWAY) + _LEAST_LEEWAY


def _with_till(ground: Ground) -> Ground:
    """A first guess in which till does a tenth of the ice's ringing."""
    return ground._replace(ice=0.9 * ground.ice, two_way=0.1 * ground.ice, vs=0.7, soft=0.0)
