"""Random stations on ice, as raw records that go through the real pipeline. Their earthquakes come from a few belts."""

from dataclasses import asdict, dataclass, replace

import numpy as np

import pyglim
from pyglim.config.hk import HKSettings
from pyglim.rf.dataset import one_station
from pyglim.rf.regrid import join
from pyglim.station.hk.estimate import estimate

try:
    import layered_stations
    import random_stations as stations
    import support
except ImportError:  # as the benchmarks import it
    from tests import layered_stations, support
    from tests import random_stations as stations


@dataclass(frozen=True)
class IceSite(stations.Site):
    """A site whose `sediment` lies under ice."""

    ice: tuple = ()  # layers of thickness, Vp, Vs and density
    ice_quality: float = np.inf
    water: float = 0.0  # km between the ice and the ground
    ground_seed: int = 0  # of the crust, which is the same whatever the seed of the records

    @property
    def ice_km(self):
        return sum(layer[0] for layer in self.ice)

    @property
    def h(self):
        return super().h + self.ice_km

    def layers(self, offset=0.0):
        q = self.ice_quality
        ice = [(h, vp * (1 + 0.25j / q), vs * (1 + 0.5j / q), density) for h, vp, vs, density in self.ice]
        water = [(self.water, 1.5, 1e-3, 1.027)] if self.water else []
        return np.array([*ice, *water, *stations.Site.layers(replace(self, seed=self.ground_seed), offset)])


def ice_site(seed, thickness=(1.0, 3.5)):
    """A noisy station on ice whose velocities are not quite those that the method assumes, under some firn."""
    random = np.random.default_rng([seed, 20])
    km, firn = random.uniform(*thickness), random.uniform(0, 0.06)
    vp, vs = 3.87 * random.normal(1, 0.01), 1.95 * random.normal(1, 0.015)
    return IceSite(
        **{
            **asdict(stations.clean_site(seed)),
            "crust": random.uniform(24, 55),
            "noise": np.exp(random.uniform(np.log(0.02), np.log(0.15))),
            "scatter": random.uniform(0.01, 0.04),
        },
        ground_seed=seed,
        ice=((firn, 0.75 * vp, 0.75 * vs, 0.65), (km - firn, vp, vs, 0.917)),
        ice_quality=np.exp(random.uniform(np.log(50), np.log(1000))),
    )


def till_site(seed):
    """The same over 20 to 500 m of till or sediment, which is the slower the thinner it is."""
    random = np.random.default_rng([seed, 21])
    km = np.exp(random.uniform(np.log(0.02), np.log(0.5)))
    vs = random.uniform(0.4, 1.0) + 2 * km * random.random()
    return replace(ice_site(seed), sediment=((km, 1.36 + 1.16 * vs, vs),), quality=random.uniform(25, 200))


def soft_base_site(seed):
    """Ice whose lowest 20 to 45% is 10 to 20% slower for S, as crystals that have lined up make it in Antarctica."""
    site, (share, drop) = ice_site(seed), np.random.default_rng([seed, 22]).uniform((0.2, 0.1), (0.45, 0.2))
    firn, (km, vp, vs, density) = site.ice
    return replace(site, ice=(firn, (km * (1 - share), vp, vs, density), (km * share, vp, vs * (1 - drop), density)))


def floating_site(seed, thickness=(0.3, 3.5)):
    """An ice shelf, or the ice over a lake."""
    return replace(ice_site(seed, thickness), water=np.random.default_rng([seed, 23]).uniform(0.1, 0.8))


def without_ice(site):
    """Any site of `random_stations`, for the functions below."""
    return IceSite(**asdict(site), ground_seed=site.seed)


def belts(site):
    """The site once for each of its source regions, of which the busiest has most of the earthquakes."""
    random = np.random.default_rng([site.seed, 24])
    counts = random.multinomial(site.events, (0.55, 0.25, 0.12, 0.08))
    nearest, spreads = random.uniform(32, 77, 4), (*random.uniform(15, 50, 3), 360)
    return [
        replace(site, seed=4 * site.seed + i, events=int(count), spread=spread, distances=(near, near + 15))
        for i, (count, spread, near) in enumerate(zip(counts, spreads, nearest, strict=True))
        if count
    ]


def site_rfs(site, **recipe):
    """The RFs that a recipe accepts, by default the default one; or None."""
    parts = [rfs for belt in belts(site) if (rfs := stations.site_rfs(belt, **recipe))]
    for number, rfs in enumerate(parts):
        rfs.table["event"] += number
    return join(parts) if parts else None


def outcome(site, recipe=None, **options):
    """H-κ with `ice` and the crust's true mean Vp."""
    relief = np.concatenate([stations.directions(belt)[1] for belt in belts(site)]).mean()
    return _outcome(site_rfs(site, **recipe or {}), site.h + relief, vp=site.vp, **options)


def outcome_from_zones(site):
    """The same with the earthquakes of the world's seismic zones, and the other solver, which knows no attenuation."""
    rfs = layered_stations.noisy_rfs(site.layers().real, site.seed, noise=site.noise, scatter=site.scatter)
    return _outcome(rfs and one_station(rfs), site.h, vp=site.vp)


def _outcome(rfs, h, **options):
    if not rfs:
        return stations.Outcome("none", np.inf, {"ice_km": np.nan, "ice_std_km": np.nan, "n": 0})
    row = estimate(rfs, HKSettings(ice=True, **options)).row
    return stations.Outcome(row["flags"], row["h_km"] - h, row)


def exact_rfs(name, cover, crust=35.0, place=(-80.0, 0.0), count=24, **columns):
    """RFs with no noise, from all sides, of a crust with κ = 1.75 and Vp = 6.3 km/s under some layers."""
    random = np.random.default_rng(count)
    slowness, back_azimuth = random.uniform(4.6, 8.8, count), np.arange(count) * 360 / count
    rfs = pyglim.synthetic_rf([*cover, (crust, 6.3, 3.6, 2.8), (0, 8.04, 4.47, 3.32)], slowness).rf.values
    return support.made_rfs(name, *place, rfs, slowness, back_azimuth, **columns)


def ice(km):
    return km, 3.87, 1.95, 0.917
