"""`pyglim plot`, the examples and the gallery, as users run them."""

import shutil
from dataclasses import replace
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pytest
from drawn import panel, part, texts, wiggles
from PIL import Image
from support import cli, database_of, launch, made_rfs, pulses
from typer.testing import CliRunner

import pyglim
from pyglim.cli import app
from pyglim.cli.common import beside
from pyglim.jobs.query import Query
from pyglim.plot import figure as figures
from pyglim.store.folder import Folder

ROOT = Path(__file__).parents[2]
LINE = "--from 45 9.8 --to 45 10.5"


def command(words):
    """Run a command in this process, which spares the imports."""
    return CliRunner().invoke(app, words.split(), catch_exceptions=False).output


@pytest.fixture(scope="module")
def folder(array, tmp_path_factory):
    """A folder whose `database` has its results."""
    path = shutil.copytree(array.path, tmp_path_factory.mktemp("plots") / "database")
    command(f"hk --db {path} --vp 6.4 --jobs 1")
    command(f"ccp --db {path} --spacing 0.1 --radius 0.15 --max-depth 80 --jobs 1")
    command(f"pick {path}/results/ccp.nc --depth 25 55")
    return path.parent


@pytest.fixture
def plot(folder, monkeypatch):
    """Run `pyglim plot` in that folder, and give what it drew and what it printed."""
    monkeypatch.chdir(folder)
    monkeypatch.delenv("PYGLIM_DB", raising=False)
    draw_to, drawn = figures.draw_to, []
    monkeypatch.setattr(figures, "draw_to", lambda *given: drawn.append(draw_to(*given)))

    def run(words):
        printed = command(f"plot {words} --dpi 40")
        return drawn[-1], printed

    return run


@pytest.mark.parametrize(
    ("words", "file", "shown"),
    [
        (f"section database/results/ccp.nc {LINE} --picks database/results/hk.csv", "section", "Moho from H-κ"),
        ("slice database/results/ccp.nc --depth 38", "slice", "38 km below sea level"),
        (
            "illumination database/results/ccp.nc --depth 38 --section 45 9.9 45 10.1 --section 45 10.1 45.1 10.4 "
            "--section 44.8 10 45.2 10",
            "illumination",
            "A₁\nA′\nB\nB′",
        ),
        ("picks database/results/picks.csv --column hits", "picks", "Receiver functions"),
        ("hk-map --column kappa", "kappa_map", "κ = Vp/Vs"),
        ("rfs --station XA.ONE --sort distance --select back_azimuth=0..360", "XA.ONE_rfs", "16 receiver functions"),
        ("hk --station XA.ONE", "XA.ONE_hk", "Vp 6.4 km/s"),
        ("hk --station *.TWO --select distance=30..70", "XA.TWO_hk", "Vp 6.3 km/s"),
        ("harmonics --station XA.ONE", "XA.ONE_harmonics", "cos 2φ"),
        ("record --station XB.THREE --event 2020-01-05", "XB.THREE_record", "XB.THREE: 2020-01-05T"),
        ("quality", "quality", "3 stations: recipe P kept 48 of 48 records"),
        ("quality --station *.TWO --equal-weights", "XA.TWO_quality", "Stacks with equal weights"),
        ("rfs --station XA.ONE --sort time", "XA.ONE_rfs", "2020-01-01"),
        ("events", "events", "3 stations: 16 of 16 events accepted"),
        (f"piercing-points --depth 35 {LINE}", "piercing_points", "48 rays at 35 km"),
        (f"profile --depth 35 {LINE} --via 45 10.1 --width 90", "profile", "48 RFs"),
    ],
)
def test_each_command_draws_its_figure(plot, folder, words, file, shown):
    drawn, printed = plot(words)
    assert shown in texts(drawn.figure) and f"{file}.png" in printed
    with Image.open(folder / "database" / "results" / f"{file}.png") as picture:
        assert picture.size == pytest.approx(40 * drawn.figure.get_size_inches(), abs=1)
        assert np.asarray(picture.convert("L")).std() > 10


def test_equal_weights_reach_the_stacks(plot, tmp_path):
    """Every other RF has twice the pulse and a third of the weight: the mean is 0.125, or 0.15 with equal weights."""
    heights = np.tile([[0.1], [0.2]], (12, 1))
    rfs = made_rfs("XX.A", 45, 10, pulses([[4.0]] * 24, heights), 6.4, np.arange(24) // 2 * 30.0)
    rfs.table["weight"] = np.tile([0.9, 0.3], 12)
    rfs.traces["transverse"] = replace(rfs.traces["rf"], data=0 * rfs.traces["rf"].data)
    database_of(tmp_path / "db", [rfs])
    for option, mean in (("", 0.125), ("--equal-weights", 0.15)):
        words = f"--db {tmp_path}/db {option}"
        assert wiggles(panel(plot(f"rfs {words}")[0], "rf stack"))[0, :, 1].max() == pytest.approx(mean, rel=0.01)
        ax = plot(f"harmonics {words}")[0].axes[0]
        per_row = float(ax.get_ylabel().split("amplitude ")[1].split()[0])
        assert wiggles(ax)[0, :, 1].max() * per_row == pytest.approx(mean, rel=0.01)
        ax = plot(f"profile {words} --depth 35 --from 45 9 --to 45 11 --width 90 --step 500")[0]
        per_box, across = float(ax.get_xlabel().split("amplitude ")[1].split()[0]), wiggles(ax)[0, :, 0]
        assert np.ptp(across) / (2 * across[0]) * per_box == pytest.approx(mean, rel=0.01)


def test_each_recipe_has_its_own_default_names(array):
    folder = Folder.at(array.path)
    assert [Query(folder, recipe).result("events", ".png").name for recipe in "PS"] == ["events.png", "events_S.png"]
    made = [beside(folder.results / name, "picks", ".csv").name for name in ("ccp.nc", "ccp_low_S.nc", "my_alps.nc")]
    assert made == ["picks.csv", "picks_low_S.csv", "picks.csv"]


def test_negative_coordinates_and_repeated_waypoints(plot, tmp_path):
    stations = [made_rfs(f"XX.S{i}", -30, -70 + i / 10, pulses([[0, 4]] * 4), 6.4, np.arange(4) * 90) for i in range(4)]
    database_of(tmp_path / "db", stations).ccp(tmp_path / "ccp.nc", spacing=0.1, max_depth=60, jobs=1).close()
    ax, _ = plot(f"section {tmp_path}/ccp.nc --from -30 -70 --via -30.1 -69.9 --via -30 -69.8 --to -30 -69.7")
    assert ax.get_xlim()[1] == pytest.approx(2 * np.hypot(11.12, 9.63) + 9.63, abs=0.1)
    assert len(part(ax, "stations").get_xdata()) >= 3 and "A₂" in texts(ax.figure)


def test_pdf_and_svg_are_vector_files_that_repeat_exactly(plot, folder):
    before = dict(mpl.rcParams)
    for name in ("one.pdf", "two.PDF", "one.svg", "two.svg"):
        plot(f"harmonics --station XA.ONE -o {name}")
    pdf, svg = (folder / "one.pdf").read_bytes(), (folder / "one.svg").read_bytes()
    assert pdf.startswith(b"%PDF") and b"/FontFile2" in pdf and b"/Type3" not in pdf
    assert b'id="traces"' in svg and b"<image" not in svg
    assert (pdf, svg) == ((folder / "two.PDF").read_bytes(), (folder / "two.svg").read_bytes())
    assert dict(mpl.rcParams) == before


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("section database/results/ccp.nc --from 10 45 --to 11 45", "no ray passed.*Latitude comes first"),
        (f"section database/results/ccp.nc {LINE} --via 45 east", "--via takes the numbers LAT LON"),
        ("picks database/results/hk.csv", "hk-map"),
        ("hk-map database/results/picks.csv", "has no column station"),
        ("hk-map --column kapa", "'kappa'"),
        ("hk-map nowhere.csv", "Make it with `pyglim hk`"),
        ("rfs", "3 match.*--station XA.ONE"),
        ("rfs --station XA.ONF", "'XA.ONE'"),
        ("rfs --station XA.ONE --select magnitude=9..", "range of magnitude"),
        ("rfs --station XA.ONE --window 200 300", "span -10 to 100 s"),
        ("rfs --station XA.ONE --recipe S", "no recipe 'S'"),
        ("hk --station XA.ONE --table database/results/hk.csv --select distance=30..70", "--select that made it"),
        ("harmonics --station XA.ONE --select back_azimuth=0..100", "too few or too alike"),
        ("piercing-points --depth 35 --from 45 10", "both --from and --to"),
        ("profile --depth 35 --from 10 45 --to 11 45", "No ray pierces"),
        ("quality --station XA.ONF", "'XA.ONE'"),
        ("quality --recipe S", "no recipe 'S'"),
        ("events --db nowhere", "no database"),
    ],
)
def test_an_empty_or_wrong_request_says_why_and_writes_nothing(plot, folder, words, message):
    before = set(folder.rglob("*"))
    with pytest.raises(pyglim.InputError, match=message):
        plot(words)
    assert set(folder.rglob("*")) == before


def test_an_unknown_format_is_bad_input(folder):
    done = cli("plot", "section", "database/results/ccp.nc", *LINE.split(), "-o", "a.jpg", cwd=folder, status=2)
    assert ".png, .pdf or .svg" in done.stderr


def test_the_cross_sections_example(folder):
    launch(ROOT / "examples" / "cross_sections.py", cwd=folder, env={"MPLBACKEND": "agg"})
    with Image.open(folder / "cross_sections.png") as picture:
        red, green, _ = np.asarray(picture.convert("RGB"), int).transpose(2, 0, 1)
    assert (red - green > 80).mean() > 0.01
