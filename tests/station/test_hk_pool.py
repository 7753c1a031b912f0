"""`pyglim hk --pool`, and the pools of stations that it stacks."""

import re
from collections import Counter

import numpy as np
import pytest
import xarray as xr
from support import cli, database_of
from test_hk import station

import pyglim
from pyglim import parallel
from pyglim.api.figure_data import current_hk, kept_result, stacked_rfs
from pyglim.config.hk import HKSettings
from pyglim.earth.sphere import KM_PER_DEGREE
from pyglim.jobs.hk import hk
from pyglim.jobs.pooling import neighbourhoods
from pyglim.jobs.query import Query, StationReader
from pyglim.report.site import write_report
from pyglim.rf.dataset import to_dataset
from pyglim.rf.records import Axis, Traces
from pyglim.station.hk.estimate import estimate
from pyglim.station.hk.summary import summary
from pyglim.station.pooling import Pooled, neighbours
from pyglim.store.folder import Folder

EVENTS = 7


def node(number, north_km, count=EVENTS, **options):
    """Nodes record the same events, from the same directions."""
    options = {"seed": number, "noise": 0.03, **options}
    rfs = station(count=count, name=f"XX.N{number}", station_latitude=10 + north_km / KM_PER_DEGREE, **options)
    rfs.table["back_azimuth"] = np.arange(count) * 360 / count
    return rfs


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    """Eight nodes 10 km apart, and one far away."""
    nodes = [node(i, 10 * i) for i in range(8)] + [node(9, 500)]
    return database_of(tmp_path_factory.mktemp("line") / "db", nodes)


def lines_of(table, **options):
    columns = {name: table[name].values.tolist() for name in table.variables}
    return "\n".join(summary(columns, HKSettings(**options)))


def test_a_pool_is_the_stack_of_all_rfs_within_the_distance(line):
    table = line.hk(pool=25, jobs=1)
    assert table.n_stations.values.tolist() == [3, 4, 5, 5, 5, 5, 4, 3, 1]
    assert table.flags.values.tolist() == [""] * 8 + ["few"]
    np.testing.assert_array_equal(table.n, EVENTS * table.n_stations)
    np.testing.assert_allclose(table.effective_events, EVENTS)
    together = pyglim.hk_stack(line.receiver_functions("XX.N[0-3]").assign_coords(station="XX.N1"))
    row = table.sel(station="XX.N1")
    assert (row.h_km, row.kappa) == pytest.approx((float(together.h_km), float(together.kappa)), abs=1e-3)
    assert row.latitude == pytest.approx(10 + 10 / KM_PER_DEGREE)


def test_a_row_does_not_depend_on_which_stations_are_asked_for(line, tmp_path):
    (tmp_path / "vp.csv").write_text("station,vp\nXX.N2,6.6\n")
    options = {"pool": 25, "vp_table": tmp_path / "vp.csv", "jobs": 1}
    alone = line.hk("XX.N2", **options)
    xr.testing.assert_identical(alone, line.hk(**options).sel(station=["XX.N2"]))
    assert alone.vp_km_s == 6.6


def test_stations_are_not_read_for_each_pool(line, monkeypatch):
    reads, read = Counter(), StationReader.read
    monkeypatch.setattr(StationReader, "read", lambda self, *a: reads.update([self.station]) or read(self, *a))
    line.hk(pool=100, jobs=1)
    assert max(reads.values()) <= 2


def test_the_summary_suggests_a_pool_that_mends_close_stations(line):
    (radius,) = re.findall(r"--pool (\d+)", lines_of(line.hk(jobs=1)))
    assert (line.hk(pool=float(radius), jobs=1).flags == "").sum() == 8
    assert "--pool" not in lines_of(line.hk(["XX.N0", "XX.N7", "XX.N9"], jobs=1))
    assert "nothing was pooled" in lines_of(line.hk(pool=0.2, jobs=1), pool=0.2)


def test_many_stations_do_not_make_up_for_few_events():
    row = estimate(Pooled.of([node(i, i, count=3) for i in range(20)]), HKSettings()).row
    assert (row["n"], row["effective_events"]) == (60, pytest.approx(3))
    assert "few" in row["flags"]


def test_pools_may_differ_in_elevation_and_time_axis():
    low, high = node(0, 0, h=38, noise=0), node(1, 5, h=40, noise=0, station_elevation=2000)
    traces = high.traces["rf"]
    high.traces["rf"] = Traces(Axis(-25, 226, 5.0), traces.data[:, 50:501:2])
    for members, h in (([low, high], 38), ([high, low], 40)):
        row = estimate(Pooled.of(members), HKSettings(assumed_kappa=1.774)).row
        assert (row["h_km"], row["h_ps_km"], row["moho_depth_km"]) == pytest.approx((h, h, 38), abs=0.2)


def test_a_neighbour_that_moved_gives_only_what_it_recorded_nearby(tmp_path):
    rover = node(1, 5, count=12)
    rover.table["station_latitude"][:4] = 15
    table = database_of(tmp_path / "db", [node(0, 0), rover]).hk(pool=20, jobs=1)
    assert table.n[0] == EVENTS + 8
    assert ["moved" in flags for flags in table.flags.values] == [False, True]


def test_neighbours_meet_across_the_dateline_and_need_a_position():
    latitude, longitude = np.array([0, 0, np.nan, 0.0]), np.array([179.95, -179.95, 180, 179.0])
    assert neighbours(latitude, longitude, 12, np.arange(4)) == [[1], [0], [], []]


def test_pooling_is_refused_where_it_makes_no_sense(line):
    with pytest.raises(pyglim.InputError, match=r"Database\.hk"):
        pyglim.hk_stack(to_dataset([station()]), pool=10)
    with pytest.raises(pyglim.InputError, match="pool"):
        line.hk(pool=25_000)


def test_any_number_of_workers_agree_and_figures_show_the_pool(line, tmp_path):
    table = line.path / "results/hk.csv"
    cli("hk", "--db", line.path, "--pool", 25, "--jobs", 2, "-o", tmp_path / "two.csv")
    settings = HKSettings(pool=25)
    parallel.run(lambda pool: hk(pool, Query(Folder.at(line.path)), settings, table), jobs=1)
    assert table.read_bytes() == (tmp_path / "two.csv").read_bytes()
    query = Query(Folder.at(line.path), patterns=["XX.N3"])
    row = current_hk(table, query.stations())
    rfs = stacked_rfs(neighbourhoods(query.stations(), row.attrs["pool"])[0], row)
    surface, phases = pyglim.plot_hk(kept_result(table, row), rfs).figure.axes[:2]
    assert "5 stations pooled" in surface.get_title("left") + surface.get_title()
    assert f"{5 * EVENTS} RFs" in phases.get_title("left") + phases.get_title()
    report = parallel.run(lambda pool: write_report(pool, query, tmp_path / "report"), jobs=1)
    assert "within 25 km" in report.hk_source
    assert not report.failures
    assert (tmp_path / "report/stations/XX.N3.hk.png").exists()
    next((line.path / "rf/P/XX/N4").iterdir()).touch()
    assert current_hk(table, query.stations()) is None, "a neighbour has changed"
