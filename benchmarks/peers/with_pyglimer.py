"""PyGLImER, through its own databases."""

import logging
from pathlib import Path

import numpy as np
import obspy
import pyglimer
from common import main, seconds_of, stations_of
from obspy.taup import TauPyModel
from pyglimer.ccp.ccp import CCPStack
from pyglimer.database.raw import RawDatabase
from pyglimer.database.rfh5 import RFDataBase
from pyglimer.rf.create import RFStream, RFTrace
from pyglimer.utils.utils import utc_save_str
from pyglimer.waveform.preprocessh5 import preprocessh5


def processing(out, folder):
    folder, log = Path(folder), logging.getLogger("quiet")
    events, inventory = obspy.read_events(folder / "events.xml"), obspy.read_inventory(folder / "stations.xml")
    recorded = obspy.read(folder / "waveforms/S0.mseed").sort(["starttime"])
    (out / "raw").mkdir()
    with RawDatabase(str(out / "raw/XX.S0.h5")) as file:
        names = [utc_save_str(event.origins[0].time) for event in events]
        for i, name in enumerate(names):
            file.add_waveform(recorded[3 * i : 3 * i + 3], name)
        file.add_response(inventory)
        file._define_content({trace.stats.channel: names for trace in recorded[:3]})
    model = TauPyModel("iasp91")

    def run(name, some):
        for polarisation in "vh":  # it makes radial and transverse RFs in a pass each
            folders = str(out / "raw"), str(out / f"{name}-{polarisation}")
            options = "it", 1.5, None, None, log, log, "single", some, True
            preprocessh5("P", "RTZ", polarisation, 0.05, model, "hann", 30, 120, *folders, *options)

    run("first", events[:1])
    seconds = seconds_of(lambda: run("all", events))
    with RFDataBase(str(out / "all-v/XX.S0.h5"), mode="r") as file:
        radial = sorted(file.walk("rf", "XX", "S0", "P"), key=lambda trace: trace.stats.starttime)
    return {"seconds": seconds / len(events), "rf": [t.data[:1300] for t in radial], "time": np.arange(1300) / 10 - 30}


def gypsum(out):
    return {"path": str(Path(pyglimer.__file__).parent / "data/velocity_models/GyPSuM")}


def write_station(folder, name, rfs, count):
    traces = []
    for i, data in enumerate(rfs["rf"][:count]):
        onset = obspy.UTCDateTime(2020, 1, 1) + 86400 * i
        header = {key: float(values[i]) for key, values in rfs.items() if key not in ("rf", "time", "station")}
        header.update(network="XX", station=name[3:], channel="PRF", phase="P", pol="v", type="time", delta=0.1)
        header.update(onset=onset, starttime=onset + rfs["time"][0], event_time=onset - 600, station_elevation=0.0)
        traces.append(RFTrace(data.astype(float), header=header))
    (folder / "P").mkdir(parents=True, exist_ok=True)
    with RFDataBase(str(folder / "P" / name)) as file:
        file.add_rf(RFStream(traces))


def ccp(out, path, model):
    stations = dict(stations_of(path))
    places = [[rfs[f"station_{angle}"][0] for rfs in stations.values()] for angle in ("latitude", "longitude")]

    def seconds_for(count):
        for name, rfs in stations.items():
            write_station(out / str(count), name, rfs, count)
        stack = CCPStack(*places, 0.58, "P", verbose=False, logdir=str(out))
        options = {"binrad": np.cos(np.radians(30)), "save": str(out / f"stack{count}"), "mc_backend": "joblib"}
        name = "3D" if model == "gypsum" else "iasp91.dat"
        return seconds_of(lambda: stack.compute_stack(name, str(out / str(count)), **options)), stack

    seconds_for(1)
    (start_up, _), (seconds, stack) = seconds_for(2), seconds_for(200)
    assert len(stations) * 200 == stack.N
    profile = stack.bins.sum(0) / np.maximum(stack.illum.sum(0), 1)
    latitude, longitude = map(np.ravel, stack.coords)
    bins = {"latitude": latitude, "longitude": longitude, "hits": stack.illum}
    bins["amplitude"] = stack.bins / np.maximum(stack.illum, 1)
    return {"seconds": (seconds - start_up) / (198 * len(stations)), "depth": stack.z, "profile": profile, **bins}


main(globals())
