"""`db update` beside ObsPy's mass downloader, from a loopback centre that answers after 100 ms."""

import sys
from dataclasses import replace

import obspy

import pyglim as api
from benchmarks import data
from benchmarks.harness import benchmark, best, compare, each, pyglim, run, scratch
from pyglim.demo.loopback.holdings import Holdings
from pyglim.demo.loopback.server import Server

STATIONS, EVENTS, THEIR_EVENTS, CONNECTIONS = 40, 400, 20, 2
SETTINGS = """
events = {{provider = "{url}", start = 2020-01-01, end = {end}}}
stations = {{providers = ["{url}"], stations = ["{stations}"]}}
download = {{connections = {connections}, requests_per_second = 1000}}
"""
# One window of a few minutes for each event, as its manual advises; stations are fetched only once.
MASS_DOWNLOADER = """
import sys, time
from obspy.clients.fdsn import Client
from obspy.clients.fdsn.mass_downloader import GlobalDomain, MassDownloader, Restrictions
from obspy.geodetics import locations2degrees
from obspy.taup import TauPyModel

url, folder, count, connections = sys.argv[1:3] + [int(word) for word in sys.argv[3:]]
client, model = Client(url), TauPyModel()
downloader = MassDownloader([client], configure_logging=False)
origins = sorted((event.origins[0] for event in client.get_events()), key=lambda origin: origin.time)
start = None
for origin in origins[: count + 1]:
    distance = locations2degrees(45, 10, origin.latitude, origin.longitude)
    onset = origin.time + model.get_travel_times(origin.depth / 1000, distance, ["P"])[0].time
    wanted = Restrictions(onset - 120, onset + 120, minimum_interstation_distance_in_m=0, channel="BH?")
    downloader.download(GlobalDomain(), wanted, folder + "/mseed", folder + "/xml", threads_per_client=connections)
    start = start or time.perf_counter()
print(time.perf_counter() - start)
"""


@benchmark
def download():
    """records from a server to disk, for each record; ours are also processed"""
    events, stream = data.events_and_stream(EVENTS)
    holdings = Holdings(events, data.inventory([replace(data.SENSOR, name=f"XX.S{i}") for i in range(STATIONS)]))
    for number in range(STATIONS):
        for trace in stream:
            trace.stats.station = f"S{number}"
        holdings.add_stream(stream)

    def update(end, stations):
        settings = SETTINGS.format(url=server.url, end=end, stations=stations, connections=CONNECTIONS)
        (scratch("db") / "pyglim.toml").write_text(settings)
        return pyglim("db", "update", "--db", database)

    database, theirs = scratch("db"), scratch("theirs")
    with Server(holdings, latency=0.1) as server:
        start_up, whole = (
            best(lambda size=size: update(*size), 2) for size in (("2020-01-01", "S0"), ("2030-01-01", "*"))
        )
        seconds = float(
            run(sys.executable, "-c", MASS_DOWNLOADER, server.url, theirs, THEIR_EVENTS, CONNECTIONS).output
        )
    assert api.Database(database).status()["records"] == STATIONS * EVENTS
    assert len(obspy.read(str(theirs / "mseed/*"), headonly=True)) == 3 * STATIONS * (THEIR_EVENTS + 1)
    ours = each(whole, start_up, STATIONS * EVENTS, "records")
    compare("the mass downloader", seconds / (STATIONS * THEIR_EVENTS), ours, "Both got every record.")
