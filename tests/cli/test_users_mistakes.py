"""The mistakes that users make: each gets a clear message and the right exit status, and never a wrong number."""

import numpy as np
import obspy
import pytest
from matplotlib.figure import Figure
from obspy.io.sac import SACTrace
from support import ARRAY, EVENTS
from typer.testing import CliRunner

import pyglim
from pyglim.cli import app
from pyglim.demo.synthetic import SyntheticStation, crust, recording
from pyglim.formats.events import parse_events
from pyglim.plot.figure import offscreen
from pyglim.store.documents import quakeml

LINE = [(45, 9.8), (45, 10.5)]
SWAPPABLE = SyntheticStation("YA.A1", 46.0, 38.0, crust(33), rate=10.0)


@pytest.fixture(scope="module")
def ccp(tmp_path_factory):
    return tmp_path_factory.mktemp("volume") / "ccp.nc"


@pytest.fixture(scope="module")
def volume(array, ccp):
    with array.ccp(ccp, spacing=0.1, max_depth=80, jobs=1) as opened:
        yield opened


@pytest.fixture(scope="module")
def rfs(array):
    return array.receiver_functions("XA.ONE")


def write_sac(folder, change):
    """Ten events at one station, whose headers `change` may spoil."""
    folder.mkdir()
    for number, event in enumerate(EVENTS[:10]):
        for trace in recording(ARRAY[0], event):
            sac = SACTrace.from_obspy_trace(trace)
            sac.stla, sac.stlo, sac.o = 45, 10, event["event_time"] - sac.reftime.timestamp
            sac.evla, sac.evlo, sac.evdp = (event[f"event_{name}"] for name in ("latitude", "longitude", "depth"))
            change(sac)
            sac.write(str(folder / f"{number}.{sac.kcmpnm}"))


@pytest.mark.parametrize("words", ["hk", "ccp", "db status", "db update", "plot rfs", "report", "rf export out"])
def test_no_database(run, tmp_path, words):
    assert "There is no database" in run(words, 2)
    assert not list(tmp_path.iterdir())


def test_a_typo_in_a_setting(run, array_copy):
    (array_copy.path / "pyglim.toml").write_text("[recipes.P]\ngaus = 1\n")
    assert "unknown key 'gaus'. The nearest known one is 'gauss'" in run("db update --offline --db copy", 2)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("ccp --recipe S", "Recipe S has no receiver functions"),
        ("hk --recipe p", "There is no recipe 'p'"),
        ("hk --station ONE", "The nearest known one is 'XA.ONE'"),
        ("hk --select latitude=9..11", "the range of latitude"),
        ("hk --vp 6300", "6300"),
        ("plot profile --depth 35 --from 9.8 45 --to 10.5 45", "latitude comes first"),
    ],
)
def test_a_request_that_finds_nothing(run, array_copy, words, message):
    (array_copy.path / "pyglim.toml").write_text("[recipes.P]\n[recipes.S]\n")
    assert message in run(f"{words} --db copy", 2)


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("--from 9.8 45 --to 10.5 45", 2, "The volume spans latitudes"),
        ("--from -120 45 --to -110 45", 2, "swapped"),
        ("--from 45 9.8 --to 45 10.5 --depth 200 300", 2, "nothing to show at these depths"),
        ("--from 45 9.8 --to 10.5 45", 0, "Warning: Rays passed under only"),
    ],
)
def test_a_section_outside_the_volume(run, ccp, volume, tmp_path, words, status, message):
    assert message in run(f"plot section {ccp} {words} --no-locator --dpi 20 -o section.png", status)
    assert (tmp_path / "section.png").exists() == (status == 0)


def test_a_spreadsheet_with_swapped_coordinates_is_noticed_and_can_be_mended(run, tmp_path):
    stream = obspy.Stream([trace for event in EVENTS for trace in recording(SWAPPABLE, event)])
    for number, trace in enumerate(stream):  # long enough to hold the wrong onsets too
        padded = trace.copy().trim(trace.stats.starttime - 200, trace.stats.endtime + 200, pad=True, fill_value=0)
        padded.data += np.random.default_rng(number).integers(-9, 9, len(padded), np.int32)
        (tmp_path / "days").mkdir(exist_ok=True)
        padded.write(tmp_path / "days" / str(number), "MSEED")
    (tmp_path / "events.xml").write_bytes(quakeml(EVENTS))
    for name, line in {"far": "A1,-120,46", "misspelt": "A01,46,38", "swapped": "A1,38,46", "ok": "A1,46,38"}.items():
        (tmp_path / f"{name}.csv").write_text(f"Station,Lat,Lon\n{line}\n")
    assert "line 2: latitude -120, longitude 46 is not on Earth" in run("db import days --stations far.csv", 2)
    printed = run("db import days --events events.xml --stations misspelt.csv --jobs 1", 2)
    assert "No position is known for YA.A1" in printed
    assert "The metadata name A01, which no trace does" in printed
    assert "are not swapped" in run("db import --stations swapped.csv --jobs 1", 0)
    assert "move YA.A1 by 1,107 km" in run("db import --stations ok.csv --jobs 1", 0)
    mended = pyglim.Database("database").receiver_functions()
    expected = pyglim.compute_rfs(obspy.read("days/*"), "ok.csv", "events.xml")
    np.testing.assert_allclose(mended.rf, expected.rf, atol=1e-4)


def test_a_longitude_with_the_wrong_sign_is_suspected_and_a_list_overrules_it(run, tmp_path):
    write_sac(tmp_path / "sac", lambda sac: setattr(sac, "stlo", -10))
    assert "that west is negative" in run("db import sac --jobs 1", 0)
    (tmp_path / "list.csv").write_text("station,lat,lon\nONE,45,10\n")
    printed = run("db import sac --stations list.csv --jobs 1", 0)
    assert "move XA.ONE by 1,569 km" in printed
    assert "predicted onset" not in printed
    assert pyglim.Database("database").hk(jobs=1).h_km.item() == pytest.approx(30, abs=1)


def test_an_impossible_latitude_in_sac(run, tmp_path):
    write_sac(tmp_path / "sac", lambda sac: setattr(sac, "stla", 120))
    assert "Are latitude and longitude swapped?" in run("db import sac --jobs 1", 2)


def test_a_catalogue_mends_an_origin_that_was_left_at_zero(run, tmp_path):
    write_sac(tmp_path / "sac", lambda sac: setattr(sac, "o", sac.b))
    assert "`o` at their first sample" in run("db import sac --jobs 1", 2)
    (tmp_path / "events.xml").write_bytes(quakeml(EVENTS))
    run("db import --events events.xml --jobs 1", 0)
    assert pyglim.Database("database").hk(jobs=1).h_km.item() == pytest.approx(30, abs=1)


def test_a_withdrawn_event_in_fdsn_text_is_left_out():
    text = b"#Time|Latitude|Longitude|Depth/km|EventType\n2020-01-01T00:00|1|2|9|not existing\n2020-01-02T00:00|3|4|9|"
    assert parse_events(text, "text")["event_latitude"].tolist() == [3]


TAKE_RFS = {
    "hk_stack": pyglim.hk_stack,
    "harmonics": pyglim.harmonics,
    "moveout": pyglim.moveout,
    "to_depth": lambda rfs: pyglim.to_depth(rfs, max_depth=60),
    "piercing_points": lambda rfs: pyglim.piercing_points(rfs, 30),
    "station_stack": pyglim.station_stack,
    "profile": lambda rfs: pyglim.profile(rfs, LINE, depth=30, width=50, step=20),
    "to_stream": pyglim.to_stream,
    "plot_rfs": pyglim.plot_rfs,
    "plot_events": pyglim.plot_events,
}
TAKE_OTHERS = {
    **{name: getattr(pyglim, f"plot_{name}") for name in ("hk", "hk_map", "harmonics", "picks", "profile", "slice")},
    "piercing_points": pyglim.plot_piercing_points,
    "section": pyglim.plot_section,
    "illumination": lambda given: pyglim.plot_illumination(given, 30),
    "record": lambda given: pyglim.plot_record(given, "XA.ONE"),
    "export_grid": lambda given: pyglim.export_grid(given, "never.nc"),
    "read_rfs": pyglim.read_rfs,
    "compute_rfs": pyglim.compute_rfs,
}


@pytest.mark.parametrize("name", TAKE_RFS)
def test_other_things_in_place_of_rfs(array, rfs, volume, name):
    for wrong in (None, "rfs.nc", obspy.Stream(), array, volume, rfs.rf.variable, volume.section(LINE)):
        with pytest.raises(pyglim.InputError, match="Expected"):
            TAKE_RFS[name](wrong)


@pytest.mark.parametrize("name", TAKE_OTHERS)
def test_rfs_in_place_of_other_things(rfs, name):
    for wrong in (rfs, rfs.rf, 5):
        with pytest.raises(pyglim.InputError):
            TAKE_OTHERS[name](wrong)


@pytest.mark.parametrize("source", ["compute_rfs", "read_rfs"])
def test_rfs_from_no_database_go_everywhere(array, rfs, tmp_path, source):
    if source == "read_rfs":
        array.export_rfs(tmp_path / "sac", station="XA.ONE", jobs=1)
        own = pyglim.read_rfs(tmp_path / "sac")
    else:
        files = array.path.parent / "input"
        own = pyglim.compute_rfs(
            obspy.read(files / "waveforms/XA.ONE.mseed"), files / "stations.xml", files / "events.xml"
        )
    with offscreen():
        results = {name: function(own) for name, function in TAKE_RFS.items()}
        pyglim.plot_hk(results["hk_stack"], own)
        for name in ("harmonics", "piercing_points", "profile"):
            TAKE_OTHERS[name](results[name])
    for result in (own, *results.values()):
        if hasattr(result, "to_netcdf"):
            result.to_netcdf(tmp_path / "result.nc")
    assert results["hk_stack"].h_km.item() == pytest.approx(pyglim.hk_stack(rfs).h_km.item(), abs=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda db, rfs: pyglim.Database(5), "name of a file or a folder"),
        (lambda db, rfs: db.receiver_functions(None), "pattern for NET.STA"),
        (lambda db, rfs: db.import_rfs(rfs), "not Dataset"),
        (lambda db, rfs: pyglim.compute_rfs(obspy.Stream(), obspy.Catalog(), obspy.Inventory()), "swapped"),
        (lambda db, rfs: pyglim.plot_rfs(rfs, gain="2"), "above 0"),
        (lambda db, rfs: pyglim.plot_rfs(rfs, figure=Figure().subplots()), "not Axes"),
        (lambda db, rfs: pyglim.plot_events(rfs, ax=Figure()), "not Figure"),
        (lambda db, rfs: pyglim.plot_hk(pyglim.hk_stack(rfs), db.receiver_functions("XA.TWO")), "RFs of XA.TWO"),
        (lambda db, rfs: pyglim.plot_hk(pyglim.hk_stack(rfs), db.outcomes()), "Expected receiver functions"),
        (lambda db, rfs: pyglim.to_depth(rfs.assign_coords(slowness=rfs.slowness / 111.19)), "s/km"),
    ],
)
def test_wrong_arguments(array, rfs, call, message):
    with pytest.raises(pyglim.InputError, match=message):
        call(array, rfs)


def test_a_section_names_its_phase_and_takes_one_stations_result_as_picks(volume, rfs):
    with offscreen():
        ax = pyglim.plot_section(volume.section(LINE), picks=pyglim.hk_stack(rfs), locator=False)
    assert ax.containers[0][0].get_ydata() == pytest.approx([30], abs=1)
    assert ax.images[0].colorbar.ax.get_ylabel() == "P RF amplitude"


@pytest.mark.parametrize("words", [[], ["ccp"], ["db", "update"], ["plot", "section"]])
def test_help_shows_no_type_beside_a_flag(words):
    said = CliRunner().invoke(app, [*words, "--help"]).output
    assert "--help" in said
    assert "bool" not in said.lower()
