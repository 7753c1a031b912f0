"""Unpacking: what comes out, what is refused, and that nothing lands outside the scratch folder or stays in it."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest

from pyglim.formats import archives
from pyglim.formats.archives import Unpacker

ONE, TWO = (np.random.default_rng(seed).bytes(30_000) for seed in (1, 2))
FILES = [("day/one", ONE), ("two", TWO)]


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        for name, content in files:
            archive.writestr(name, content)
    return file.getvalue()


def tarred(files, form=tarfile.PAX_FORMAT):
    """A `str` in place of a member's bytes makes it a link to that path."""
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w", format=form) as archive:
        for name, content in files:
            member = tarfile.TarInfo(name)
            if isinstance(content, str):
                member.type, member.linkname = tarfile.SYMTYPE, content
                archive.addfile(member)
            else:
                member.size = len(content)
                archive.addfile(member, io.BytesIO(content))
    return file.getvalue()


@pytest.fixture
def unpack(tmp_path):
    """Gives the members' bytes and what was skipped, both by their names within the archive."""
    path = tmp_path / "archive"

    def run(content):
        path.write_bytes(content)
        with Unpacker(tmp_path / "scratch") as unpacker:
            found = {unpacker.shown(file): Path(file).read_bytes() for file in unpacker.members(str(path))}
            skipped = {unpacker.shown(name): why for name, why in unpacker.skipped.items()}
            assert sum(file.is_file() for file in (tmp_path / "scratch").rglob("*")) == len(found)
        assert list(tmp_path.iterdir()) == [path]
        return [{str(Path(name).relative_to(path)): value for name, value in some.items()} for some in (found, skipped)]

    return run


@pytest.mark.parametrize("compress", [bytes, gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("pack", [zipped, tarred])
def test_each_kind(unpack, pack, compress):
    assert unpack(compress(pack([*FILES, ("__MACOSX/two", b"x"), ("day/.hidden", b"x")]))) == [dict(FILES), {}]


def test_a_compressed_file_keeps_its_name_and_archives_may_nest(unpack):
    assert unpack(gzip.compress(ONE)) == [{".": ONE}, {}]
    nested = tarred([("a.gz", gzip.compress(ONE)), ("b.zip", zipped(FILES[1:]))])
    assert unpack(nested) == [{"a.gz": ONE, "b.zip/two": TWO}, {}]
    for _ in range(archives.MOST_NESTED + 1):
        nested = gzip.compress(nested)
    assert "within 3 others" in unpack(nested)[1]["."]


@pytest.mark.parametrize("pack", [zipped, tarred])
@pytest.mark.filterwarnings("ignore:Duplicate name")
def test_no_name_leads_outside_and_none_is_lost(unpack, tmp_path, pack):
    names = ["../" * 30 + f"{tmp_path}/up", f"{tmp_path}/absolute", "twice", "./twice", "twice/under", "x" * 300]
    found, skipped = unpack(pack([(name, name.encode()) for name in names]))
    assert sorted(found.values()) == sorted(name.encode() for name in names[:4])
    assert skipped.keys() == set(names[4:])


def test_links_are_not_followed(unpack, tmp_path):
    found, skipped = unpack(tarred([("link", str(tmp_path)), ("link/one", ONE)]))
    assert found == {"link/one": ONE} and "link" in skipped["link"]


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(bytes(9_000_000)),
        zipped([(f"{n}", bytes(400_000)) for n in range(20)]),
        zipped([("one", ONE[:99]), ("inner", gzip.compress(bytes(9_000_000)))]),
        gzip.compress(tarred([("one", b"x")]) + bytes(9_000_000)),
    ],
    ids=["one file", "many", "nested", "padding"],
)
def test_the_limit_holds_while_unpacking(unpack, monkeypatch, content):
    monkeypatch.setattr(archives, "ALWAYS_ALLOWED_BYTES", 2_000_000)
    taken, take = [], Unpacker._take
    monkeypatch.setattr(Unpacker, "_take", lambda self, size: (take(self, size), taken.append(size)))
    found, skipped = unpack(content)
    assert not found and "over 100 times its size and over 2 MB" in skipped["."]
    assert sum(taken) <= 2_000_000


def test_the_limits_of_a_whole_import(unpack, tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "MOST_FILES", 1)
    assert "at most 1 files" in unpack(zipped(FILES))[1]["."]
    monkeypatch.setattr(archives, "MOST_BYTES", 50_000)
    with Unpacker(tmp_path / "scratch") as unpacker:
        for name, count in (("a", 1), ("b", 0)):
            (tmp_path / name).write_bytes(gzip.compress(ONE))
            assert len(unpacker.members(str(tmp_path / name))) == count
        assert "one import may unpack" in str(unpacker.skipped)


def flipped(content, at):
    return content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]


SECOND_HEADER = tarred(FILES).index(b"two\0")


@pytest.mark.parametrize(
    ("content", "kept", "named", "said"),
    [
        (tarred(FILES)[:45_000], 1, ".", "cut short"),
        (tarred(FILES)[:SECOND_HEADER], 1, ".", "cut short"),
        (gzip.compress(tarred(FILES))[:55_000], 1, ".", "cut short"),
        (flipped(tarred(FILES), SECOND_HEADER + 3), 1, ".", "damaged"),
        (flipped(gzip.compress(tarred(FILES)), 9000), 0, ".", "damaged"),
        (flipped(zipped(FILES), 45_000), 1, "two", "damaged"),
        (zipped(FILES)[:45_000], 0, ".", "cut short"),
        (gzip.compress(ONE)[:9000], 0, ".", "cut short"),
        (zipped([]), 0, ".", "no files"),
        (zipped([("[Content_Types].xml", b"x")]), 0, ".", "workbook"),
        (b"\x28\xb5\x2f\xfd" + ONE, 0, ".", "zstd"),
    ],
    ids=range(11),
)
def test_damage_is_named_and_gives_no_wrong_bytes(unpack, content, kept, named, said):
    found, skipped = unpack(content)
    assert found == dict(FILES[:kept])
    assert skipped.keys() == {named} and said in skipped[named]
