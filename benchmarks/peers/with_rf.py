"""The rf package, used as its tutorial uses it."""

import csv
from itertools import groupby, islice
from pathlib import Path

import numpy as np
import obspy
import rf
from common import main, seconds_of
from rf.deconvolve import deconv_iterative

GAUSS = 2.5 / (np.pi * np.sqrt(2))
OPTIONS = {"gauss": GAUSS, "itmax": 200, "response_components": "RT", "normalize": None}
GEOMETRY = ("distance", "back_azimuth", "inclination", "onset", "slowness", "phase")


def mean_square(trace, start, end):
    return np.mean(trace.slice(trace.stats.onset + start, trace.stats.onset + end).data ** 2)


def passes(stream):
    """rf has no quality control, so this is pyglim's first rung."""
    z, r = (stream.select(component=letter)[0] for letter in "ZR")
    signal = mean_square(r, 0, 7.5)
    return mean_square(z, 0, 7.5) > 10 * mean_square(z, -25, -5) and signal > max(
        7.5 * mean_square(r, -25, -5), mean_square(r, 15, 22.5)
    )


def processing(out, folder):
    folder = Path(folder)
    events, inventory = obspy.read_events(folder / "events.xml"), obspy.read_inventory(folder / "stations.xml")
    recorded = obspy.read(folder / "waveforms/S0.mseed").sort(["starttime"])
    for i in range(len(events)):
        recorded[3 * i : 3 * i + 3].write(out / f"{i}.mseed", "MSEED")

    def run(count):
        rfs = rf.RFStream()
        for i, event in enumerate(events[:count]):
            stream = rf.read_rf(str(out / f"{i}.mseed"), "MSEED")
            stats = rf.rfstats(station=inventory.get_coordinates(stream[0].id), event=event, dist_range=(28, 96))
            for trace in stream:
                trace.stats.update(stats)
            stream.trim2(-120, 120, "onset").detrend()
            stream.remove_response(inventory, pre_filt=(0.005, 0.01, 4, 5))
            stream.rotate("->ZNE", inventory=inventory).rotate("NE->RT")
            stream.filter("bandpass", freqmin=0.03, freqmax=1.5, corners=2, zerophase=True)
            if passes(stream):
                rfs += stream.rf(rotate=None, trim=(-30, 110), deconvolve="iterative", source_components="Z", **OPTIONS)
        rfs.write(str(out / f"rfs{count}.h5"), "H5")

    run(1)
    seconds = seconds_of(lambda: run(len(events)))
    radial = rf.read_rf(str(out / f"rfs{len(events)}.h5")).select(component="R").sort(["starttime"])
    return {"seconds": seconds / len(events), "rf": [t.data[:1300] for t in radial], "time": np.arange(1300) / 10 - 30}


def sac_records(folder):
    """Each record, with its event and its station in its stats."""
    for _, paths in groupby(sorted((folder / "sac").iterdir()), lambda path: path.name.rpartition("...")[0]):
        stream = rf.RFStream([rf.read_rf(str(path), "SAC")[0] for path in paths])
        for trace in stream:
            trace.stats.event_time = trace.stats.starttime - float(trace.stats.sac.b)  # these files have no `o`
        yield stream


def miniseed_records(folder):
    """The same, from a file for each event and two tables."""
    events, stations = (list(csv.DictReader((folder / f"{name}.csv").open())) for name in ("events", "stations"))
    stations, times = {row["station"]: row for row in stations}, [obspy.UTCDateTime(row["time"]) for row in events]
    for path in sorted((folder / "waveforms").iterdir()):
        recorded = rf.read_rf(str(path), "MSEED").sort()
        time, event = max(pair for pair in zip(times, events, strict=True) if pair[0] < recorded[0].stats.endtime)
        for code, traces in groupby(recorded, lambda trace: trace.stats.station):
            stream = rf.RFStream(list(traces))
            for trace in stream:
                trace.stats.update({"event_time": time, "event_depth": float(event["depth_km"])})
                for angle in ("latitude", "longitude"):
                    trace.stats[f"event_{angle}"] = float(event[angle])
                    trace.stats[f"station_{angle}"] = float(stations[code][angle])
            yield stream


def from_files(out, folder):
    """Real records, with the band, the least signal-to-noise ratio and the deconvolution that pyglim starts with."""
    folder = Path(folder)
    records, count = sac_records if (folder / "sac").exists() else miniseed_records, 0

    def run(most):
        nonlocal count
        rfs, count = rf.RFStream(), 0
        for stream in islice(records(folder), most):
            count += 1
            stats = rf.rfstats(stream[0].stats, dist_range=(28.1, 95.8))
            if stats is None or not all(np.ptp(trace.data) for trace in stream):
                continue
            for trace in stream:
                trace.stats.update({key: stats[key] for key in GEOMETRY})
            stream.trim2(-60, 120, "onset").detrend("linear").taper(None, max_length=5)
            stream.resample(10, window=None).rotate("NE->RT")
            stream.filter("bandpass", freqmin=0.03, freqmax=1.5, corners=2, zerophase=True)
            z = stream.select(component="Z")[0]
            if mean_square(z, 0, 30) > 2 * mean_square(z, -25, -5):
                stream.trim2(-30, 110, "onset").taper(None, max_length=5)  # rf itself leaves the window's ends abrupt
                rfs += stream.rf(rotate=None, deconvolve="iterative", source_components="Z", **OPTIONS)
        rfs.write(str(out / f"rfs{most}.h5"), "H5")

    run(1)
    seconds = seconds_of(lambda: run(None))
    radial = rf.read_rf(str(out / "rfsNone.h5")).select(component="R")
    time = np.arange(1300) / 10 - 30
    return {
        "seconds": seconds / count,
        "records": count,
        "station": [f"{trace.stats.network}.{trace.stats.station}" for trace in radial],
        "event_time": [trace.stats.event_time.timestamp for trace in radial],
        "rf": [np.interp(time, trace.times(reftime=trace.stats.onset), trace.data, 0, 0) for trace in radial],
        "time": time,
    }


def deconvolution(out, path):
    zrt, rfs = np.load(path).astype(float), []

    def run(records):
        for z, r, _ in records:
            rfs.append(deconv_iterative([r], z, 10, tshift=0, gauss=GAUSS, itmax=400, minderr=0, normalize=None)[0][0])

    run(zrt[:1])
    return {"seconds": seconds_of(lambda: run(zrt)) / len(zrt), "rf": rfs[1:]}


main(globals())
