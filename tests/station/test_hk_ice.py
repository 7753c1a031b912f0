"""H-κ under ice and water. benchmarks/ice_reliability.py has the long runs."""

from dataclasses import replace

import ice_stations as on_ice
import numpy as np
import pytest
import random_stations
import xarray as xr
from drawn import texts
from ice_stations import exact_rfs, ice
from made_profiles import profile, profiles
from scipy.ndimage import gaussian_filter1d
from support import database_of

import pyglim
from pyglim.formats.hk import read_ice_table
from pyglim.formats.tables import write_table
from pyglim.rf.dataset import to_dataset
from pyglim.rf.records import Traces


def stacked(rfs, **options):
    return pyglim.hk_stack(to_dataset([rfs]), **options)


def flags_of(result):
    return result.flags.item().split()


@pytest.mark.parametrize("km", [0.6, 1.5, 4.5])
def test_exact_rfs_give_the_ice_and_the_crust(km):
    result = stacked(exact_rfs("XX.ICE", [ice(km)], station_elevation=3000), ice=True)
    assert result.ice_km == pytest.approx(km, abs=0.03)
    assert result.h_km == pytest.approx(35 + km, abs=0.3)
    assert result.moho_depth_km == pytest.approx(result.h_km.item() - 3)
    assert result.kappa == pytest.approx(1.75, abs=0.01)
    assert result.h_std_km >= result.ice_std_km > 0.015 * km
    assert np.isnan(result.sediment_km) and not flags_of(result)


def test_sediment_under_the_ice_is_measured_too():
    result = stacked(exact_rfs("XX.ICE", [ice(2.5), (0.3, 2.3, 0.8, 2.1)]), ice=True)
    assert result.ice_km == pytest.approx(2.5, abs=0.1)
    assert result.sediment_two_way_s == pytest.approx(0.75, abs=0.1)
    assert result.h_km == pytest.approx(37.8, abs=0.5)


def test_noisy_records_on_ice_pass_the_pipeline_and_give_both():
    sites = [on_ice.ice_site(seed) for seed in range(500, 510)]
    results = [on_ice.outcome(site) for site in sites]
    assert sum(one.row["n"] for one in results) > 0.97 * sum(site.events for site in sites)
    errors = np.array([one.row["ice_km"] - site.ice_km for site, one in zip(sites, results, strict=True)])
    assert (np.abs(errors) < 0.15).sum() >= 9
    assert (np.abs(errors) < 2 * np.array([one.row["ice_std_km"] for one in results])).sum() >= 9
    assert sum(one.right and not one.flags for one in results) >= 9
    assert sum(abs(one.error) < 2 * one.row["h_std_km"] for one in results) >= 9


@pytest.mark.parametrize("seed", range(500, 506))
def test_rock_and_sediment_get_no_ice_and_the_plain_answer(seed):
    site = random_stations.basin_site(seed, 1 + seed % 3) if seed > 500 else random_stations.clean_site(seed)
    rfs = random_stations.site_rfs(site)
    result = stacked(rfs, ice=True)
    assert np.isnan(result.ice_km) and np.isnan(result.ice_std_km)
    xr.testing.assert_identical(result.drop_vars(["ice_km", "ice_std_km"]), stacked(rfs))


def test_real_rock_and_real_sediment_get_no_ice(data):
    for path in (data / "ears", *sorted((data / "netherlands").glob("*rf*"))):
        assert np.isnan(pyglim.hk_stack(pyglim.read_rfs(path), ice=True).ice_km), path


def test_records_too_short_for_the_crust_still_give_the_ice():
    rfs = on_ice.site_rfs(site := on_ice.ice_site(520), lags=(-10, 8))
    result = stacked(rfs, ice=True)
    assert result.ice_km == pytest.approx(site.ice_km, abs=0.15)
    assert "few" in flags_of(result) and "ice" not in flags_of(result)


@pytest.mark.parametrize("last", [-0.5, 2.5])
def test_records_that_end_before_the_echoes_give_no_sound_ice(last):
    rfs = exact_rfs("XX.ICE", [ice(3.0)])
    traces = rfs.traces["rf"]
    short = replace(rfs, traces={"rf": Traces(traces.axis, np.where(traces.axis.times > last, np.nan, traces.data))})
    result = stacked(short, ice=True)
    assert np.isnan(result.ice_km) or "ice" in flags_of(result)


def test_ice_that_is_given_is_kept_and_checked():
    rfs = exact_rfs("XX.ICE", [ice(2.5)])
    right = stacked(rfs, ice_km=2.45)
    assert right.ice_km == 2.45 and np.isnan(right.ice_std_km) and not flags_of(right)
    assert right.h_km == pytest.approx(37.45, abs=0.3)
    for wrong in (1.9, 3.2):
        assert "ice" in flags_of(stacked(rfs, ice_km=wrong))
    assert "ice" in flags_of(stacked(exact_rfs("XX.ROCK", []), ice_km=2.5))
    assert stacked(rfs, ice_km=0).h_km == stacked(rfs).h_km


def test_floating_ice_is_flagged():
    lake = on_ice.outcome(on_ice.floating_site(500, (3.0, 3.7)))
    assert "water" in lake.flags and np.isnan(lake.row["ice_km"])
    shelf = on_ice.site_rfs(on_ice.floating_site(501, (0.35, 0.35)))
    shelf.table["station_elevation"] = 50
    assert "water" in flags_of(stacked(shelf, ice_km=0.35))


SITES = {
    "sea floor": ((10, -140), -4200, 0, True),
    "continental slope": ((44, -125), -350, 0, True),
    "the water's depth given as burial too": ((10, -140), -4200, 4200, True),
    "the water's depth given as burial alone": ((10, -140), 0, 4200, True),
    "Dead Sea shore": ((31.5, 35.4), -420, 0, False),
    "Death Valley": ((36.2, -116.8), -80, 0, False),
    "borehole": ((35.9, 139.7), 10, 3500, False),
    "borehole with the sensor's elevation": ((35.9, 139.7), -1900, 2000, False),
    "unknown": ((10, -140), np.nan, np.nan, False),
}


@pytest.mark.parametrize(("place", "elevation", "burial", "is_wet"), SITES.values(), ids=SITES)
def test_plain_hk_flags_the_sea_floor_and_no_land(place, elevation, burial, is_wet):
    rfs = exact_rfs("XX.LOW", [], place=place, station_elevation=elevation, sensor_depth=burial)
    assert flags_of(stacked(rfs)) == ["water"] * is_wet


@pytest.fixture(scope="module")
def sheet(tmp_path_factory):
    """Ice of three thicknesses and a nunatak, 5 km apart, over a Moho 34 km below sea level."""
    stations = []
    for i, (km, height) in enumerate([(1.2, 2.0), (2.1, 2.2), (3.0, 2.4), (0, 2.5)]):
        cover, place = [ice(km)] if km else [], (-80 + 0.045 * i, 0.0)
        stations.append(exact_rfs(f"XX.S{i}", cover, 34 + height - km, place, station_elevation=1000 * height))
    return database_of(tmp_path_factory.mktemp("sheet"), stations)


def test_each_station_of_a_pool_keeps_its_own_ice(sheet):
    table = sheet.hk(ice=True, pool=30, jobs=1)
    assert table.ice_km.values == pytest.approx([1.2, 2.1, 3.0, np.nan], abs=0.03, nan_ok=True)
    assert table.n_stations.values.tolist() == [3, 3, 3, 4]
    assert table.moho_depth_km.values[:3] == pytest.approx(34, abs=0.3)
    xr.testing.assert_identical(table.isel(station=[1, 2]), sheet.hk("XX.S[12]", ice=True, pool=30, jobs=1))


def test_a_pool_finds_the_ice_that_a_noisy_station_cannot_show_alone(tmp_path, run):
    noisy, good = exact_rfs("XX.A", [ice(2.2)], count=4), exact_rfs("XX.B", [ice(2.2)], place=(-80.02, 0))
    noisy.traces["rf"].data[:] += gaussian_filter1d(np.random.default_rng(0).normal(0, 0.35, (4, 1101)), 3)
    db = database_of(tmp_path / "db", [noisy, good])
    assert np.isnan(db.hk("XX.A", ice=True, jobs=1).ice_km)
    run("hk --db db --ice --pool 5 --station XX.A --jobs 1", 0)
    assert read_ice_table(db.path / "results/hk.csv") == pytest.approx({"XX.A": 2.2}, abs=0.05)
    assert "The surface is that of" in run("plot hk --db db --station XX.A --dpi 30", 0)


def test_h_is_below_a_sensor_that_is_buried_in_the_ice():
    result = stacked(exact_rfs("XX.ICE", [ice(2.8)], station_elevation=2850, sensor_depth=270), ice=True)
    assert (result.ice_km, result.h_km, result.moho_depth_km) == pytest.approx((2.8, 37.53, 34.95), abs=0.15)


def test_the_command_takes_a_table(sheet, run, tmp_path):
    (tmp_path / "radar.csv").write_text("station,ice thickness (m)\nXX.S0,1210\nXX.S1,\nXX.S3,0\n")
    said = run(f"hk --db {sheet.path} --ice-table radar.csv --jobs 1 -o hk.csv", 0)
    assert "gives no ice for 2 stations, such as XX.S1; it is measured" in said
    assert "ice 1.21 km" in said and "There is ice at 3 stations" in said
    found = read_ice_table(tmp_path / "hk.csv")
    assert list(found.values()) == pytest.approx([1.21, 2.1, 3.0, 0], abs=0.03)
    assert "the input" in run(f"hk --db {sheet.path} --ice-table radar.csv --jobs 1 -o radar.csv", 2)


def test_the_figure_shows_the_rfs_before_and_after_beside_the_prediction(no_window):
    rfs = to_dataset([exact_rfs("XX.ICE", [ice(2.5)])])
    figure = pyglim.plot_hk(pyglim.hk_stack(rfs, ice=True), rfs).figure
    assert all(words in texts(figure) for words in ("km of ice", "As recorded", "Below the ice", "Predicted"))
    ax = figure.axes[1]
    drawn = np.concatenate(
        [wiggles_of.get_segments() for wiggles_of in ax.collections if wiggles_of.get_gid() == "traces"]
    )
    predicted = np.array([line.get_xydata() for line in ax.lines if line.get_gid() == "predicted"])
    assert np.abs(drawn - predicted).max() < 0.12  # of a row
    time = drawn[0, :, 0]
    assert time[drawn[0, :, 1].argmax()] < 2.5 < 4 < time[time < 10][drawn[-1, time < 10, 1].argmax()] < 4.7


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("station,ice_km\nXX.S0,2500", "line 2.*name the column ice_m"),
        ("station,ice_km\nXX.S0,-1", "from 0 to 5"),
        ("station,ice_km\nXX.S0,1\nXX.S0,2", "line 3.*Keep one row"),
        ("station,ice_km\nYY.S0,1", "none of the stations"),
        ("station,depth\nXX.S0,1", "ice_km"),
    ],
)
def test_a_bad_ice_table_is_refused(sheet, tmp_path, text, cause):
    (tmp_path / "ice.csv").write_text(text)
    with pytest.raises(pyglim.InputError, match=cause):
        sheet.hk(ice_table=tmp_path / "ice.csv", jobs=1)


def test_what_ice_cannot_go_with_is_refused():
    rfs = to_dataset([exact_rfs("XX.ICE", [])])
    for options in ({"sediment": True}, {"dip": True}, {"ice_table": "ice.csv"}):
        with pytest.raises(pyglim.InputError, match="ice"):
            pyglim.hk_stack(rfs, ice=True, **options)
    with pytest.raises(pyglim.InputError, match="radial"):
        pyglim.hk_stack(rfs.assign_attrs(rotation="psvsh"), ice=True)


def test_vp_comes_from_either_file_of_an_inversion_but_not_from_a_flagged_profile(sheet, tmp_path, caplog):
    found = profiles(profile("XX.S0", 0, 0), profile("XX.S1", 0, 0, flags="fit"), profile("XX.S2", 0, 0))
    found = found.assign(vp_km_s=("station", [6.5, 6.9, np.nan]))
    found.to_netcdf(tmp_path / "vs.nc", engine="h5netcdf")
    write_table(tmp_path / "vs.csv", {n: v.values for n, v in found.variables.items() if v.dims == ("station",)})
    for name in ("vs.nc", "vs.csv"):
        caplog.clear()
        assert sheet.hk(vp_table=tmp_path / name, jobs=1).vp_km_s.values.tolist() == [6.5, 6.3, 6.3, 6.3]
        assert "flags the profile of 1 station, such as XX.S1" in caplog.text
        assert "no Vp for 2 stations" in caplog.text and len(caplog.records) == 2
    (tmp_path / "hk.csv").write_text("station,vp_km_s,flags\nXX.S0,6.6,weak\n")
    assert sheet.hk("XX.S0", vp_table=tmp_path / "hk.csv", jobs=1).vp_km_s == 6.6
