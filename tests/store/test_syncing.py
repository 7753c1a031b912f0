"""Files reach the disk itself, also on macOS, whose fsync stops at the drive's cache."""

import errno
import fcntl
import os

import pytest

from pyglim.store.atomic import output_file
from pyglim.store.index import Index

F_FULLFSYNC = 51


def write_on_macos(path, monkeypatch, error=0):
    """The calls that writing a file makes, where F_FULLFSYNC ends in this error."""
    calls = []

    def control(descriptor, command):
        calls.append((command, os.fstat(descriptor).st_ino))
        if error:
            raise OSError(error, os.strerror(error))

    monkeypatch.setattr(fcntl, "F_FULLFSYNC", F_FULLFSYNC, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", control)
    monkeypatch.setattr(os, "fsync", lambda _: calls.append("fsync"))
    with output_file(path) as temporary:
        temporary.write_text("whole")
    return calls


def test_a_file_and_its_folder_are_flushed(tmp_path, monkeypatch):
    calls = write_on_macos(tmp_path / "out", monkeypatch)
    assert calls == [(F_FULLFSYNC, path.stat().st_ino) for path in (tmp_path / "out", tmp_path)]


def test_a_disk_that_cannot_flush_gets_fsync(tmp_path, monkeypatch):
    assert write_on_macos(tmp_path / "out", monkeypatch, errno.ENOTSUP).count("fsync") == 2


def test_a_failed_flush_publishes_nothing(tmp_path, monkeypatch):
    with pytest.raises(OSError, match=os.strerror(errno.EIO)):
        write_on_macos(tmp_path / "out", monkeypatch, errno.EIO)
    assert not list(tmp_path.iterdir())


def test_the_index_asks_sqlite_to_flush(tmp_path):
    with Index(tmp_path / "index.sqlite", write=True) as index:
        assert index.value("PRAGMA fullfsync") == 1
