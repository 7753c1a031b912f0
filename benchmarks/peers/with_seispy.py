"""seispy, through its own files and classes."""

import logging

import numpy as np
from common import main, seconds_of, stations_of
from obspy.io.sac import SACTrace
from seispy.ccp3d import CCP3D
from seispy.ccppara import CCPPara
from seispy.decon import deconit
from seispy.geo import srad2skm
from seispy.hk import hkstack
from seispy.rf2depth_makedata import RFDepth
from seispy.rfcorrect import RFStation

KM_PER_DEGREE = 111.195


def deconvolution(out, path):
    zrt, rfs = np.load(path).astype(float), []

    def run(records):
        for z, r, _ in records:
            rfs.append(deconit(r, z, 0.1, tshift=0, f0=2.5, itmax=400, minderr=0)[0])

    run(zrt[:1])
    return {"seconds": seconds_of(lambda: run(zrt)) / len(zrt), "rf": rfs[1:]}


def write_stations(out, path):
    stations = dict(stations_of(path))
    for name, rfs in stations.items():
        (out / name).mkdir()
        place, lines = {"stla": rfs["station_latitude"][0], "stlo": rfs["station_longitude"][0], "stel": 0}, []
        for i, data in enumerate(rfs["rf"]):
            stamp = f"2020.{i + 1:03d}.00.00.00"
            SACTrace(data=data, b=rfs["time"][0], delta=0.1, knetwk="XX", kstnm=name[3:], **place).write(
                str(out / name / f"{stamp}_P_R.sac")
            )
            if "transverse" in rfs:
                SACTrace(data=rfs["transverse"][i], b=rfs["time"][0], delta=0.1).write(
                    str(out / name / f"{stamp}_P_T.sac")
                )
            ray = f"{rfs['distance'][i]} {rfs['back_azimuth'][i]} {rfs['slowness'][i] / KM_PER_DEGREE}"
            lines.append(f"{stamp} P {rfs['event_latitude'][i]} {rfs['event_longitude'][i]} 10 {ray} 6 2.5\n")
        (out / name / f"{name}finallist.dat").write_text("".join(lines))
    return stations


def hk(out, path):
    names, h, kappa = list(write_stations(out, path)), np.linspace(20, 80, 241), np.linspace(1.55, 2.05, 51)
    best, stacking = [], []

    def run(name):
        station, stacks = RFStation(str(out / name), only_r=True), []
        arguments = station.data_prime, station.shift, station.sampling, srad2skm(station.rayp), h, kappa
        stacking.append(seconds_of(lambda: stacks.append(hkstack(*arguments)[2])))
        best.append(np.unravel_index(stacks[0].argmax(), stacks[0].shape))

    run(names[0])
    seconds = min(seconds_of(lambda name=name: run(name)) for name in names)
    row, column = np.transpose(best[1:])
    return {"seconds": seconds, "stack_seconds": min(stacking), "h_km": h[column], "kappa": kappa[row]}


def splitting(out, path):
    """What `rfani -t 3/7` does before it draws. It takes so long that it is run once."""
    (name,), found = write_stations(out, path), []
    seconds = seconds_of(lambda: found.extend(RFStation(str(out / name)).jointani(3, 7, weight=[0.4, 0.4, 0.2])))
    return {"seconds": seconds, "fast_deg": found[0][0] % 180, "delay_s": found[1][0]}


def ccp(out, path, _model):
    logging.disable(logging.INFO)
    stations = write_stations(out, path)
    places = {name: (rfs["station_latitude"][0], rfs["station_longitude"][0]) for name, rfs in stations.items()}
    (out / "stations.txt").write_text("".join(f"{name} {y} {x} 0\n" for name, (y, x) in places.items()))
    settings = CCPPara()
    settings.rfpath, settings.stalist, settings.depthdat = str(out), str(out / "stations.txt"), str(out / "depth.npy")
    settings.depth_axis = settings.stack_range = np.arange(751.0)
    # A square of bins as wide as the rays reach, at the same spacing and radius.
    settings.center_bin = [*np.mean(list(places.values()), axis=0), 2.9, 2.9, 0.58]
    settings.bin_radius = 0.58 * np.cos(np.radians(30)) * KM_PER_DEGREE
    stack = CCP3D()
    stack.cpara, stack.stack_mul = settings, 1
    seconds = seconds_of(lambda: (RFDepth(settings).makedata(), stack.initial_grid(), stack.stack()))
    mean, hits = (np.nan_to_num([one[name] for one in stack.stack_data]) for name in ("mu", "count"))
    count = sum(len(rfs["rf"]) for rfs in stations.values())
    bins = {"latitude": stack.bin_loca[:, 0], "longitude": stack.bin_loca[:, 1], "amplitude": mean, "hits": hits}
    profile = (mean * hits).sum(0) / hits.sum(0)
    return {"seconds": seconds / count, "depth": settings.stack_range, "profile": profile, **bins}


main(globals())
