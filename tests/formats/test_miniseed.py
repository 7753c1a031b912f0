"""miniSEED 2 and 3, against ObsPy's reader."""

import numpy as np
import obspy
import pytest

from pyglim.errors import InputError
from pyglim.formats.miniseed import encode, is_whole, read_pieces, read_spans
from pyglim.formats.miniseed_records import is_miniseed
from pyglim.rf.sampling import Piece

COUNTS = np.random.default_rng(0).integers(-9000, 9000, 3000).astype(np.int32)


def content(version, channel="BHZ"):
    return b"".join(encode("XX.A", [Piece("00", channel, 1.6e9, 20.0, COUNTS)], version))


def test_real_records_are_read_as_obspy_reads_them(chile):
    path = chile / "example_data.mseed"
    ours = sorted(read_pieces(path)["CX.PB01"], key=lambda piece: (piece.channel, piece.start))
    theirs = obspy.read(path).sort()
    assert len(read_spans(path)) == len(theirs)
    for piece, trace in zip(ours, theirs, strict=True):
        assert (piece.channel, piece.rate) == (trace.stats.channel, trace.stats.sampling_rate)
        assert piece.start == pytest.approx(trace.stats.starttime.timestamp, abs=1e-6, rel=0)
        np.testing.assert_array_equal(piece.data, trace.data)


def test_both_versions_are_read_from_one_answer():
    mixed = content(2) + content(3, "BHN")
    assert is_miniseed(content(2)) and is_miniseed(content(3)) and is_whole(mixed)
    pieces = read_pieces(mixed)["XX.A"]
    assert {(piece.location, piece.channel) for piece in pieces} == {("00", "BHZ"), ("00", "BHN")}
    assert all(np.array_equal(piece.data, COUNTS) for piece in pieces)


def test_a_window_decodes_only_the_records_that_it_needs():
    (piece,) = read_pieces(content(2), (1.6e9 + 60, 1.6e9 + 70))["XX.A"]
    assert len(piece.data) < 800
    np.testing.assert_array_equal(piece.between(1.6e9 + 60, 1.6e9 + 70).data, COUNTS[1200:1401])


@pytest.mark.parametrize("version", [2, 3])
def test_cut_bodies_and_other_text_are_recognised(version):
    whole, page = content(version), b"<html>Service unavailable</html>" * 16
    assert not any(map(is_whole, (whole[:-1], whole[:-256], whole[:20], whole + page, page)))
    assert not is_miniseed(page)
    with pytest.raises(InputError, match="miniSEED"):
        read_pieces(page)
