"""Random stations with a known crust, from clean to hopeless, as raw records that go through the real pipeline."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pyglim.arrays import batches, blank
from pyglim.config.hk import HKSettings
from pyglim.config.recipe import Recipe
from pyglim.earth.sphere import KM_PER_DEGREE, destination
from pyglim.earth.traveltimes import first_arrival
from pyglim.forward.propagator import surface_motion
from pyglim.rf.channels import Channels
from pyglim.rf.pipeline import BATCH, process
from pyglim.rf.plan import make_plan
from pyglim.rf.records import CORRECTION, EVENT, RECORD, Records, RFs
from pyglim.rf.regrid import join
from pyglim.station.hk.estimate import estimate

RATE, SAMPLES, BEFORE_S = 10.0, 2048, 45.0
FREQUENCY = np.fft.rfftfreq(SAMPLES, 1 / RATE)
BAND = FREQUENCY < 2.5
MAFIC_KAPPA = 1.8


@dataclass(frozen=True)
class Site:
    """What is true of a station."""

    seed: int
    crust: float  # km from the basement to the middle of the Moho
    kappa: float
    vp: float  # the crust's mean
    events: int
    noise: float  # over the incident wave's peak, for the median event
    scatter: float  # the coda of scatterers, as its root mean square on the RF
    spread: float = 360.0  # degrees of back-azimuth
    distances: tuple = (32.0, 92.0)
    relief: float = 0.0  # km by which the Moho rises and falls with back-azimuth
    step: float = 0.0  # the relative rise in velocity at an interface inside the crust
    gradation: float = 0.0  # km over which the crust turns into mantle
    sediment: tuple = ()  # layers of thickness, Vp and Vs
    quality: float = np.inf  # the sediment's Q for S waves
    turn: float = 0.0  # degrees by which the sensor is turned from what its headers say
    common: float = 0.0  # the share of the coda's power that is the same in every RF
    underplate: tuple = ()  # the thickness and Vp of a fast layer at the base of the crust
    slow_layer: tuple = ()  # its top and bottom as shares of the crust, and the share by which its Vs is lower

    @property
    def h(self):
        return self.crust + sum(layer[0] for layer in self.sediment)

    def layers(self, offset=0.0):
        """Rows for `surface_motion`, with the Moho moved down by `offset`."""
        random = np.random.default_rng([self.seed, 1])
        share, mantle = random.uniform(0.3, 0.7), random.uniform(7.9, 8.25)
        upper = self.vp * (share + (1 - share) / (1 + self.step))  # keeps the mean slowness
        lower = upper * (1 + self.step)
        crust = [(h, vp, vp / self.kappa, 0.77 + 0.32 * vp) for h, vp in ((share * self.crust, upper), (0, lower))]
        rows = np.array([*crust, (0, mantle, mantle / 1.78, 3.33)])
        rows[1, 0] = max((1 - share) * self.crust + offset - self.gradation / 2, 0)
        if self.underplate or self.slow_layer:
            return np.array([*self._layered_crust(offset), rows[2]])
        parts = int(np.ceil(self.gradation / 1.5))
        ramp = [
            (self.gradation / parts, *(rows[1] + (rows[2] - rows[1]) * (i + 0.5) / parts)[1:]) for i in range(parts)
        ]
        # A complex velocity attenuates.
        cover = [
            (h, vp * (1 + 0.25j / self.quality), vs * (1 + 0.5j / self.quality), 1.6 + 0.2 * vp)
            for h, vp, vs in self.sediment
        ]
        return np.array([*cover, *rows[:2], *ramp, rows[2]])

    def _layered_crust(self, offset):
        """A uniform crust but for its underplate or its slow layer, with the site's mean Vp."""
        if self.underplate:
            thickness, vp = self.underplate
            above = self.crust - thickness
            slower = above / (self.crust / self.vp - thickness / vp)
            rows = [(above + offset, slower, slower / self.kappa), (thickness, vp, vp / MAFIC_KAPPA)]
        else:
            top, bottom, drop = self.slow_layer
            vp = self.vp * (1 + (bottom - top) * (1 / (1 - drop / 2) - 1))  # melt slows P half as much as S
            rows = [
                (top * self.crust, vp, vp / self.kappa),
                ((bottom - top) * self.crust, vp * (1 - drop / 2), vp / self.kappa * (1 - drop)),
                ((1 - bottom) * self.crust + offset, vp, vp / self.kappa),
            ]
        return [(h, vp, vs, 0.77 + 0.32 * vp) for h, vp, vs in rows]


def clean_site(seed):
    """Dozens of good records from all sides, over a sharp Moho and a mildly layered crust."""
    random = np.random.default_rng([seed, 2])
    crust, kappa, vp = random.uniform(24, 62), random.uniform(1.64, 1.92), random.uniform(6.1, 6.6)
    events, noise, scatter = int(random.integers(25, 80)), _log_uniform(random, 0.01, 0.06), random.uniform(0, 0.02)
    return Site(
        seed, crust, kappa, vp, events, noise, scatter, relief=random.uniform(0, 0.7), step=random.uniform(0, 0.05)
    )


def _troubles(random):
    nearest = random.uniform(32, 85)
    return {
        "few events": {"events": int(_log_uniform(random, 3, 25))},
        "noise": {"noise": _log_uniform(random, 0.06, 0.5)},
        "scattering": {"scatter": random.uniform(0.02, 0.08)},
        "one region": {"spread": random.uniform(10, 90), "distances": (nearest, nearest + 7)},
        "relief": {"relief": random.uniform(1, 4)},
        "step": {"step": random.uniform(0.06, 0.16)},
        "gradual": {"gradation": random.uniform(3, 15)},
        "sediment": _sediment(
            random, _log_uniform(random, 0.1, 5), random.uniform(0.4, 2.4), int(random.integers(1, 4))
        ),
        "turned": {"turn": random.uniform(15, 345)},
    }


def site_with(trouble, seed):
    """A clean site but for one trouble, at any strength."""
    return replace(clean_site(seed), **_troubles(np.random.default_rng([seed, 3]))[trouble])


def troubled_site(seed):
    """A site with each of nine troubles by chance, at any strength, and always with one."""
    random, site = np.random.default_rng([seed, 3]), clean_site(seed)
    troubles = list(_troubles(random).values())
    chosen = random.random(len(troubles)) < [0.2, 0.25, 0.25, 0.2, 0.15, 0.2, 0.2, 0.2, 0.05]
    chosen[random.integers(len(troubles))] = True
    return replace(site, **{key: value for i in np.flatnonzero(chosen) for key, value in troubles[i].items()})


def any_site(seed):
    """Every third site is clean."""
    return troubled_site(seed) if seed % 3 else clean_site(seed)


def basin_site(seed, layers=1):
    """A clean site under 0.5 to 2 km of slow sediment, whose velocity rises with depth if it has several layers."""
    random = np.random.default_rng([seed, 4])
    return replace(clean_site(seed), **_sediment(random, random.uniform(0.5, 2), random.uniform(0.4, 1.4), layers))


def underplated_site(seed):
    """A clean site whose lowest 6 to 15 km of crust have a Vp of 7.0 to 7.6 km/s."""
    random = np.random.default_rng([seed, 7])
    crust, thickness, vp = random.uniform(32, 55), random.uniform(6, 15), random.uniform(7.0, 7.6)
    mean = crust / ((crust - thickness) / random.uniform(6.1, 6.5) + thickness / vp)
    return replace(clean_site(seed), crust=crust, vp=mean, underplate=(thickness, vp))


def slow_layer_site(seed):
    """A clean site with a thick crust, in the middle of which Vs is 8 to 30% lower."""
    random = np.random.default_rng([seed, 8])
    top = random.uniform(0.2, 0.45)
    layer = top, top + random.uniform(0.12, 0.3), random.uniform(0.08, 0.3)
    return replace(clean_site(seed), crust=random.uniform(40, 70), slow_layer=layer)


def scattering_site(seed, **changes):
    """A flat Moho under a uniform crust, so that the truth is exact, and a coda that its RFs share."""
    scatter = np.random.default_rng([seed, 9]).uniform(0.015, 0.045)
    return replace(clean_site(seed), **{"relief": 0.0, "step": 0.0, "scatter": scatter, **changes})


def _sediment(random, thickness, vs, layers):
    rise = np.linspace(-1, 1, layers) * random.uniform(0.15, 0.4) * (layers > 1)
    shares = random.dirichlet(np.full(layers, 4))
    mudrock = random.uniform(0.9, 1.15)  # scatter about Vp = 1.36 + 1.16 Vs
    rows = tuple((h, mudrock * (1.36 + 1.16 * v), v) for h, v in zip(thickness * shares, vs * (1 + rise), strict=True))
    return {"sediment": rows, "quality": _log_uniform(random, 25, 1000)}


def _log_uniform(random, low, high):
    return np.exp(random.uniform(np.log(low), np.log(high)))


def directions(site):
    """Each event's back-azimuth, and how much deeper than under the station its wave finds the Moho."""
    random = np.random.default_rng([site.seed, 6])
    back_azimuth = random.uniform(0, 360) + random.uniform(0, site.spread, site.events)
    return back_azimuth, site.relief * np.cos(np.radians(back_azimuth - random.uniform(0, 360)))


def raw_records(site):
    """The site's Z, N and E records at 0°N 0°E, and their events: one a day."""
    random, (back_azimuth, offsets) = np.random.default_rng([site.seed, 5]), directions(site)
    distance = random.uniform(*site.distances, site.events)
    events = blank(EVENT, site.events)
    events["event_time"] = 1.6e9 + 86400 * np.arange(site.events)
    events["event"], events["event_depth"], events["magnitude"] = events["event_time"] * 1000, 30, 6
    events["event_latitude"], events["event_longitude"] = destination(0, 0, back_azimuth, distance)
    travel_time, slowness = first_arrival("P", distance, events["event_depth"])

    motion = np.zeros((site.events, 3, len(FREQUENCY)), complex)
    for row, (p, offset) in enumerate(zip(slowness / KM_PER_DEGREE, offsets, strict=True)):
        motion[row, :2, BAND] = np.transpose(surface_motion(site.layers(offset), p, 2 * np.pi * FREQUENCY[BAND], False))
    motion[:, 1:] += site.scatter * motion[:, :1] * _coda(random, back_azimuth, site.common)
    angle = np.radians(back_azimuth + 180 - site.turn)[:, None]
    z, r, t = np.moveaxis(motion * _sources(random, site.events)[:, None], 1, 0)
    zne = np.stack([z, r * np.cos(angle) - t * np.sin(angle), r * np.sin(angle) + t * np.cos(angle)], axis=1)
    level = site.noise * np.exp(random.normal(0, 0.6, (site.events, 1, 1)))
    data = np.fft.irfft(zne) + level * _noise(random, (site.events, 3))

    table = blank(RECORD, site.events)
    table["event"], table["phase"], table["channels"] = events["event"], "P", ("BHZ", "BHN", "BHE")
    table["start"], table["samples"] = (events["event_time"] + travel_time - BEFORE_S)[:, None], SAMPLES
    table["sampling_rate"] = table["original_rate"] = RATE
    table["station_latitude"] = table["station_longitude"] = table["station_elevation"] = 0
    return Records(table, data.astype(np.float32)), events


def _sources(random, count):
    """A few pulses in the first ten seconds, with a corner frequency that differs by event, and a peak of 1."""
    times = BEFORE_S + np.column_stack([np.ones(count), random.uniform(1.5, 10, (count, 4))])
    heights = np.column_stack([np.ones(count), random.uniform(-0.7, 0.7, (count, 4))])
    shape = BAND / (1 + (FREQUENCY / random.uniform(0.3, 1.2, (count, 1))) ** 2) * np.exp(-((FREQUENCY / 1.5) ** 2))
    spectra = shape * (heights[..., None] * np.exp(-2j * np.pi * times[..., None] * FREQUENCY)).sum(axis=1)
    return spectra / np.abs(np.fft.irfft(spectra)).max(axis=1, keepdims=True)


def _coda(random, back_azimuth, common):
    """Scattering onto R and T. Half of its power repeats within 45° of back-azimuth, so stacks do not remove it.
    A share of it may be `common` to all directions instead."""
    time = np.arange(SAMPLES) / RATE
    shared = random.normal(size=(8, 2, SAMPLES))[(back_azimuth // 45).astype(int) % 8]
    spikes = shared + random.normal(size=shared.shape)
    if common:
        spikes = np.sqrt(1 - common) * spikes + np.sqrt(2 * common) * random.normal(size=(2, SAMPLES))
    spikes *= np.exp(-time / 30) * (time > 0.5)
    return np.fft.rfft(spikes) / np.sqrt(2 * RATE * np.sqrt(np.pi / 2) / 2.5)


def _noise(random, shape):
    spectra = np.fft.rfft(random.normal(size=(*shape, SAMPLES))) * (0.15 + np.exp(-(((FREQUENCY - 0.18) / 0.1) ** 2)))
    noise = np.fft.irfft(spectra)
    return noise / noise.std()


def site_rfs(site, **settings):
    """The RFs that the default recipe accepts, or None."""
    records, events = raw_records(site)
    recipe = Recipe.checked(settings)
    plan, name = make_plan(records.table, events, Channels(), blank(CORRECTION, 0), recipe), f"XX.S{site.seed}"
    parts = [
        RFs(name, "P", outcomes[outcomes["reason"] == "accepted"], {"rf": traces["rf"]})
        for part in batches(len(events), BATCH)
        for outcomes, traces in process(name, records.take(part), plan.take(part), {}, recipe)
        if traces
    ]
    return join(parts) if (parts := [part for part in parts if len(part)]) else None


class Outcome(NamedTuple):
    """What H-κ made of a site."""

    flags: str
    error: float  # km from the Moho that the waves crossed, in the mean
    row: dict

    @property
    def right(self):
        return abs(self.error) <= 2


def outcomes(site, *choices):
    """H-κ with each choice of settings, whose Vp is by default the crust's true mean. No RF counts as flagged."""
    if (rfs := site_rfs(site)) is None:
        return [Outcome("none", np.inf, {})] * len(choices)
    rows = [estimate(rfs, HKSettings(**{"vp": site.vp, **options})).row for options in choices]
    return [Outcome(row["flags"], row["h_km"] - site.h - directions(site)[1].mean(), row) for row in rows]


def outcome(site, **options):
    return outcomes(site, options)[0]
