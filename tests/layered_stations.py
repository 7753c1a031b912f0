"""Stations over dipping and anisotropic layers: RFs from Raysum's own rays, and seeded noisy ones over any layers."""

import csv

import numpy as np

from pyglim.arrays import batches, blank
from pyglim.config.recipe import Recipe
from pyglim.earth.sphere import KM_PER_DEGREE, destination, distance_and_azimuth
from pyglim.earth.traveltimes import first_arrival
from pyglim.forward.layers import read_layers, water
from pyglim.forward.plane_waves import DOWN, directions, plane_waves
from pyglim.forward.response import response
from pyglim.rf.channels import Channels
from pyglim.rf.dataset import to_dataset
from pyglim.rf.pipeline import BATCH, process
from pyglim.rf.plan import make_plan
from pyglim.rf.records import CORRECTION, EVENT, OUTCOME, RECORD, Axis, Records, RFs, Traces
from pyglim.rf.regrid import join

try:
    import random_stations as raw
except ImportError:  # as the benchmarks import it
    from tests import random_stations as raw


def layer(thickness, vp, vs, density, **further):
    return {"thickness": thickness, "vp": vp, "vs": vs, "density": density, **further}


CRUST, MANTLE = (6.3, 3.6, 2.8), (0, 8.1, 4.5, 3.3)
_HTI = layer(40, *CRUST, anisotropy_percent=4, trend=63)
RAYSUM_MODELS = {
    "dip_moho": [(35, *CRUST), layer(*MANTLE, dip=15, dip_direction=120)],
    "hti_crust": [_HTI, MANTLE],
    "dip_hti": [_HTI, layer(*MANTLE, dip=10, dip_direction=120)],
    "porter_dip": [
        (20, 6.4, 3.66, 2.8),
        layer(5, 5.8, 3.314, 2.8, dip=20, dip_direction=180),
        layer(0, 7.8, 4.48, 2.8, dip=20, dip_direction=180),
    ],
    "porter_aniso": [
        (20, 6.4, 3.66, 2.8),
        layer(5, 6.2, 3.54, 2.8, anisotropy_percent=-20, trend=180, plunge=45),
        (0, 7.8, 4.48, 2.8),
    ],
    "plunge": [
        (20, 6.4, 3.66, 2.8),
        layer(12, 6.6, 3.7, 2.9, anisotropy_percent=8, trend=40, plunge=30),
        (0, 7.8, 4.48, 3.3),
    ],
}


def raysum_rays(data, name):
    """For each back-azimuth and slowness (s/km), Raysum's phases with their delay and motion north, east and up."""
    rays = {}
    with (data / "layers/raysum" / f"{name}.csv").open() as file:
        for azimuth, slowness, phase, *numbers in list(csv.reader(file))[1:]:
            rays.setdefault((float(azimuth), float(slowness)), {})[phase] = np.array(numbers, float)
    return rays


def raysum_rfs(data, name, gauss=2.5):
    """The radial and transverse RFs of one of Raysum's models, as a dataset. No solver of pyglim has a part in it."""
    rays, axis, length = raysum_rays(data, name), Axis.spanning((-10, 100), 10.0), 4096
    omega = 2 * np.pi * np.fft.rfftfreq(length, 1 / axis.rate)
    gain, traces = np.exp(-((omega / (2 * gauss)) ** 2)), []
    for (azimuth, _), phases in rays.items():
        arrivals = np.array(list(phases.values()))
        north, east, up = arrivals[:, 1:].T @ np.exp(-1j * np.outer(arrivals[:, 0], omega))
        cos, sin = np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth))
        ratios = np.array([-north * cos - east * sin, north * sin - east * cos]) / up
        traces.append(np.fft.irfft(ratios * gain)[:, axis.first + np.arange(axis.count)] / np.fft.irfft(gain)[0])
    table = blank(OUTCOME, len(rays))
    table["back_azimuth"], table["slowness"] = (np.array(list(rays)) * [1, KM_PER_DEGREE]).T
    table["event"], table["gauss"], table["weight"], table["frame"] = 1 + np.arange(len(rays)), gauss, 1, "rtz"
    table["station_latitude"] = table["station_longitude"] = table["station_elevation"] = 0
    radial, transverse = np.array(traces, np.float32).swapaxes(0, 1)
    return to_dataset(
        [RFs("XX.RAYS", "P", table, {"rf": Traces(axis, radial), "transverse": Traces(axis, transverse)})]
    )


# Roughly where large earthquakes are: latitude, longitude, radius in degrees, and share in per cent.
SEISMIC_ZONES = np.array(
    [
        (-21, -176, 7, 15),  # Tonga and Kermadec
        (-15, 167, 5, 8),  # Vanuatu
        (-6, 150, 7, 11),  # New Guinea and the Solomons
        (-3, 126, 6, 8),  # Banda and Molucca seas
        (-2, 101, 7, 7),  # Sumatra and Java
        (14, 123, 7, 5),  # the Philippines and Taiwan
        (20, 144, 7, 3),  # Izu and the Marianas
        (42, 146, 8, 12),  # Japan and the Kurils
        (53, -168, 9, 5),  # the Aleutians
        (15, -94, 7, 5),  # Central America
        (-22, -70, 11, 9),  # the Andes
        (-58, -26, 3, 2),  # the South Sandwich Islands
        (34, 78, 12, 3),  # central Asia
        (37, 30, 10, 2),  # the Mediterranean
        (5, -33, 14, 2),  # the Mid-Atlantic Ridge
        (-45, 80, 25, 2),  # the ridges of the Indian Ocean
        (42, -126, 6, 1),  # off western North America
    ]
)


def earthquakes(random, count):
    """The back-azimuths and distances of so many earthquakes, 30° to 92° from a random place between 60°S and 70°N."""
    latitude, longitude = np.degrees(np.arcsin(random.uniform(-0.87, 0.94))), random.uniform(-180, 180)
    zones = random.choice(SEISMIC_ZONES, 200 * count, p=SEISMIC_ZONES[:, 3] / SEISMIC_ZONES[:, 3].sum())
    offsets = zones[:, 2] * np.sqrt(random.random(len(zones)))
    epicentres = destination(zones[:, 0], zones[:, 1], random.uniform(0, 360, len(zones)), offsets)
    distance, azimuth = distance_and_azimuth(latitude, longitude, *epicentres)
    seen = np.flatnonzero((distance > 31) & (distance < 92))[:count]
    return azimuth[seen], distance[seen]


def noisy_records(layers, seed, *, events=None, noise=None, scatter=None, turn=0.0, water_depth=0.0):
    """Z, N and E records at 0°N 0°E, and their events. Sources, noise and coda are those of `random_stations`.

    What is not given is drawn: 40 to 250 `events`; `noise` of 0.02 to 0.15 of the incident wave; and a coda on R and T
    with a `scatter` of 0.005 to 0.03, half of whose power repeats within 45° of back-azimuth. The sensor is turned by
    `turn` degrees from what its headers say.
    """
    random = np.random.default_rng([seed, 16])
    drawn = int(raw._log_uniform(random, 40, 250)), raw._log_uniform(random, 0.02, 0.15), random.uniform(0.005, 0.03)
    count, noise, scatter = (a if a is not None else b for a, b in zip((events, noise, scatter), drawn, strict=True))
    back_azimuth, distance = earthquakes(random, count)
    quakes = blank(EVENT, count := len(distance))
    quakes["event_time"] = 1.6e9 + 86400 * np.arange(count)
    quakes["event"], quakes["event_depth"], quakes["magnitude"] = quakes["event_time"] * 1000, 30, 6
    quakes["event_latitude"], quakes["event_longitude"] = destination(0, 0, back_azimuth, distance)
    travel_time, slowness = first_arrival("P", distance, quakes["event_depth"])

    motion, omega = np.zeros((count, 3, len(raw.FREQUENCY)), complex), 2 * np.pi * raw.FREQUENCY[raw.BAND]
    model = read_layers(layers), water(water_depth)
    motion[..., raw.BAND] = response(*model, slowness / KM_PER_DEGREE, back_azimuth, False, omega)
    motion[:, 1:] += scatter * motion[:, :1] * raw._coda(random, back_azimuth + random.uniform(0, 45), 0)
    angle = np.radians(back_azimuth + 180 - turn)[:, None]
    z, r, t = np.moveaxis(motion * raw._sources(random, count)[:, None], 1, 0)
    zne = np.stack([z, r * np.cos(angle) - t * np.sin(angle), r * np.sin(angle) + t * np.cos(angle)], axis=1)
    data = np.fft.irfft(zne) + noise * np.exp(random.normal(0, 0.6, (count, 1, 1))) * raw._noise(random, (count, 3))

    table = blank(RECORD, count)
    table["event"], table["phase"], table["channels"] = quakes["event"], "P", ("BHZ", "BHN", "BHE")
    table["start"], table["samples"] = (quakes["event_time"] + travel_time - raw.BEFORE_S)[:, None], raw.SAMPLES
    table["sampling_rate"] = table["original_rate"] = raw.RATE
    table["station_latitude"] = table["station_longitude"] = table["station_elevation"] = 0
    return Records(table, data.astype(np.float32)), quakes


def noisy_rfs(layers, seed, *, recipe=None, **site):
    """The radial and transverse RFs that a recipe's settings accept of `noisy_records`, as a dataset, or None."""
    (records, events), recipe = noisy_records(layers, seed, **site), Recipe.checked(recipe or {})
    plan, name = make_plan(records.table, events, Channels(), blank(CORRECTION, 0), recipe), f"XX.S{seed}"
    parts = [
        RFs(name, "P", outcomes[outcomes["reason"] == "accepted"], {key: traces[key] for key in ("rf", "transverse")})
        for part in batches(len(events), BATCH)
        for outcomes, traces in process(name, records.take(part), plan.take(part), {}, recipe)
        if traces
    ]
    return to_dataset([join(parts)], rotation=recipe.rotation) if (parts := [p for p in parts if len(p)]) else None


def true_delay(layers, slowness=6.4):
    """Seconds between the two S waves through the anisotropic layers, in the mean over back-azimuth."""
    along = slowness / KM_PER_DEGREE * directions(np.arange(0.0, 360, 15))[:, 1]
    return sum(
        one.thickness * -np.diff(plane_waves(one, DOWN, along).q[:, 1:3].real).mean() for one in read_layers(layers)
    )


def random_crust(seed, *, dip=0.0, dip_direction=0.0, **fabric):
    """One layer of 25 to 55 km over the mantle. `fabric` is the layer's anisotropy_percent, trend and plunge."""
    random = np.random.default_rng([seed, 17])
    thickness, vp, kappa = random.uniform(25, 55), random.uniform(6.1, 6.6), random.uniform(1.66, 1.88)
    return [
        layer(thickness, vp, vp / kappa, 0.77 + 0.32 * vp, **fabric),
        layer(*MANTLE, dip=dip, dip_direction=dip_direction),
    ]
