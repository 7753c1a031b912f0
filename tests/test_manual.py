"""The demo, and the examples of the README and the manual, run on the demo's database."""

import doctest
import inspect
import os
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import interface
import numpy as np
import obspy
import pytest
from support import ARRAY, EVENTS, cli, launch, write_synthetic
from typer.main import get_command

import pyglim
from pyglim.cli import app
from pyglim.config.settings import Settings
from pyglim.plot.figure import offscreen

PAGES = [interface.ROOT / "README.md", *sorted((interface.ROOT / "docs").glob("*.md"))]
COMMAND = re.compile(r"^ *(?:mpirun -n \d+ |srun )?pyglim (.*)$", re.MULTILINE)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def commands(page):
    """The commands in a page's shell blocks and indented blocks."""
    indented = re.findall(r"^    pyglim .*$", page.read_text(encoding="utf-8"), re.MULTILINE)
    return [shlex.split(line, comments=True) for line in COMMAND.findall("\n".join(blocks(page, "sh") + indented))]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "database"
    return folder, cli("demo", folder).stdout


@pytest.fixture(scope="module")
def users_files(tmp_path_factory):
    """The files that the examples call the user's own."""
    folder = tmp_path_factory.mktemp("files")
    write_synthetic(folder, ARRAY[:1], EVENTS[:4])
    for i, trace in enumerate(obspy.read(next((folder / "waveforms").iterdir()))):
        event = EVENTS[np.searchsorted(EVENTS["event_time"], trace.stats.starttime.timestamp) - 1]
        origin = {"o": event["event_time"] - trace.stats.starttime.timestamp, "evdp": event["event_depth"]}
        trace.stats.sac = {
            "stla": 45,
            "stlo": 10,
            "evla": event["event_latitude"],
            "evlo": event["event_longitude"],
            **origin,
        }
        trace.write(str(folder / f"waveforms/{i}.sac"), "SAC")
    (folder / "waveforms/XA.ONE.mseed").rename(folder / "records.mseed")
    (folder / "events.csv").write_text("time,latitude,longitude,depth_km\n2021-01-10T03:54:14,-24,-66.6,217\n")
    (folder / "stations.csv").write_text("network,station,latitude,longitude,elevation_m\nXA,ONE,45,10,0\n")
    (folder / "gmt.txt").write_text("10 45 ONE\n")
    (folder / "list.txt").write_text("2021-01-10 03:54:14 -24 -66.6 217 Mw 6.1\n")
    for name, kind in (("records", "gztar"), ("more", "zip")):
        shutil.make_archive(folder / name, kind, folder / "waveforms")
    return folder


@pytest.fixture
def workplace(demo, users_files, tmp_path, monkeypatch):
    shutil.copytree(users_files, tmp_path, dirs_exist_ok=True)
    shutil.copytree(demo[0], tmp_path / "database")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYGLIM_DB", raising=False)
    return tmp_path


def test_the_demo_recovers_its_crust_and_says_what_it_is(demo):
    folder, said = demo
    assert "synthetic" in said.splitlines()[0]
    h, kappa = re.search(r"H is within (\S+) km and κ within (\S+) ", said).groups()
    assert float(h) <= 1 and float(kappa) <= 0.03
    assert (folder / "results/section.png").exists()
    assert str(folder / "results/report") in said.splitlines()[-2]
    assert f"pyglim explore --db {folder}" in said.splitlines()[-1]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples_run(workplace, page):
    launch("-c", "\n".join(blocks(page, "python")), env={"MPLBACKEND": "agg"})


DOCUMENTED = {
    name: thing
    for name, thing in interface.reference["public"]()
    if not (isinstance(thing, property) or name.endswith("Error"))
}


def test_docstring_examples_run(workplace):
    with offscreen():
        runner, parser = doctest.DocTestRunner(), doctest.DocTestParser()
        for name, thing in DOCUMENTED.items():
            test = parser.get_doctest(inspect.getdoc(thing), {"pyglim": pyglim}, name, None, None)
            assert test.examples, f"{name} has no example"
            runner.run(test)
    assert not runner.failures


@pytest.mark.parametrize("name", DOCUMENTED)
def test_a_docstring_gives_each_parameter_and_what_is_returned(name):
    thing = DOCUMENTED[name]
    text = inspect.getdoc(thing)
    for parameter in getattr(interface.reference["parameters"](thing), "parameters", ()):
        assert re.search(rf"^    \*{{0,2}}{parameter}: ", text, re.MULTILINE), parameter
    if inspect.isfunction(thing) and thing.__annotations__["return"] is not None:
        assert "\nReturns:\n" in text


def is_only_parsed(words):
    """Downloads need the internet, reports and the explorer have their own tests, other RF files are the user's,
    and the demo has no replaced records."""
    return (
        words[0] in ("demo", "report", "explore")
        or words[:2] in (["rf", "import"], ["db", "restore"])
        or (words[:2] == ["db", "update"] and "--offline" not in words)
    )


def parse(words):
    command = get_command(app)
    while hasattr(command, "commands"):
        command, words = command.commands[words[0]], words[1:]
    command.make_context("pyglim", words)


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
def test_shell_examples_run(workplace, page):
    if any("." in words for words in commands(page)):  # that page works inside the database
        os.chdir("database")
    for words in commands(page):
        parse(list(words))
        if not is_only_parsed(words):
            jobs = ["--jobs", "1"] * (
                words[0] in ("hk", "split", "ccp") or words[:2] in (["db", "import"], ["rf", "export"])
            )
            assert not get_command(app).main([*words, *jobs], standalone_mode=False), words


def test_the_slurm_script_has_real_commands():
    found = COMMAND.findall((interface.ROOT / "examples/slurm.sh").read_text())
    assert len(found) == 4
    for line in found:
        parse(shlex.split(line))


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "toml")], ids=lambda page: page.name)
def test_settings_examples_are_valid(page):
    assert all(Settings.checked(tomllib.loads(block)).recipes for block in blocks(page, "toml"))


def test_the_reference_is_current():
    stale = [path.name for path, text in interface.reference["pages"]().items() if path.read_text("utf-8") != text]
    assert not stale, "run `make docs`"


def test_the_readme_links_to_every_page():
    linked = {Path(name).name for name in re.findall(r"\((docs/\S+\.md)\)", PAGES[0].read_text(encoding="utf-8"))}
    assert linked == {page.name for page in PAGES[1:]} - {"index.md"}
