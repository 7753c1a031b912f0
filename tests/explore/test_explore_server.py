"""The server of `pyglim explore`: whom it answers, what it computes, and how it ends."""

import base64
import io
import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from exploring import COUNT, ORIGINS, Client, copy_of, explored_database, pyglim_command, serving, station_rfs
from made_profiles import profile, profiles
from matplotlib.image import imread
from support import database_of

import pyglim
from pyglim.explore import page
from pyglim.formats.exclusions import read_lines
from pyglim.formats.results import read_hk_table, read_split_table
from pyglim.formats.tables import write_table

ROUTES = [("GET", "/"), ("GET", "/web/main.js"), ("GET", "/web/bokeh.min.js"), ("POST", "/api/overview")]
LINE = [(44.93, 9.95), (45.05, 10.2), (44.85, 10.5)]


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    return explored_database(tmp_path_factory.mktemp("server") / "it's mine")


@pytest.fixture(scope="module")
def client(database):
    with serving(database) as started:
        yield started


@pytest.mark.parametrize(("method", "path"), [*ROUTES, ("POST", "/api/save"), ("GET", "/none"), ("GET", "/web/none")])
def test_a_request_without_the_token_is_refused(client, method, path):
    for token in (None, "wrong", "é", client.token[:-1], client.token + " "):
        response = client.request(method, path, token)
        assert response.status_code == 403 and client.token not in response.text


@pytest.mark.parametrize(("method", "path"), ROUTES)
def test_other_origins_are_refused_but_a_tunnel_is_not(client, method, path):
    def status(**headers):
        return client.request(method, path, headers=headers).status_code

    assert status() == status(Origin=client.root) == status(Host="localhost:9", Origin="http://localhost:9") == 200
    for origin in ("http://example.org", "null", "http://127.0.0.1:9", f"{client.root}.example.org"):
        assert status(Origin=origin) == 403
    for host in ("example.org", "localhost.example.org:80", "127.0.0.1.example.org"):
        assert status(Host=host) == status(Host=host, Origin=f"http://{host}") == 403


def test_only_the_pages_files_and_the_databases_results_are_served(client, database):
    for path in ("/web/..%2Froutes.py", "/web/__init__.py", "/api/answer"):
        assert client.request("POST" if "api" in path else "GET", path).status_code == 404
    for name in ("../pyglim.toml", str(database.path / "results/ccp.nc"), "hk_grids.nc"):
        with pytest.raises(pyglim.InputError, match="Reload"):
            client.ask("volume", volume=name)
    assert client.ask("overview")["volumes"] == ["ccp.nc", "coarse.nc"]


@pytest.mark.parametrize(
    "bad", [{"width": 1e9}, {"limit": 0}, {"top": 50, "bottom": 40}, {"waypoints": [(95, 0), (0, 0)]}, {"picks": "x"}]
)
def test_a_bad_view_is_refused_in_words(client, bad):
    with pytest.raises(pyglim.InputError, match=r"\w+ \w+ \w+"):
        client.ask("section", **{"volume": "ccp.nc", "waypoints": LINE, **bad})


def test_a_bad_port_is_refused(database, client):
    for port in (-1, 10**400, 80.5, int(client.root.rpartition(":")[2])):
        with pytest.raises(pyglim.InputError, match=r"[Pp]ort"):
            database.explore(port=port, browser=False, wait=False)


def test_a_slice_from_memory_is_the_volumes(client, database, monkeypatch):
    monkeypatch.setattr("pyglim.explore.volumes._HELD_CELLS", 1)
    with pyglim.read_ccp(database.path / "results/ccp.nc") as volume:
        for depth in (80, 33, 0):
            shown = client.ask("slice", volume="ccp.nc", depth=depth)
            expected = volume.depth_slice(depth, spacing=0.1 / 8)["amplitude"].values.ravel()
            np.testing.assert_array_equal(shown["amplitude"], expected)


def test_only_what_is_not_significant_is_pale(client):
    shown = client.ask("section", volume="ccp.nc", waypoints=LINE, sigmas=2, limit=10)
    ratio, lit = np.abs(shown["amplitude"]) / shown["standard_error"], shown["hits"] > 2
    sure, unsure = lit & (ratio >= 2), lit & (ratio < 1)
    assert sure.sum() > 100 < unsure.sum()
    np.testing.assert_array_equal(shown["paled"][sure], shown["amplitude"][sure])
    np.testing.assert_allclose(shown["paled"][unsure], 0.2 * shown["amplitude"][unsure], rtol=1e-5)


@pytest.mark.parametrize(
    "options", ["--pool 40 --vp 6.1 --h-range 25 50 --equal-weights", "--select distance=40..85 --vp-table vp.csv"]
)
def test_hk_is_that_of_the_last_run_less_the_rejections(database, tmp_path, monkeypatch, options):
    monkeypatch.chdir(tmp_path)
    Path("vp.csv").write_text("station,vp\nXA.TWO,6.5\n")
    database = copy_of(database, tmp_path)
    pyglim_command("hk", *options.split(), "--db", database.path, "--jobs", 1)
    with serving(database, station="XA.*") as client:
        client.reject("XA.TWO", 0, 5, 9)
        client.reject("XA.ONE", 3)
        shown, plain = client.ask("hk", station="XA.TWO"), client.ask("hk", station="XA.TWO", default_hk=True)
        client.ask("save")
    assert shown["row"]["h_km"] != plain["row"]["h_km"]
    for answer in (shown, plain):
        pyglim_command(*shlex.split(answer["command"])[1:], "--jobs", 1)
        row = read_hk_table(database.path / "results/hk.csv").isel(station=1)
        assert row["flags"].item() == answer["row"].pop("flags")
        for name, value in answer["row"].items() - {("station", "XA.TWO")}:
            assert row[name].item() == pytest.approx(np.nan if value is None else value, rel=1e-5, nan_ok=True), name


@pytest.fixture(scope="module")
def with_more_results(database, tmp_path_factory):
    database = copy_of(database, tmp_path_factory.mktemp("more results"))
    pyglim_command("hk", "--pool", 30, "--db", database.path, "--jobs", 1)
    pyglim_command("split", "--db", database.path, "--jobs", 1)
    made = profiles(profile("XA.ONE", 45.0, 10.0, moho=33.0))
    made.to_netcdf(database.path / "results/vs.nc", engine="h5netcdf")
    write_table(
        database.path / "results/vs.csv",
        {name: made[name].values for name in made.variables if made[name].dims == ("station",)},
    )
    return database


@pytest.mark.parametrize(
    ("kind", "view"),
    [
        ("section", {"volume": "ccp.nc", "waypoints": LINE, "width": 12, "bottom": 60, "sigmas": 2, "picks": "hk.csv"}),
        ("depth_slice", {"volume": "coarse.nc", "depth": 36, "limit": 0.07, "sigmas": 2}),
        ("column", {"table": "split.csv", "column": "delay_s"}),
        ("column", {"table": "split.csv", "column": "fast_deg"}),
        ("rfs", {"station": "XA.TWO", "sort": "time", "window": (-2, 20), "gain": 1.5}),
        ("hk", {"station": "XA.TWO"}),
        ("harmonics", {"station": "XA.TWO"}),
        ("split", {"station": "XA.ONE", "table": "split.csv"}),
        ("vs", {"station": "XA.ONE", "table": "vs.csv"}),
    ],
)
def test_the_command_that_is_shown_makes_the_same_figure(with_more_results, tmp_path, monkeypatch, kind, view):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(page, "DPI", 50)
    with serving(copy_of(with_more_results, tmp_path / "it's"), select={"time": ("2020-09-15", None)}) as client:
        client.reject("XA.TWO", 1, 2)
        figure = client.ask("figure", kind=kind, view=view, suffix="png")
        client.ask("save")
    for line in f"{figure['command']} --dpi 50".replace("\n", " --jobs 1\n").splitlines():
        pyglim_command(*shlex.split(line)[1:])
    saved = imread(io.BytesIO(base64.b64decode(figure["base64"])))
    np.testing.assert_allclose(imread(figure["name"]), saved, atol=0.01 * (kind == "hk"))  # hk.csv has 8 digits


def test_a_station_shows_every_table_that_has_it(with_more_results):
    with serving(with_more_results) as client:
        tables = {one["table"]: one for one in client.ask("results", station="XA.ONE")["tables"]}
        assert "fast_deg" in client.ask("overview")["columns"]["split.csv"]
    assert tables["split.csv"]["figure"]["kind"] == "split" and "±" in dict(tables["split.csv"]["main"])["Delay (s)"]
    assert tables["vs.csv"]["figure"]["kind"] == "vs" and dict(tables["vs.csv"]["main"])["Moho (km)"][:7] == "33.00 ("
    for name, read in (("hk.csv", read_hk_table), ("split.csv", read_split_table)):
        flags = read(with_more_results.path / "results" / name)["flags"].values[0]
        assert [flag for flag, meaning in tables[name]["flags"] if meaning] == flags.split()


def test_a_rejection_leaves_out_what_its_line_will(tmp_path):
    """The second event is within 10 s of the first. The third is on a whole minute, and the last has no time."""
    origins = np.append(1.6e9 + np.array([0.5, 6, 80, 110]), np.nan)
    database = database_of(tmp_path, [station_rfs("XA.ONE", (45, 10), origins=origins)])
    with serving(database) as client:
        client.reject("XA.ONE", 0, 2)
        assert client.ask("stack", station="XA.ONE")["states"] == ["rejected"] * 3 + ["kept"] * 2
        client.reject("XA.ONE", 1, reject=False)
        assert client.ask("stack", station="XA.ONE")["states"].count("rejected") == 1
        with pytest.raises(pyglim.InputError, match="has none"):
            client.reject("XA.ONE", 4)
        client.ask("save")
    assert database.receiver_functions()["event"].values.tolist() == [1, 2, 4, 5]


def test_the_page_follows_changes_to_exclusions_and_survives_a_bad_one(database, tmp_path):
    database = copy_of(database, tmp_path)
    file = database.path / "exclusions.csv"
    with serving(database) as client:
        client.reject("XA.ONE", 0)
        file.write_text("station,event_time\nXA.ONE,soon\n")
        with pytest.raises(pyglim.InputError, match="line 2"):
            client.ask("save")
        file.write_text("station,end\nXA.ONE,2020-09-16\nXA.TWO,\n")
        assert client.ask("hk", station="XA.ONE")["row"]["n"] == COUNT - 3
        assert set(client.ask("stack", station="XA.TWO")["states"]) == {"excluded"}
        with pytest.raises(pyglim.InputError, match="is left"):
            client.ask("hk", station="XA.TWO")
        assert client.ask("save")["saved"] == 1


def test_unsaved_rejections_of_a_read_only_database_are_kept_elsewhere(database, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    database = copy_of(database, tmp_path)
    database.path.chmod(0o555)
    before = sorted(database.path.rglob("*"))
    with serving(database) as client:
        client.reject("XA.ONE", 0)
        with pytest.raises(pyglim.InputError, match="read-only"):
            client.ask("save")
    assert sorted(database.path.rglob("*")) == before
    assert len(read_lines(Path(re.search(r"The lines are in (\S+)\.", caplog.text)[1]), ())) == 1
    database.path.chmod(0o755)


def test_the_command_opens_a_browser_and_ctrl_c_loses_nothing(database, tmp_path):
    database, browser = copy_of(database, tmp_path), tmp_path / "browser"
    browser.write_text('#!/bin/sh\necho "opened $1"\n')
    browser.chmod(0o755)
    environment = {**os.environ, "BROWSER": str(browser), "PYTHONPATH": str(Path(pyglim.__file__).parents[1])}
    words = [sys.executable, "-m", "pyglim", "explore", "--db", database.path]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, env=environment) as process:
        try:
            _, url, opened = sorted(process.stdout.readline().strip() for _ in range(3))
            assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{32}", url) and opened == f"opened {url}"
            Client(url).reject("XA.ONE", 4)
        finally:
            process.send_signal(signal.SIGINT)
        said = process.communicate(timeout=60)[1]
    assert process.returncode == 0 and "1 rejection had not been saved" in said and "Traceback" not in said
    assert not (database.path / "exclusions.csv").exists()
    with serving(database) as client:
        assert client.ask("save")["saved"] == 1
    assert read_lines(database.path / "exclusions.csv", ())[0].start == pytest.approx(ORIGINS[4] - 10, abs=1e-3)
    assert not list(database.path.glob("results/unsaved*"))
