"""miniSEED with drifting clocks and odd records: each sample keeps its time, and a record costs only itself."""

import io

import numpy as np
import obspy
import pymseed
import pytest

from pyglim.config.settings import Raw
from pyglim.errors import InputError
from pyglim.formats.miniseed import encode, is_whole, read_pieces, survey
from pyglim.formats.miniseed_times import regular_length
from pyglim.formats.waveforms import PartlyReadError, Reader, list_traces
from pyglim.rf.cut import cut_record
from pyglim.rf.sampling import Piece

START, RATE, PER_RECORD = 1.6e9, 20.0, 100
COUNTS = np.random.default_rng(0).integers(-9000, 9000, 10 * PER_RECORD).astype(np.int32)
NOISE = b"000007" + b" " * 506


def record(data, start, channel="BHZ", **options):
    header = {"network": "XX", "station": "A", "channel": channel, "sampling_rate": RATE}
    trace, file = obspy.Trace(data, {**header, "starttime": obspy.UTCDateTime(start)}), io.BytesIO()
    trace.write(file, "MSEED", **{"reclen": 512, **options})
    return file.getvalue()


def records(dtype=np.int32, **options):
    parts = COUNTS.astype(dtype).reshape(-1, PER_RECORD)
    return [record(part, START + row * PER_RECORD / RATE, **options) for row, part in enumerate(parts)]


def changed(content, at, new):
    return content[:at] + new + content[at + len(new) :]


def without_blockettes(content):
    return changed(changed(content, 39, b"\0"), 46, bytes(18))


def with_fraction_10000(content, order="big"):
    """The same time, as the second before and a whole second of fraction."""
    earlier = obspy.read(io.BytesIO(content))[0]
    content = record(earlier.data, earlier.stats.starttime - 1, byteorder="<>"[order == "big"])
    return changed(content, 28, (10000).to_bytes(2, order))


def in_floats(content):
    trace = obspy.read(io.BytesIO(content))[0]
    return record(trace.data.astype(np.float32), trace.stats.starttime)


def samples_in(pieces):
    """Each sample at its place, and NaN where there is none."""
    found = np.full(len(COUNTS), np.nan)
    for piece in pieces:
        first = (piece.start - START) * RATE
        assert first == pytest.approx(round(first), abs=1e-3)
        found[round(first) :][: len(piece.data)] = piece.data
    return found


def read_file(path):
    """The pieces, and what was said of the file."""
    traces, pieces, said = [], [], ""
    try:
        traces.extend(trace for trace, _ in list_traces(str(path)))
    except InputError as error:
        said = str(error)
    with Reader() as read:
        for trace in traces:
            try:
                pieces += read(trace)
            except PartlyReadError as error:
                pieces, said = pieces + error.pieces, str(error)
    return pieces, said


HARMLESS = {
    "another encoding": in_floats,
    "noise before": lambda content: NOISE + content,
    "noise after": lambda content: content + NOISE + NOISE[:128],
    "a fraction of 10000": with_fraction_10000,
    "the same, little-endian": lambda content: with_fraction_10000(content, "little"),
    "no blockette 1000": without_blockettes,
    "twice": lambda content: content + content,
}
RUINOUS = {
    "an unknown encoding": lambda content: changed(content, 52, b"\x13"),
    "a flipped bit": lambda content: changed(content, 103, bytes([content[103] ^ 4])),
    "hour 99": lambda content: changed(content, 24, b"\x63"),
    "too many samples": lambda content: changed(content, 30, b"\x7f\0"),
    "too long": lambda content: changed(content, 54, b"\x0b"),
    "too short": lambda content: changed(content, 54, b"\x07"),
    "no header": lambda content: changed(content, 0, b"\xff" * 40),
}


@pytest.mark.parametrize("row", [0, 4, 9])
@pytest.mark.parametrize("name", [*HARMLESS, *RUINOUS])
def test_an_odd_record_costs_at_most_itself(tmp_path, name, row):
    parts, expected = records(), COUNTS.astype(float)
    parts[row] = (HARMLESS | RUINOUS)[name](parts[row])
    if name in RUINOUS:
        expected[row * PER_RECORD :][:PER_RECORD] = np.nan
    content = b"".join(parts)
    assert is_whole(content) and not is_whole(content[:-100])
    np.testing.assert_array_equal(samples_in(read_pieces(content)["XX.A"]), expected)
    (tmp_path / "file").write_bytes(content)
    pieces, said = read_file(tmp_path / "file")
    np.testing.assert_array_equal(samples_in(pieces), expected)
    assert ("damaged" in said) == (name in RUINOUS)


@pytest.mark.parametrize("encoding", ["STEIM1", "STEIM2"])
def test_a_file_with_no_blockette_1000_at_all(encoding):
    content = b"".join(map(without_blockettes, records(encoding=encoding)))
    np.testing.assert_array_equal(samples_in(read_pieces(content)["XX.A"]), COUNTS)


def test_a_logger_that_writes_no_check_values_loses_nothing():
    content = b"".join(changed(part, 72, bytes(4)) for part in records())
    np.testing.assert_array_equal(samples_in(read_pieces(content)["XX.A"]), COUNTS)


def test_records_after_one_that_is_cut_short_are_found():
    parts = records()
    found = survey(b"".join([*parts[:4], parts[4][:30], *parts[5:]]))
    assert [(span.start - START, span.end - START) for span in found.spans][-1] == pytest.approx((25, 49.95))


def test_a_wrong_checksum_in_version_3_costs_one_record():
    parts, lost = encode("XX.A", [Piece("", "BHZ", START, RATE, COUNTS)], 3), []
    parts[1] = changed(parts[1], 200, bytes([parts[1][200] ^ 1]))
    found = samples_in(read_pieces(b"".join(parts), lost=lost)["XX.A"])
    (span,) = lost
    assert np.isnan(found).sum() == round((span.end - span.start) * RATE) + 1 < len(COUNTS) / 2


@pytest.mark.parametrize("byteorder", "<>")
def test_sound_records_are_read_all_at_once(byteorder):
    parts = records(byteorder=byteorder)
    assert regular_length(b"".join(parts[:3] + parts[5:] + records(channel="BHN", byteorder=byteorder)))


def wave(seconds):
    return 1e5 * np.sin(2 * np.pi * 0.9 * seconds) + 3e4 * np.cos(2 * np.pi * 0.13 * seconds)


def stamped(channel, seconds, version):
    """One record of the wave at these seconds, whose header states the round rate."""
    with pymseed.MS3TraceList() as traces:
        name, start = pymseed.nslc2sourceid("XX", "A", "", channel), round((START + seconds[0]) * 1e6) * 1000
        traces.add_data(name, np.round(wave(seconds)).astype(np.int32), "i", RATE, starttime=start)
        (content,) = traces.generate(
            max_record_length=2048, encoding=pymseed.DataEncoding.INT32, format_version=version
        )
    return content


CLOCKS = {  # the true seconds of the samples that the stated rate puts at `t`
    "fast": lambda t: t / 1.0001,
    "slow by over half a sample in a record": lambda t: t * 1.0015,
    "a jump and back": lambda t: t + 0.02 * ((t >= 1680) & (t < 1760)),
    "wandering": lambda t: t + 0.06 * np.sin(2 * np.pi * t / 2000),
}


@pytest.mark.parametrize("layout", ["by channel", "by time", "backwards", "version 3"])
@pytest.mark.parametrize("clock", CLOCKS)
def test_samples_keep_the_times_of_their_records(tmp_path, clock, layout):
    seconds = CLOCKS[clock](np.arange(40_000) / RATE).reshape(-1, 400)
    parts = []
    for channel in ("BHZ", "BHN", "BHE"):
        for times in seconds:
            parts.append((times[0], stamped(channel, times, 3 if layout == "version 3" else 2)))
    if layout in ("by time", "backwards"):
        parts.sort(reverse=layout == "backwards")
    (tmp_path / "file").write_bytes(b"".join(content for _, content in parts))
    pieces, said = read_file(tmp_path / "file")
    components = [[piece for piece in pieces if piece.channel == code] for code in ("BHZ", "BHN", "BHE")]
    cut = cut_record(components, START + 1700, Raw())
    row = cut.table[0]
    assert not (said or row["gap"]) and (row["sampling_rate"], row["original_rate"]) == (10, RATE)
    for start, count, data in zip(row["start"], row["samples"], cut.data[0], strict=True):
        assert count >= 2400
        # 2 % of the amplitude is 3.5 ms at this frequency.
        np.testing.assert_allclose(data[:count], wave(start - START + np.arange(count) / 10), atol=2000)
