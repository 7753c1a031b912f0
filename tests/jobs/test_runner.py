"""The runner of per-station methods, tried with a method that is not part of pyglim."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from pyglim import InputError, parallel
from pyglim.config.selection import Selection
from pyglim.config.station import StationSettings
from pyglim.jobs.query import Query
from pyglim.jobs.runner import run_method
from pyglim.station.method import Array, Column, Coordinate, Method, Result
from pyglim.store.folder import Folder


class PulseSettings(StationSettings):
    seconds: float = 2.0


def early_times(settings):
    return {"time": Coordinate(np.arange(round(10 * settings.seconds) + 1) / 10, {"units": "s"})}


def direct_pulse(pooled, settings):
    rfs, traces = pooled.rfs, pooled.rfs.traces["rf"]
    mean = np.average(traces.data[:, traces.axis.slice((0, settings.seconds))], axis=0, weights=rfs.table["weight"])
    return Result({"station": rfs.station, "n": len(rfs), "height": mean[0]}, {"pulse": mean})


COLUMNS = {"station": Column(kind=str), "n": Column(kind=int), "height": Column()}
PULSE = Method("Direct P", COLUMNS, direct_pulse, arrays={"pulse": Array(("time",), {})}, coordinates=early_times)


def run(database, table=None, method=PULSE, select=None, **settings):
    query = Query(Folder.at(database.path), selection=Selection.checked(select or {}))
    return parallel.run(lambda pool: run_method(pool, query, method, PulseSettings(**settings), table), jobs=1)


def test_a_method_gets_selection_exclusions_weights_and_files(array_copy, tmp_path):
    (array_copy.path / "exclusions.csv").write_text("station\nXA.TWO\n")
    select = {"distance": (30, 70)}
    columns = run(array_copy, tmp_path / "pulse.csv", select=select, seconds=1)
    rfs = array_copy.receiver_functions("XA.ONE", select=select)
    expected = rfs.rf.sel(time=slice(0, 1)).weighted(rfs.weight).mean("record")
    assert (columns["station"], columns["n"][0]) == (["XA.ONE", "XB.THREE"], rfs.sizes["record"])
    assert (tmp_path / "pulse.csv").read_text().splitlines()[0] == "station,n,height"
    with xr.open_dataset(tmp_path / "pulse_grids.nc") as kept:
        np.testing.assert_allclose(kept.pulse.sel(station="XA.ONE"), expected, atol=1e-6)
        assert list(kept.n.values) == columns["n"]
    equal = run(array_copy, select=select, equal_weights=True)["height"][0]
    assert equal == pytest.approx(rfs.rf.sel(time=0).mean().item(), abs=1e-6)


def test_a_method_gets_pooling(array):
    assert run(array, pool=100)["n"] == [sum(run(array)["n"])] * 3


def test_a_station_that_is_refused_is_named_and_the_others_go_on(array, caplog):
    def choosy(pooled, settings):
        if pooled.rfs.station == "XA.TWO" or settings.seconds > 5:
            raise InputError("It rings.")
        return direct_pulse(pooled, settings)

    method = replace(PULSE, estimate=choosy)
    assert run(array, method=method)["station"] == ["XA.ONE", "XB.THREE"]
    assert "no result for 1 station:\nXA.TWO: It rings." in caplog.text
    with pytest.raises(InputError, match="It rings"):
        run(array, method=method, seconds=6)
