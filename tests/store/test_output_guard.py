"""No output replaces an input, a database's own file, a read-only file, a pipe or a device."""

import os
import shutil
import stat
from pathlib import Path

import pytest
from support import cli

import pyglim
from pyglim.formats.calibrated import replace_calibrated
from pyglim.store.atomic import output_file

OWN = ["pyglim.toml", "index.sqlite", "index.sqlite-journal", "corrections.csv", "exclusions.csv", "pyglim.log"]
WRITERS = {
    "hk --jobs 1": "out.csv",
    "ccp --jobs 1": "out.nc",
    "pick v.nc --depth 20 60": "out.csv",
    "export v.nc": "out.nc",
    "db export --jobs 1": "out.h5",
    "plot slice v.nc --depth 35": "out.png",
    "plot rfs --station XA.ONE": "out.png",
}


@pytest.fixture(scope="module")
def volume(array, tmp_path_factory):
    path = tmp_path_factory.mktemp("volume") / "v.nc"
    array.ccp(path, spacing=0.1, max_depth=80, jobs=1).close()
    return path


@pytest.fixture
def here(run, array, volume, tmp_path):
    """The working folder, with `database`, `other` and v.nc."""
    for name in ("database", "other"):
        shutil.copytree(array.path, tmp_path / name)
    shutil.copy(volume, tmp_path)
    return tmp_path


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(("command", "name"), WRITERS.items())
def test_no_command_writes_among_a_databases_own_files(run, here, command, name):
    segment = next(Path("other/raw").rglob("*.h5"))
    Path(name).symlink_to(segment)
    Path("door").symlink_to("database/rf")
    before = contents(here)
    places = [
        f"{root}/{part}/{name}" for root in ("database", "other") for part in ("raw", "rf/P", "damaged", "replaced")
    ]
    places += [name, f"door/{name}", f"door/../raw/{name}"]
    places += [] if "plot" in command else [segment, *(f"other/{own}" for own in OWN)]
    for place in places:
        assert "database's own files" in run(f"{command} -o {place}", 2)
    assert contents(here) == before


@pytest.mark.parametrize(("command", "name"), WRITERS.items())
def test_a_read_only_file_is_kept(run, here, command, name):
    Path(name).write_text("mine")
    Path(name).chmod(0o444)
    assert "read-only" in run(f"{command} -o {name}", 2)
    assert Path(name).read_text() == "mine"


@pytest.mark.parametrize("command", ["rf export", "db export", "report -o", "demo"])
def test_no_folder_is_made_among_a_databases_own_files(run, here, command):
    before = contents(here)
    for place in ("database/raw", "other/rf/new", "other/damaged", "other/exclusions.csv"):
        assert "database's own files" in run(f"{command} {place} --jobs 1", 2)
    assert contents(here) == before


def test_files_that_a_database_links_to_are_its_own(run, here):
    shutil.move("database/raw", "scratch")
    Path("database/raw").symlink_to(here / "scratch")
    Path("shared.csv").write_text("station,azimuth\n")
    Path("database/corrections.csv").symlink_to(here / "shared.csv")
    assert "the input" in run("hk -o shared.csv", 2)
    assert "the input" in run("db export scratch/copy", 2)


def test_no_command_replaces_its_input(run, here, layer):
    Path("soft.png").symlink_to("v.nc")
    os.link("v.nc", "hard.nc")
    Path("vp.csv").write_text("station,vp_km_s\nXA.ONE,6.2\n")
    shutil.copy("vp.csv", "a_grids.nc")
    shutil.copy(layer, "crust.png")
    before = contents(here)
    for command in (
        "pick v.nc --depth 20 60 -o v.nc",
        "pick soft.png --depth 20 60 -o database/../v.nc",
        "export v.nc -o hard.nc",
        "plot slice v.nc --depth 35 -o soft.png",
        "plot piercing-points --depth 35 --model crust.png -o crust.png",
        "hk --vp-table vp.csv -o vp.csv",
        "hk --vp-table a_grids.nc -o a.csv",
        "ccp --model crust.png -o crust.png",
    ):
        assert "the input" in run(command, 2)
    with pyglim.read_ccp("v.nc") as opened:
        for grid in (opened.grid(smooth=5), opened.depth_slice(35), opened.section([(45, 9.8), (45, 10.5)])):
            with pytest.raises(pyglim.InputError, match="the input"):
                pyglim.export_grid(grid, "v.nc")
    with pytest.raises(pyglim.InputError, match="the input"):
        pyglim.Database().ccp("crust.png", model="crust.png")
    assert contents(here) == before


@pytest.mark.parametrize(
    ("command", "pattern"),
    [
        ("rf export out", "XB.THREE/*.sac"),
        ("rf export out --dialect zhu", "XB.THREE/*.ti"),
        ("rf export out --dialect seispy", "XB.THREE/*.dat"),
        ("rf export out --format q", "XB.THREE.QBN"),
        ("db export out --format mseed", "XB.THREE.events.xml"),
        ("hk -o out/hk.csv", "hk_grids.nc"),
    ],
)
def test_one_read_only_file_is_found_before_any_is_written(run, here, command, pattern):
    run(f"{command} --jobs 1", 0)
    kept = next(Path("out").glob(pattern))
    for path in contents(Path("out")).keys() - {kept}:
        path.unlink()
    kept.chmod(0o444)
    assert f"{kept} is read-only" in run(f"{command} --jobs 1", 2)
    assert list(contents(Path("out"))) == [kept]


def test_a_report_keeps_a_read_only_page(run, here):
    Path("out").mkdir()
    Path("out/.pyglim-report").write_text("index.html\n")
    Path("out/index.html").touch(0o444)
    assert "read-only" in run("report -o out", 2)


def test_an_earlier_result_is_replaced_and_keeps_its_link_and_mode(run, here):
    Path("earlier.csv").touch(0o600)
    Path("latest.csv").symlink_to("earlier.csv")
    run("pick v.nc --depth 20 60 -o latest.csv", 0)
    assert Path("latest.csv").is_symlink()
    assert Path("earlier.csv").read_text().startswith("latitude,")
    assert stat.S_IMODE(Path("earlier.csv").stat().st_mode) == 0o600


def test_a_pipe_gets_the_table_and_stays_a_pipe(run, here):
    os.mkfifo("pipe")
    reader = os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)
    assert "no grids" in run("hk --jobs 1 -o pipe", 0)
    assert os.read(reader, 1 << 16).decode().count("\n") == 4
    assert "a pipe or a device" in run("ccp -o pipe", 2)
    assert "a pipe or a device" in run("rf export pipe", 2)
    os.close(reader)
    assert Path("pipe").is_fifo()
    assert not Path("pipe_grids.nc").exists()


def test_a_device_is_written_to():
    screen, terminal = os.openpty()
    with output_file(Path(os.ttyname(terminal))) as temporary:
        temporary.write_text("table")
    assert os.read(screen, 100) == b"table"
    os.close(screen)
    os.close(terminal)


def test_a_file_that_the_shell_appends_to_keeps_its_content(tmp_path):
    (tmp_path / "log").write_text("before,")
    with (tmp_path / "log").open("a") as file, output_file(Path(f"/dev/fd/{file.fileno()}")) as temporary:
        temporary.write_text("after")
    assert (tmp_path / "log").read_text() == "before,after"


def test_standard_output_holds_the_table_alone(volume, tmp_path):
    (tmp_path / "stdout").symlink_to("/dev/fd/1")
    done = cli("pick", volume, "--depth", 20, 60, "-o", tmp_path / "stdout")
    assert len({line.count(",") for line in done.stdout.splitlines()}) == 1
    assert "Wrote" in done.stderr


def test_calibration_writes_its_table_unless_that_is_read_only(run, here):
    path = here / "database/corrections.csv"
    assert replace_calibrated(path, ["XA.ONE"], [{"station": "XA.ONE", "azimuth": 20.0}])
    path.chmod(0o444)
    assert "read-only" in run("db calibrate --jobs 1", 2)
    assert "XA.ONE" in path.read_text()
