"""Make the pictures of docs/gallery.md, from synthetic data only.

    python examples/gallery.py [FOLDER]

The records come from the private module behind `pyglim demo`. All that follows uses the public interface.
"""

import argparse
import tempfile
from itertools import product
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from PIL import Image

import pyglim
from pyglim.demo import synthetic
from pyglim.store.documents import quakeml

LINE = [(44.85, 7.5), (44.85, 11.1)]
CROSS_LINE = [(44.35, 9.2), (45.35, 9.2)]
LARGE_BYTES = 200_000
STATION, NOISY_STATION = "XS.S19", "XS.S04"


def true_thickness(latitude, longitude):
    """A crust of 30 km, with a root that reaches 45 km."""
    return 30 + 15 * np.exp(-(((longitude - 9.2) / 0.9) ** 2) - ((latitude - 44.9) / 0.6) ** 2)


def make_stations():
    """A grid of 4 by 14, in which three stations are very noisy."""
    places = product(np.linspace(44.55, 45.15, 4), np.linspace(7.5, 11.1, 14))
    return [
        synthetic.SyntheticStation(
            f"XS.S{number:02d}",
            *place,
            synthetic.crust(true_thickness(*place), kappa=1.70 + 0.025 * (place[1] - 7.5), vp=6.1),
            noise=0.45 if number in (4, 41, 46) else 0.06,
            rate=10.0,
        )
        for number, place in enumerate(places, 1)
    ]


def make_database(folder):
    stations, events = make_stations(), synthetic.random_events(30, (44.85, 9.3), seed=3)
    (folder / "waveforms").mkdir()
    for station in stations:
        first, *others = (synthetic.recording(station, event) for event in events)
        sum(others, first).write(str(folder / "waveforms" / f"{station.name}.mseed"), "MSEED")
    (folder / "events.xml").write_bytes(quakeml(events))
    synthetic.inventory(stations).write(str(folder / "stations.xml"), "STATIONXML")
    database = pyglim.Database(folder / "database", create=True)
    database.import_files(folder / "waveforms", events=folder / "events.xml", stations=folder / "stations.xml")
    return database


def with_anisotropy(rfs):
    """Flat isotropic layers have no harmonics, so add the 2φ pattern of a fast axis at 30° to the Moho's pulse."""
    angle, delay = 2 * np.radians(rfs.back_azimuth - 30), rfs.time - 4.6
    pulse = -0.4 * delay * np.exp(-((2.5 * delay) ** 2))
    return rfs.assign(rf=rfs.rf + np.cos(angle) * pulse, transverse=rfs.transverse - np.sin(angle) * pulse)


def made_up_world():
    """A table like that of `Database.hk`, with smooth invented values."""
    random = np.random.default_rng(0)
    latitude, longitude = np.degrees(np.arcsin(random.uniform(-1, 1, 350))), random.uniform(-180, 180, 350)
    columns = {
        "latitude": latitude,
        "longitude": longitude,
        "h_km": 35 + 12 * np.sin(np.radians(2 * longitude)) * np.cos(np.radians(latitude)),
        "flags": np.where(random.random(350) < 0.15, "edge", ""),
    }
    return xr.Dataset({name: ("station", values) for name, values in columns.items()})


def figures(database, volume):
    """The name of each picture, and its figure or axes."""
    section, moho = volume.section(LINE, width=20), volume.pick(24, 55, min_hits=5)
    yield "section", pyglim.plot_section(section)
    yield "section_picks", pyglim.plot_section(section, picks=moho, depth=(15, 60), locator=False)
    yield "slice", pyglim.plot_slice(volume.depth_slice(31, spacing=0.02))
    yield "illumination", pyglim.plot_illumination(volume, 35, sections=[LINE, CROSS_LINE])
    yield "picks", pyglim.plot_picks(moho)

    table = database.hk(vp=6.1)
    yield "h_map", pyglim.plot_hk_map(table)
    yield "kappa_map", pyglim.plot_hk_map(table, "kappa")
    yield "world_map", pyglim.plot_hk_map(made_up_world())

    rfs = database.receiver_functions(STATION)
    yield "rfs", pyglim.plot_rfs(rfs)
    yield "rfs_by_weight", pyglim.plot_rfs(database.receiver_functions("XS.S0[1-5]"), "weight", max_rows=50)
    yield "hk", pyglim.plot_hk(pyglim.hk_stack(rfs, vp=6.1), rfs)
    yield "harmonics", pyglim.plot_harmonics(pyglim.harmonics(with_anisotropy(rfs)))
    yield "events", pyglim.plot_events(database.outcomes(NOISY_STATION))
    yield "record", pyglim.plot_record(database, STATION)
    yield "rejected_record", pyglim.plot_record(database, NOISY_STATION, reason="low_snr")
    yield "quality", pyglim.plot_quality(database)

    everything = database.receiver_functions()
    profile = pyglim.profile(everything, LINE, depth=35, width=45, step=12)
    yield "piercing_points", pyglim.plot_piercing_points(pyglim.piercing_points(everything, 35), profile=profile)
    yield "profile", pyglim.plot_profile(profile)


def save(figure, path):
    """Save a picture, with a palette of 256 colours if it would otherwise be large."""
    figure.savefig(path, dpi=150)
    plt.close(figure)
    if path.stat().st_size > LARGE_BYTES:
        picture = Image.open(path).convert("RGB")
        picture.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=2).save(path, optimize=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parents[1] / "docs" / "images")
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        database = make_database(Path(scratch))
        with database.ccp(spacing=0.1, radius=0.14, max_depth=80) as volume:
            for name, drawn in figures(database, volume):
                save(drawn.figure, folder / f"{name}.png")
                print(f"Wrote {folder / name}.png")


if __name__ == "__main__":
    main()
