"""Flawed station metadata give the right receiver function, or a note that names the flaw."""

import copy
import io
import re
import sqlite3
from contextlib import closing

import numpy as np
import obspy
import pytest
from support import ARRAY, EVENTS, new_database

import pyglim
from pyglim.arrays import blank
from pyglim.config.recipe import Recipe
from pyglim.demo.synthetic import inventory, recording
from pyglim.formats.stations import parse_stations
from pyglim.rf import channels as channels_module
from pyglim.rf.channels import Channels
from pyglim.rf.gains import FREQUENCIES
from pyglim.rf.plan import make_plan
from pyglim.rf.records import CORRECTION, sensor_depth_km
from pyglim.store.documents import Metadata, quakeml
from pyglim.store.folder import Folder
from pyglim.store.inventory import inventory_of
from pyglim.store.raw import RawStation

STATION, EVENT = ARRAY[0], EVENTS[:1]
SOUND = inventory([STATION])[0][0][0].response
GAIN = SOUND.instrument_sensitivity.value
POLES = "".join(f"{pole.real} {pole.imag}\n" for pole in SOUND.response_stages[0].poles)


def sound():
    """An inventory whose channels Z, N and E each have a response of their own."""
    stations = inventory([STATION])
    for channel in stations[0][0]:
        channel.response = copy.deepcopy(channel.response)
    return stations


def xml(stations):
    stations.write(file := io.BytesIO(), "STATIONXML")
    return file.getvalue()


def stream(vertical_gain=1):
    traces = recording(STATION, EVENT[0])
    for trace in traces:
        trace.data = trace.data.astype(np.float32) * (vertical_gain if trace.stats.channel == "BHZ" else 1)
    return traces


def write_sac(folder, traces, **header):
    folder.mkdir(exist_ok=True)
    for trace in traces:
        trace.stats.sac = {"stla": STATION.latitude, "stlo": STATION.longitude, "stel": 0, **header}
        trace.write(str(folder / f"{trace.id}.sac"), "SAC")


def imported(tmp_path, traces, stations=None, placed=False, **header):
    """The database, and the outcomes of the import. `stations` is a file's content, or a path."""
    folder = tmp_path / "in"
    if placed:
        write_sac(folder, traces, **header)
    else:
        folder.mkdir(exist_ok=True)
        traces.write(str(folder / "a.mseed"), "MSEED")
    (tmp_path / "events.xml").write_bytes(quakeml(EVENT))
    if isinstance(stations, bytes):
        (tmp_path / "stations").write_bytes(stations)
        stations = tmp_path / "stations"
    db = new_database(tmp_path / "db")
    return db, db.import_files(folder, events=tmp_path / "events.xml", stations=stations, jobs=1)["outcomes"]


def direct_p(db):
    return db.receiver_functions().rf.sel(time=0).item()


def log_of(db):
    return (db.path / "pyglim.log").read_text()


@pytest.fixture(scope="module")
def right(tmp_path_factory):
    db, _ = imported(tmp_path_factory.mktemp("right"), stream(), xml(sound()))
    assert "record:" not in log_of(db)
    assert direct_p(db) > 0.2
    return pytest.approx(direct_p(db), rel=0.02)


def table_of(content):
    table = Channels.of(parse_stations(content, "a.xml")["XA.ONE"]).table
    return table[table["channel"] != ""]


def in_bhn(pattern, replacement):
    head, mark, tail = xml(sound()).decode().partition('code="BHN"')
    changed, count = re.subn(pattern, replacement, tail, count=1, flags=re.DOTALL)
    assert count
    return (head + mark + changed).encode()


@pytest.mark.parametrize(
    ("pattern", "replacement", "message", "lost"),
    [
        ("<Depth.*?</Depth>", "", "Depth is missing", []),
        ("<Elevation.*?</Elevation>", "<Elevation>NaN</Elevation>", "Elevation is missing", []),
        ("<Latitude.*?</Latitude>", "<Latitude>95</Latitude>", "Latitude is missing or not on Earth", []),
        ("<NormalizationFrequency.*?</NormalizationFrequency>", "", "NormalizationFrequency is missing", []),
        ("<Dip.*?</Dip>", "<Dip>240</Dip>", "Dip cannot be '240'", ["dip"]),
        ("<Azimuth.*?</Azimuth>", "<Azimuth>north</Azimuth>", "Azimuth cannot be 'north'", ["azimuth"]),
        ("<Real>[^<]*</Real>", "<Real>NaN</Real>", "Real in stage 1 is no number", ["response"]),
        ("<Real>[^<]*</Real>", "<Real>1,5</Real>", "Real in stage 1 is no number", ["response"]),
        ('<Stage number="1"', "<Stage", "a Stage of the response", ["response"]),
        ("<Response", "<ClockDrift>-1</ClockDrift><Response", "ClockDrift cannot be read", []),
    ],
)
def test_a_flaw_in_stationxml_is_named_and_costs_only_its_element(caplog, pattern, replacement, message, lost):
    table, expected = table_of(in_bhn(pattern, replacement)), table_of(xml(sound()))
    assert f"a.xml: XA.ONE..BHN: {message}" in caplog.text
    assert [name for name in table.dtype.names if (table[name] != expected[name]).any()] == lost
    assert (table != expected).sum() == len(lost)


def test_a_date_that_cannot_be_read_costs_one_epoch(caplog):
    assert table_of(in_bhn('startDate="[^"]*"', 'startDate="once"'))["channel"].tolist() == ["BHE", "BHZ"]
    assert "XA.ONE..BHN: startDate is no date" in caplog.text


def test_what_can_be_understood_is_read_without_a_word(caplog):
    text = in_bhn("<Azimuth.*?</Azimuth>", "<Azimuth>-60</Azimuth>").decode()
    text = re.sub('<Site>.*?</Site>|<Created>.*?</Created>| xmlns="[^"]*"| locationCode=""', "", text, flags=re.DOTALL)
    assert table_of(text.encode())["azimuth"].tolist() == [90, 300, 0]
    assert not caplog.text


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b' locationCode=""', b""),
        (b"<Source>", b"<Source>Smith & Jones\x0b"),
        (b"<Site>", b'<own:Note xmlns:own="urn:own" own:by="us">a</own:Note><Site>'),
    ],
)
@pytest.mark.parametrize("depth", ["", "<Depth>0</Depth>"])
def test_oddities_of_the_markup_cost_nothing(old, new, depth):
    assert table_of(in_bhn("<Depth.*?</Depth>", depth).replace(old, new)).tobytes() == table_of(xml(sound())).tobytes()


def spoilt(fault):
    stations = sound()
    vertical, *horizontals = (channel.response for channel in stations[0][0])
    stage, sensitivity = vertical.response_stages[0], vertical.instrument_sensitivity
    if "stage" in fault:
        stage.stage_gain *= {"stage missing": 1 / 400_000, "stage doubled": 2, "stage negative": -1}[fault]
    elif fault == "a0":
        stage.normalization_factor *= 3
    elif "sensitivity" in fault:
        sensitivity.value = {"sensitivity of one": 1, "sensitivity negative": -GAIN}[fault]
    elif fault == "nan pole":
        stage.poles = [complex(np.nan, 1), *stage.poles[1:]]
    elif fault == "nanometres":
        stage.input_units = sensitivity.input_units = "nm/s"
        stage.stage_gain = sensitivity.value = GAIN / 1e9
    else:
        stage.input_units = sensitivity.input_units = fault.split()[0]
    if fault.endswith("alone"):
        for response in (vertical, *horizontals):
            response.response_stages = []
    return stations


@pytest.mark.parametrize(
    ("fault", "gain", "note"),
    [
        ("stage missing", 1, "BHZ has stages that give .* The sensitivity is used"),
        ("stage doubled", 2, "BHZ has stages that give .* The stages are used"),
        ("a0", 1, "BHZ has stages that give .* The sensitivity is used"),
        ("sensitivity of one", 1, "BHZ has stages that give .* The stages are used"),
        ("sensitivity negative", -1, "BHZ has stages that give .* taken as reversed"),
        ("stage negative", -1, "BHZ has stages that give .* taken as reversed"),
        ("nan pole", 1, "XA.ONE..BHZ: the response is not valid"),
        ("M/S**2", 1, r"units differ: BHZ \S+ per M/S\*\*2"),
        ("nm/s", 1, "units differ"),
        ("nm/s alone", 1, "units differ"),
        ("nanometres", 1, "accepted"),
    ],
)
def test_contradictory_gains_are_settled_and_named(tmp_path, right, fault, gain, note):
    db, _ = imported(tmp_path, stream(gain), spoilt(fault))
    assert direct_p(db) == right
    assert re.search(note, log_of(db))
    assert db.import_files([], stations=spoilt(fault), jobs=1)["outcomes"] == {}


def fdsn_text(elevation=0, depths=(0,), scales=("", "", ""), units=("", "", "")):
    lines = ["#Network|Station|Location|Channel|Latitude|Longitude|Elevation|Depth|Azimuth|Dip|Scale|ScaleUnits"]
    for location, depth in enumerate(depths):
        for (code, (azimuth, dip)), scale, unit in zip(STATION.axes.items(), scales, units, strict=True):
            lines.append(f"XA|ONE|{location or ''}|{code}|45|10|{elevation}|{depth}|{azimuth}|{dip}|{scale}|{unit}")
    return "\n".join(lines).encode()


def test_a_flawed_line_of_fdsn_text_costs_only_itself(caplog):
    text = fdsn_text().replace(b"BHN|45", b"BHN|450").replace(b"|-90", b"|240")
    assert table_of(text)["channel"].tolist() == ["BHE", "BHZ"]
    assert "That channel epoch is left out" in caplog.text
    assert "the dip of ONE BHZ cannot be 240" in caplog.text


def test_scales_in_different_units_are_converted(tmp_path, right):
    db, _ = imported(tmp_path, stream(2), fdsn_text(scales=(1.2, 6e8, 6e8), units=("nm/s", "M/S", "m/s")))
    assert direct_p(db) == right


def test_scales_of_different_kinds_of_motion_are_refused(tmp_path):
    db, outcomes = imported(tmp_path, stream(), fdsn_text(scales=(4e5, 6e8, 6e8), units=("M/S**2", "M/S", "M/S")))
    assert outcomes == {"bad_gain": 1}
    assert "cannot be brought to one unit" in log_of(db)


@pytest.mark.parametrize("rotation", ["rtz", "lqt"])
def test_an_rf_of_about_zero_is_not_accepted(tmp_path, rotation):
    traces = stream() + recording(STATION, EVENTS[1])
    traces[0].data *= 1000
    (tmp_path / "events.xml").write_bytes(quakeml(EVENTS[:2]))
    rfs = pyglim.compute_rfs(traces, sound(), tmp_path / "events.xml", rotation=rotation)
    assert rfs.sizes["record"] == 1
    assert rfs.rejected_reason.values.tolist() == ["bad_gain"]


def changed(**values):
    stations = sound()
    for channel in stations[0][0]:
        for name, value in values.items():
            setattr(channel, name, value)
    return stations


def relabelled():
    stations = sound()
    stations[0][0][1].code, stations[0][0][2].code = "BH2", "BH3"
    return stations


def overlapping():
    stations = sound()
    stations[0][0].channels += changed(start_date=obspy.UTCDateTime(2001, 1, 1))[0][0].channels
    stations[0][0][4].azimuth = 20
    return stations


@pytest.mark.parametrize(
    ("make", "note"),
    [
        (lambda: changed(start_date=obspy.UTCDateTime(2100, 1, 1)), "start on 2100-01-01, after the records"),
        (lambda: changed(end_date=obspy.UTCDateTime(2001, 1, 1)), "end on 2001-01-01, before the records"),
        (relabelled, "the records have BHN, BHE, which the metadata lack: they list BH2, BH3, BHZ"),
        (overlapping, "epochs of BHN overlap, and disagree on the azimuth (20° or 0°)"),
    ],
)
def test_metadata_that_do_not_fit_are_reported_as_that(tmp_path, make, note):
    log = log_of(imported(tmp_path, stream(), make())[0])
    assert log.count("XA.ONE, 1 record: ") == 1
    assert note in log
    assert "had no azimuths" not in log


def test_another_location_code_is_reported_as_that(tmp_path):
    traces = stream()
    for trace in traces:
        trace.stats.location = "10"
    log = log_of(imported(tmp_path, traces, changed(location_code="00"))[0])
    assert "at the location '00', but the records at '10'" in log


def at_heights(ground, sensor, depth):
    stations = changed(elevation=sensor, depth=depth)
    stations[0][0].elevation = ground
    return stations


@pytest.mark.parametrize(
    ("ground", "sensor", "depth", "flawed"),
    [(500, -1500, 2000, False), (-4000, -4000, 0, False), (-4000, -4000, 4000, True), (500, -1500, 0, True)],
)
def test_a_sensors_height_is_the_same_from_stationxml_and_text(ground, sensor, depth, flawed):
    from_xml, from_text = table_of(xml(at_heights(ground, sensor, depth))), table_of(fdsn_text(sensor, [depth]))
    assert set(sensor_depth_km(from_xml)) == set(sensor_depth_km(from_text)) == {-sensor / 1000}
    assert set(from_xml["height_flaw"] != "") == {flawed}


def test_a_network_that_gives_the_grounds_elevation_is_understood():
    assert set(sensor_depth_km(table_of(xml(at_heights(600, 600, 100))))) == {-0.5}
    assert set(sensor_depth_km(table_of(fdsn_text(600, [0, 100])))) == {-0.5, -0.6}
    assert set(sensor_depth_km(table_of(b"net,sta,channel,lat,lon,elevation,depth\nXA,ONE,BHZ,1,2,600,100"))) == {-0.5}


def test_a_corrected_elevation_moves_the_sensors_and_stays():
    metadata = Metadata().updated("XA.ONE", at_heights(500, 400, 100)[0].stations)
    metadata = metadata.updated("XA.ONE", parse_stations(b"net,sta,lat,lon,elevation\nXA,ONE,45,10,900", "")["XA.ONE"])
    assert set(sensor_depth_km(metadata.channels.table[metadata.channels.table["channel"] != ""])) == {-0.8}
    as_in_format_1 = Metadata(metadata.xml.replace(b">800.0<", b">400.0<"), metadata.channels)
    assert as_in_format_1.xml != metadata.xml
    assert as_in_format_1.read_again("XA.ONE") is as_in_format_1


def poles_and_zeros(gain):
    return f"ZEROS 3\nPOLES 2\n{POLES}CONSTANT {gain * GAIN}\n"


def resp(code, gain):
    poles = "".join(f"B053F15-18 {row} {pole} 0 0\n" for row, pole in enumerate(POLES.splitlines()))
    gains = "B058F03 Stage sequence number: {}\nB058F04 Gain: {}\nB058F05 Frequency of gain: 1 HZ\n"
    gains += "B058F06 Number of calibrations: 0\n#\n"
    return (
        f"#\nB050F03 Station: ONE\nB050F16 Network: XA\nB052F03 Location: ??\nB052F04 Channel: {code}\n"
        "B052F22 Start date: 2000,001,00:00:00\nB052F23 End date: No Ending Time\n#\n"
        "B053F03 Transfer function type: A\nB053F04 Stage sequence number: 1\n"
        "B053F05 Response in units lookup: M/S - Velocity\nB053F06 Response out units lookup: COUNTS - Counts\n"
        "B053F07 A0 normalization factor: 1\nB053F08 Normalization frequency: 1\n"
        "B053F09 Number of zeroes: 2\nB053F14 Number of poles: 2\n"
        f"B053F10-13 0 0 0 0 0\nB053F10-13 1 0 0 0 0\n{poles}#\n"
        f"{gains.format(1, gain * GAIN)}{gains.format(0, gain * GAIN)}"
    )


def write_responses(folder, name):
    """For a vertical with three times the others' gain."""
    folder.mkdir()
    for code, gain in {"BHZ": 3, "BHN": 1, "BHE": 1}.items():
        text = resp(code, gain) if name.startswith("RESP") else poles_and_zeros(gain)
        (folder / name.format(code)).write_text(text)


@pytest.mark.parametrize(
    "name",
    [
        "SAC_PZs_XA_ONE_{}__2000.001.00.00.00.0000_99999.9999.24.60.60.99999",
        "SAC_PZs_ONE_{}",
        "SACPZ.XA.ONE.--.{}",
        "XA.ONE..{}.pz",
        "RESP.XA.ONE..{}",
    ],
)
def test_responses_beside_sac_files_are_used(tmp_path, right, name):
    write_responses(tmp_path / "in", name)
    db, _ = imported(tmp_path, stream(3), placed=True)
    assert direct_p(db) == right
    assert db.receiver_functions().response.item() == "removed"
    assert (db.stations(), db.receiver_functions().station_latitude.item()) == (["XA.ONE"], STATION.latitude)


def test_responses_add_to_other_metadata_in_either_order(tmp_path, right):
    write_responses(tmp_path / "responses", "RESP.XA.ONE..{}")
    db, _ = imported(tmp_path, stream(3), fdsn_text())
    assert db.import_files([], stations=tmp_path / "responses", jobs=1)["outcomes"] == {"accepted": 1}
    assert db.import_files([], stations=tmp_path / "stations", jobs=1)["outcomes"] == {}
    assert direct_p(db) == right
    assert db.receiver_functions().orientation.item() == "metadata"


def test_responses_beside_the_waveforms_join_a_named_list_of_stations(tmp_path, right):
    write_responses(tmp_path / "in", "SACPZ.XA.ONE..{}")
    assert direct_p(imported(tmp_path, stream(3), b"station,lat,lon\nONE,45,10")[0]) == right


def test_exported_metadata_hold_the_responses_and_the_headers_position(tmp_path):
    write_responses(tmp_path / "in", "SACPZ.XA.ONE..{}")
    db, _ = imported(tmp_path, stream(3), placed=True, stdp=100)
    raw = RawStation.open("XA.ONE", Folder.at(db.path).segments("XA.ONE"))
    plan = make_plan(raw.records, raw.events_of(raw.records), raw.channels, blank(CORRECTION, 0), Recipe())
    table = table_of(xml(inventory_of(raw, raw.records, plan)))
    assert set(table[["station_latitude", "sensor_depth", "height_flaw"]].tolist()) == {(45, 100, "")}
    assert table["sensitivity"] == pytest.approx(GAIN * np.array([1, 1, 3]), rel=0.01)


def test_a_response_is_not_removed_twice(tmp_path, right):
    write_responses(tmp_path / "in", "SACPZ.XA.ONE..{}")
    db, _ = imported(tmp_path, stream(), placed=True, idep=7)
    assert direct_p(db) == right
    assert db.receiver_functions().response.item() == "none"


@pytest.mark.parametrize("vertical_dip", [0, -90])
def test_one_named_file_of_poles_and_zeros_can_say_everything(tmp_path, caplog, right, vertical_dip):
    blocks = [("BHZ", 0, vertical_dip, 3), ("BHN", 0, vertical_dip + 90, 1), ("BHE", 90, vertical_dip + 90, 1)]
    text = "".join(
        f"* ****\n* NETWORK (KNETWK): XA\n* STATION (KSTNM): ONE\n* LOCATION (KHOLE):\n* CHANNEL (KCMPNM): {code}\n"
        f"* START : 2000-01-01T00:00:00\n* END :\n"
        "* LATITUDE : 45\n* LONGITUDE : 10\n* ELEVATION : -100\n* DEPTH : 150\n"
        f"* DIP : {dip}\n* AZIMUTH : {azimuth}\n* INPUT UNIT : M\n* ****\n{poles_and_zeros(gain)}\n"
        for code, azimuth, dip, gain in [("HHZ", 0, 0, np.nan), *blocks]
    )
    db, _ = imported(tmp_path, stream(3), text.encode())
    assert direct_p(db) == right
    assert db.receiver_functions().station_elevation.item() == 50
    assert "ONE HHZ that are unusable: the CONSTANT" in caplog.text


def test_poles_and_zeros_mean_what_they_do_in_sac():
    channels = Channels.of(
        parse_stations(b"ZEROS 3\nPOLES 2\n-1 1\n-1 -1\nCONSTANT 5e8", "SACPZ.XA.ONE..BHZ")["XA.ONE"]
    )
    s = 2j * np.pi * FREQUENCIES
    to_displacement = 5e8 * s**3 / ((s + 1 - 1j) * (s + 1 + 1j))
    np.testing.assert_allclose(*channels.responses.values(), to_displacement / s, rtol=1e-5)


def test_a_response_that_cannot_be_used_does_not_stop_an_import(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "sts2.pz").write_text(poles_and_zeros(1))
    db, outcomes = imported(tmp_path, stream(), placed=True)
    assert outcomes == {"accepted": 1}
    assert "names no channel" in log_of(db)


@pytest.mark.parametrize(
    ("make", "redone"),
    [
        (sound, {}),
        (lambda: spoilt("stage missing"), {"accepted": 1}),
        (lambda: at_heights(-4e3, -4e3, 4e3), {"accepted": 1}),
    ],
)
def test_an_update_redoes_only_what_an_earlier_version_read_wrongly(tmp_path, monkeypatch, right, make, redone):
    with monkeypatch.context() as unchecked:
        unchecked.setattr(channels_module, "reconciled", lambda gain, _: gain)
        unchecked.setattr(channels_module, "ground_and_burial", lambda ground, _, depth: (ground, depth, ""))
        db, _ = imported(tmp_path, stream(), make())
    with closing(sqlite3.connect(db.path / "index.sqlite")) as sql:
        sql.execute("DROP TABLE reviews")
    files = set(db.path.rglob("*.h5"))
    assert db.update(offline=True, jobs=1)["outcomes"] == redone
    assert (set(db.path.rglob("*.h5")) == files) == (not redone)
    assert direct_p(db) == right
    assert db.update(offline=True, jobs=1)["outcomes"] == {}
