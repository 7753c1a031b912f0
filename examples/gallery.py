"""Make the pictures of the manual's topic pages, each with a line that says what data it shows.

    python examples/gallery.py [FOLDER] [--bayan-obo DATA]

Without --bayan-obo it draws the synthetic ones, whose records come from the private module behind `pyglim demo`.
With it, it draws the real ones. DATA holds waveforms/, events.csv and stations.csv of the 143 nodes at Bayan Obo:
Pengfei Zuo's records, from DenseArrayToolkit (MIT licence).
"""

import argparse
import tempfile
from itertools import product
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.font_manager import findfont
from PIL import Image, ImageDraw, ImageFont, ImageOps

import pyglim
from pyglim.demo import synthetic
from pyglim.store.documents import quakeml

LINE = [(44.85, 7.5), (44.85, 11.1)]
CROSS_LINE = [(44.35, 9.2), (45.35, 9.2)]
DOCS = Path(__file__).parents[1] / "docs"
DPI, LARGE_BYTES = 130, 200_000
SYNTHETIC = "Synthetic data"
REAL = "Real data: Bayan Obo, Inner Mongolia (P. Zuo, DenseArrayToolkit)"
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


def synthetic_figures(scratch):
    """The name of each picture, and its figure or axes."""
    database = make_database(scratch)
    with database.ccp(spacing=0.1, radius=0.14, max_depth=80) as volume:
        yield "slice", pyglim.plot_slice(volume.depth_slice(31, spacing=0.02))
        yield "illumination", pyglim.plot_illumination(volume, 35, sections=[LINE, CROSS_LINE])
        yield "picks", pyglim.plot_picks(volume.pick(24, 55, min_hits=5))
    yield "world_map", pyglim.plot_hk_map(made_up_world())

    yield "rfs_by_weight", pyglim.plot_rfs(database.receiver_functions("XS.S0[1-5]"), "weight", max_rows=50)
    yield "harmonics", pyglim.plot_harmonics(pyglim.harmonics(with_anisotropy(database.receiver_functions(STATION))))
    yield "events", pyglim.plot_events(database.outcomes(NOISY_STATION))

    everything = database.receiver_functions()
    profile = pyglim.profile(everything, LINE, depth=35, width=45, step=12)
    yield "piercing_points", pyglim.plot_piercing_points(pyglim.piercing_points(everything, 35), profile=profile)
    yield "profile", pyglim.plot_profile(profile)


def real_figures(scratch, data):
    """The same for Bayan Obo. Only the last picture comes after calibration."""
    database = pyglim.Database(scratch / "database", create=True)
    database.import_files(data / "waveforms", events=data / "events.csv", stations=data / "stations.csv")
    yield "record", pyglim.plot_record(database, "BY.BY059")
    yield "rejected_record", pyglim.plot_record(database, "BY.BY059", reason="low_snr")
    yield "quality", pyglim.plot_quality(database)
    yield "h_map", pyglim.plot_hk_map(database.hk(pool=25))
    with database.ccp(max_depth=100) as volume:
        section = volume.section([(41.75, 109), (41.75, 111.5)])
        yield "section_picks", pyglim.plot_section(section, picks=volume.pick(25, 60))

    figure = plt.figure(figsize=(9, 8), layout="constrained")
    before, after = figure.subfigures(2)
    pyglim.plot_rfs(database.receiver_functions("BY.BY109"), figure=before, window=(-5, 20))
    database.calibrate()
    database.update(offline=True)
    pyglim.plot_rfs(database.receiver_functions("BY.BY109"), figure=after, window=(-5, 20))
    before.suptitle("BY.BY109 as recorded")
    after.suptitle("After calibration")
    yield "turned_sensor", figure


def label(path, text, output):
    """Save a picture with a line of text under it, and with 256 colours if it would otherwise be large."""
    picture = ImageOps.expand(Image.open(path).convert("RGB"), (0, 0, 0, 30), "white")
    font = ImageFont.truetype(findfont("DejaVu Sans"), 18)
    ImageDraw.Draw(picture).text((picture.width - 10, picture.height - 8), text, "dimgrey", font, anchor="rs")
    picture.save(output, optimize=True)
    if output.stat().st_size > LARGE_BYTES:
        picture.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=2).save(output, optimize=True)
    print(f"Wrote {output}")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path, default=DOCS / "images")
    parser.add_argument("--bayan-obo", type=Path, metavar="DATA", dest="data")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        real = arguments.data is not None
        for name, drawn in real_figures(Path(scratch), arguments.data) if real else synthetic_figures(Path(scratch)):
            path = arguments.folder / f"{name}.png"
            drawn.figure.savefig(path, dpi=DPI)
            plt.close(drawn.figure)
            label(path, REAL if real else SYNTHETIC, path)


if __name__ == "__main__":
    main()
