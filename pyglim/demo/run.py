"""`pyglim demo`: every stage, on a made-up array over a crust whose thickness is known."""

import shlex
import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from textwrap import indent
from typing import Any

import numpy as np

from pyglim.arrays import Numbers, Table
from pyglim.config.ccp import CCPSettings
from pyglim.config.hk import HKSettings
from pyglim.demo import synthetic
from pyglim.demo.loopback.holdings import Holdings
from pyglim.demo.loopback.server import Server
from pyglim.errors import InputError
from pyglim.formats.ccp import read_ccp
from pyglim.formats.results import write_picks
from pyglim.jobs.ccp import ccp
from pyglim.jobs.hk import hk
from pyglim.jobs.query import Query
from pyglim.jobs.update import update
from pyglim.parallel import Pool
from pyglim.store.folder import Folder

SECTION = ((46.0, 8.0), (46.0, 12.0))
_MARK = "SYNTHETIC.txt"
_KAPPA, _VP, _EVENTS = 1.73, 6.1, 48
_TURNED, _TURN = "XB.S14", 140.0
_BASIN_KM = {"XB.S17": 1.0, "XB.S18": 1.6}
_SEDIMENT = (2.6, 1.1, 2.1)  # Vp, Vs and density
_SECTIONS = """\
[events]
provider = "WEST"
start = 2020-01-01
end = 2020-12-31

[stations]
providers = ["WEST", "EAST"]

[providers.WEST]
url = "{west}"

[providers.EAST]
url = "{east}"
"""
_RECIPE = '\n[recipes.P]\nphase = "P"\nrotation = "rtz"\ndeconvolution = "iterative"\ngauss = 2.5\n'
_ENDED = "# The demo downloaded with these settings, from servers that have since ended.\n\n"


def true_thickness(longitude: Numbers) -> Numbers:
    """A crust of 32 km with a root that reaches 46 km."""
    return 32 + 14 * np.exp(-(((longitude - 10.2) / 0.9) ** 2))


def stations() -> list[synthetic.SyntheticStation]:
    """Two networks along one line, with a basin and one sensor that is turned from what its metadata say.

    Every fourth sensor is not aligned with north either, but its metadata know that.
    """
    names = [f"{'XA' if i < 10 else 'XB'}.S{i + 1:02d}" for i in range(21)]
    longitudes = np.linspace(8, 12, len(names)).round(3).tolist()
    return [
        synthetic.SyntheticStation(
            name,
            46 + 0.04 * (-1) ** i,
            longitude,
            _layers(true_thickness(longitude), _BASIN_KM.get(name, 0)),
            azimuth=37.0 * i % 360 if i % 4 == 3 else None,
            noise=0.12 + 0.02 * (i % 5),
            turn=_TURN if name == _TURNED else 0,
            coloured_noise=True,
            scatter=0.025,
        )
        for i, (name, longitude) in enumerate(zip(names, longitudes, strict=True))
    ]


def _layers(moho_km: Numbers, sediment_km: float) -> tuple[tuple[float, ...], ...]:
    below = synthetic.crust(float(moho_km) - sediment_km, _KAPPA, _VP)
    return ((sediment_km, *_SEDIMENT), *below) if sediment_km else below


def demo(pool: Pool, root: Path) -> Iterator[str]:
    """Run the stages in a folder of the demo's own, and yield what there is to say after each."""
    folder = _fresh_folder(root)
    yield f"These data are synthetic: {len(stations())} stations and {_EVENTS} earthquakes, over a known crust."
    yield from _download(pool, folder)
    table = hk(pool, Query(folder), HKSettings(vp=_VP), folder.results / "hk.csv")
    yield from ccp(pool, Query(folder), CCPSettings(max_depth=80), folder.results / "ccp.nc").lines
    yield from _comparison(table, folder)


def next_step(root: Path) -> str:
    """What the demo ends with."""
    return f"To draw your own sections and look at the stations, run `pyglim explore --db {shlex.quote(str(root))}`."


def _fresh_folder(root: Path) -> Folder:
    if root.is_file() or (root.is_dir() and any(root.iterdir()) and not (root / _MARK).exists()):
        raise InputError(f"{root} holds other files. Give the demo a new or empty folder.")
    for made in ("raw", "rf", "damaged"):
        shutil.rmtree(root / made, ignore_errors=True)
    folder = Folder.at(root)
    for file in (folder.index_file, Path(f"{folder.index_file}-journal"), folder.settings_file, folder.log_file):
        file.unlink(missing_ok=True)
    folder.create()
    (root / _MARK).write_text(
        "`pyglim demo` made this database from synthetic records, and remakes it when run again.\n"
    )
    return folder


def _download(pool: Pool, folder: Folder) -> Iterator[str]:
    """Each network has a data centre of its own, which lasts as long as the update."""
    events = synthetic.random_events(_EVENTS, (46, 10), seed=1)
    with Server(_holdings("XA", events, 2)) as west, Server(_holdings("XB", events, 3)) as east:
        yield f"`pyglim db update` fetches them from two FDSN servers, at {west.url} and {east.url}."
        sections = _SECTIONS.format(west=west.url, east=east.url)
        folder.settings_file.write_text(sections + _RECIPE)
        try:
            account = update(pool, folder)
        finally:
            folder.settings_file.write_text(_ENDED + indent(sections, "# ") + _RECIPE)
    yield from account.lines()


def _holdings(network: str, events: Table, miniseed_version: int) -> Holdings:
    """Small earthquakes and stormy days drown in noise, and now and then a station is down."""
    members = [station for station in stations() if station.name.startswith(network)]
    holdings = Holdings(events, synthetic.inventory(members))
    weather = np.random.default_rng(2).lognormal(0, 0.35, len(events))
    outages = np.random.default_rng(list(network.encode()))
    for station in members:
        traces = []
        for event, storm in zip(events, weather, strict=True):
            noise = station.noise * storm * 10 ** (0.6 * (6.4 - event["magnitude"]))
            if outages.random() > 0.03:
                traces += synthetic.recording(replace(station, noise=noise), event, long_source=True)
        holdings.add_stream(traces, miniseed_version)
    return holdings


def _comparison(table: dict[str, list[Any]], folder: Folder) -> Iterator[str]:
    truth = true_thickness(np.array(table["longitude"]))
    yield f"\n{'station':<8} {'RFs':>4} {'true H':>7} {'H (km)':>13} {'true κ':>7} {'κ':>15}  flags"
    for i, name in enumerate(table["station"]):
        h, kappa = (
            f"{table['h_km'][i]:.1f} ± {table['h_std_km'][i]:.1f}",
            f"{table['kappa'][i]:.3f} ± {table['kappa_std'][i]:.3f}",
        )
        values = f"{table['n'][i]:>4} {truth[i]:>7.1f} {h:>13} {_KAPPA:>7.3f} {kappa:>15}"
        yield f"{name:<8} {values}  {table['flags'][i]}".rstrip()
    sound = np.array(table["flags"]) == ""
    worst_h = np.abs(table["h_km"] - truth)[sound].max(initial=0)
    worst_kappa = np.abs(np.subtract(table["kappa"], _KAPPA))[sound].max(initial=0)
    yield (
        f"\nH-κ: H is within {worst_h:.1f} km and κ within {worst_kappa:.3f} of the truth "
        f"at the {sound.sum()} stations with no flag."
    )
    yield (
        f"{_TURNED} was made with a sensor turned by {_TURN:g}°, and {' and '.join(_BASIN_KM)} on a basin.\n"
        "They spoil the east of the section, and the tutorial mends them. Any other flag is a false alarm."
    )
    with read_ccp(folder.results / "ccp.nc") as volume:
        picks = volume.pick(25, 60, min_hits=10)
    write_picks(folder.results / "picks.csv", picks)
    picks = picks.isel(bin=picks["flags"].values == "")
    misfit = np.abs(picks["depth_km"].values - true_thickness(picks["longitude"].values))
    yield f"CCP in iasp91: {len(misfit)} sound Moho picks lie a median of {np.median(misfit):.1f} km from the truth."
