"""Make the pictures of the manual's topic pages, each with a line that says what data it shows.

    python examples/gallery.py [FOLDER] [--data DATA] [--only GROUP ...]

Without --data it draws the synthetic ones, whose records come from the private module behind `pyglim demo`.
With it, it draws the real ones too. DATA is the folder that the tests know as PYGLIM_TEST_DATA. Its bayan-obo-month/
and qaidam/ each hold waveforms/, events.csv and stations.csv: Pengfei Zuo's records, from DenseArrayToolkit (MIT
licence). Its snu/ holds rf/ and nnall.dsp, from the joint96 tutorial of Herrmann (2013).

tutorial_pictures.py and screenshots.py make the other pictures.
"""

import argparse
import runpy
import tempfile
from itertools import product
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.font_manager import findfont
from PIL import Image, ImageDraw, ImageFont, ImageOps

import pyglim
from pyglim.cli import app
from pyglim.demo import synthetic
from pyglim.store.documents import quakeml

LINE = [(44.85, 7.5), (44.85, 11.1)]
CROSS_LINE = [(44.35, 9.2), (45.35, 9.2)]
DOCS = Path(__file__).parents[1] / "docs"
DPI, WIDEST_PIXELS, LARGE_BYTES = 130, 1300, 200_000
SYNTHETIC = "Synthetic data"
BAYAN_OBO = "Real data: Bayan Obo, Inner Mongolia (P. Zuo, DenseArrayToolkit)"
QAIDAM = "Real data: the Qaidam basin (P. Zuo, DenseArrayToolkit)"
SEOUL = "Real data: SNU, Seoul (R. B. Herrmann's tutorial of joint96)"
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


def array_figures(scratch, _data):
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


def layered_figures(_scratch, _data):
    """Those of single synthetic stations. Three are drawn by the examples beside this file."""

    def figure_of(example):
        return runpy.run_path(str(Path(__file__).with_name(example)))["figure"]

    yield "dip", figure_of("dipping_moho.py")
    yield "ice", figure_of("ice_sheet.py")
    yield "split", figure_of("anisotropic_crust.py")
    crust = {"thickness": 40, "vp": 6.3, "vs": 3.6, "density": 2.8, "anisotropy_percent": 4, "trend": 63}
    mantle = {"vp": 8.1, "vs": 4.5, "density": 3.3, "dip": 10, "dip_direction": 120}
    rfs = pyglim.synthetic_rf([crust, mantle], slowness=6.4, back_azimuth=range(0, 360, 15))
    yield "synthetics", pyglim.plot_rfs(rfs, window=(-2, 25))


def imported(scratch, folder):
    database = pyglim.Database(scratch / "database", create=True)
    database.import_files(folder / "waveforms", events=folder / "events.csv", stations=folder / "stations.csv")
    return database


def command(*words):
    """Run a command, for a table that only the commands write."""
    app(list(map(str, words)), standalone_mode=False)


def bayan_obo_figures(scratch, data):
    """Only the last picture comes after calibration."""
    database = imported(scratch, data / "bayan-obo-month")
    yield "record", pyglim.plot_record(database, "BY.BY059")
    yield "rejected_record", pyglim.plot_record(database, "BY.BY059", reason="low_snr")
    yield "quality", pyglim.plot_quality(database)
    yield "h_map", pyglim.plot_hk_map(database.hk(pool=25))
    yield "split_map", pyglim.plot_split_map(database.split(pool=25))
    with database.ccp(max_depth=100) as volume:
        section = volume.section([(41.2, 110), (42.3, 110)])
        yield "bayan_obo", pyglim.plot_section(section, picks=volume.pick(30, 70))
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


def qaidam_figures(scratch, data):
    database, cover = imported(scratch, data / "qaidam"), scratch / "cover.csv"
    command("hk", "--sediment", "--pool", 10, "--db", database.path, "-o", cover)
    figure, axes = plt.subplots(2, figsize=(9, 6.5), layout="constrained")
    for ax, table, title in zip(axes, (None, cover), ("Plain", "With --cover"), strict=True):
        with database.ccp(max_depth=100, cover=table) as volume:
            pyglim.plot_section(volume.section(volume.station_line()), ax=ax, limit=0.1)
        ax.set_title(title, pad=24)
    yield "cover", figure


def seoul_figures(scratch, data):
    command("rf", "import", data / "snu/rf", "--dialect", "cps", "--recipe", "P", "--db", scratch / "database")
    command("invert", "--dispersion", data / "snu/nnall.dsp", "--db", scratch / "database")
    yield "vs", pyglim.plot_vs(xr.load_dataset(scratch / "database/results/vs.nc"))


GROUPS = {
    "array": (array_figures, SYNTHETIC),
    "layers": (layered_figures, SYNTHETIC),
    "bayan-obo": (bayan_obo_figures, BAYAN_OBO),
    "qaidam": (qaidam_figures, QAIDAM),
    "seoul": (seoul_figures, SEOUL),
}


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
    parser.add_argument("--data", type=Path)
    parser.add_argument("--only", nargs="+", choices=GROUPS, default=list(GROUPS))
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for group in arguments.only:
        figures, credit = GROUPS[group]
        if credit != SYNTHETIC and not arguments.data:
            print(f"Left out {group}, which needs --data.")
            continue
        with tempfile.TemporaryDirectory() as scratch:
            for name, drawn in figures(Path(scratch), arguments.data):
                path = arguments.folder / f"{name}.png"
                drawn.figure.savefig(path, dpi=min(DPI, WIDEST_PIXELS / drawn.figure.get_figwidth()))
                plt.close(drawn.figure)
                label(path, credit, path)


if __name__ == "__main__":
    main()
