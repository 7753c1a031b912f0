"""The demo, and the examples of the README and the manual, run on the demo's database."""

import doctest
import inspect
import io
import re
import shlex
import shutil
import tomllib
from contextlib import redirect_stdout
from itertools import islice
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
from pyglim.demo.run import true_thickness
from pyglim.formats.results import read_hk_table
from pyglim.plot.figure import offscreen

PAGES = [interface.ROOT / "README.md", *sorted((interface.ROOT / "docs").glob("*.md"))]
TUTORIAL = interface.ROOT / "docs/tutorial.md"
COMMAND = re.compile(r"^ *(?:mpirun -n \d+ |srun )?pyglim (.*)$", re.MULTILINE)
NUMBER = r"(?<![\w.])(\d+(?:\.\d+)?)"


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
    (curves,) = (text for text in blocks(interface.ROOT / "docs/inversion.md", "text") if text.startswith("station,"))
    (folder / "curves.csv").write_text(curves)
    (folder / "ice.csv").write_text("station,ice_km\nXA.S01,0\nXA.S05,0.1\n")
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
    flagged = dict(re.findall(r"^(X[AB]\.S\d+) .*\d  ([a-z][a-z ]*)$", said, re.MULTILINE))
    assert "polarity" in flagged.pop("XB.S14")
    assert "sediment" in flagged.pop("XB.S17") and "sediment" in flagged.pop("XB.S18")
    assert len(flagged) <= 1 and not any(name.startswith("XA") for name in flagged)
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
    and the demo has no replaced records or stations of Bayan Obo."""
    return (
        words[0] in ("demo", "report", "explore")
        or any(word.startswith("BY.") for word in words)
        or words[:2] in (["rf", "import"], ["db", "restore"])
        or (words[:2] == ["db", "update"] and "--offline" not in words)
    )


def parse(words):
    """Check a command's options, and return them by name."""
    command = get_command(app)
    while hasattr(command, "commands"):
        command, words = command.commands[words[0]], words[1:]
    return command.make_context("pyglim", list(words)).params


def run(words):
    """Run a command in this process, and return what it prints."""
    with redirect_stdout(io.StringIO()) as printed:
        jobs = ["--jobs", "1"] if "jobs" in parse(words) else []
        assert not get_command(app).main([*words, *jobs], standalone_mode=False), words
    return printed.getvalue()


@pytest.mark.parametrize("page", [p for p in PAGES if commands(p) and p != TUTORIAL], ids=lambda page: page.name)
def test_shell_examples_run(workplace, page):
    for words in commands(page):
        options = parse(words)
        if words[0] == "invert":  # a whole run takes minutes
            words = [*words, "--max-steps", "20000", *([] if options["station"] else ["--station", "XA.S0[15]"])]
        if not is_only_parsed(words):
            run(words)


def is_quoted(quote, line, share):
    """Whether a line is printed as the manual quotes it, but for paths, last digits and a `share` of each number.

    A quote that ends in `...` gives only the line's start.
    """
    quote, line = (re.sub(r"\S*/database\b", "database", " ".join(text.split())) for text in (quote, line))
    words = re.split(NUMBER, quote.removesuffix("..."))
    pattern = NUMBER.join(map(re.escape, words[::2])) + (".*" if quote.endswith("...") else "")
    if not (match := re.fullmatch(pattern, line)):
        return False
    for quoted, printed in zip(words[1::2], match.groups(), strict=True):
        last_digits = 2.01 * 10.0 ** -len(quoted.partition(".")[2]) if "." in quoted else 0.02 * int(quoted)
        if abs(float(quoted) - float(printed)) > max(last_digits, share * float(quoted)):
            return False
    return True


def check_output(quoted, printed, share=0.0):
    """Each quoted line is the next that was printed, or after a line of `...` any later one."""
    lines, skipping = iter(printed.splitlines()), False
    for quote in quoted.splitlines():
        if quote != "...":
            found = any(is_quoted(quote, line, share) for line in (lines if skipping else islice(lines, 1)))
            assert found, f"The manual has\n{quote}\nbut the command prints\n{printed}"
        skipping = quote == "..."
    assert skipping or not list(lines), f"The manual leaves out the end of\n{printed}"


@pytest.mark.parametrize("quoted", ["XA.S05 H 33.9 km\n4 flagged", "XA.S06 H 33.4 km\n...", "...\n3 flagged", "XA ..."])
def test_a_wrong_quote_is_noticed(quoted):
    printed = "XA.S05 H 33.4 km\n4 flagged"
    check_output("XA.S05 H 33.3 ...\n4 flagged", printed)
    with pytest.raises(AssertionError):
        check_output(quoted, printed)


def test_the_tutorial_prints_what_it_says_and_draws_what_it_shows(workplace, demo):
    text = TUTORIAL.read_text(encoding="utf-8")
    steps = re.findall(r"^```sh\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", text, re.MULTILINE | re.DOTALL)
    assert sum(bool(quoted) for _, quoted in steps) == len(blocks(TUTORIAL, "text"))
    for block, quoted in steps:
        typed = [shlex.split(line) for line in COMMAND.findall(block)]
        printed = "".join(demo[1] if words == ["demo", "database"] else run(words) for words in typed)
        if quoted:  # Markov chains part ways at the first rounding that differs, so their numbers wander more.
            check_output(quoted, printed, share=0.03 if typed[0][0] == "invert" else 0)
    assert {path.name for path in workplace.glob("*.png")} == set(re.findall(r"images/tutorial/(\S+\.png)", text))
    mended = read_hk_table(workplace / "database/results/hk.csv")
    assert np.abs(mended.h_km - true_thickness(mended.longitude)).max() < 0.5


def test_each_picture_stands_on_one_page_and_is_small():
    docs = interface.ROOT / "docs"
    pages = [page for page in PAGES[1:] if page.name != "index.md"]
    shown = [name for page in pages for name in re.findall(r"\]\((images/\S+)\)", page.read_text(encoding="utf-8"))]
    assert len(shown) == len(set(shown))
    assert all((docs / name).stat().st_size <= 200_000 for name in shown)


def test_each_picture_is_shown_and_has_a_script_that_makes_it():
    """The tutorial's are made by its own commands."""
    scripts = "".join(path.read_text("utf-8") for path in (interface.ROOT / "examples").glob("*.py"))
    shown = re.findall(r"images/(\w+)\.png", "".join(page.read_text("utf-8") for page in PAGES))
    kept = {path.stem for path in (interface.ROOT / "docs/images").glob("*.png")}
    assert set(re.findall(r'yield "(\w+)"', scripts)) == kept == set(shown)


def test_every_figure_is_listed():
    text = (interface.ROOT / "docs/figures.md").read_text(encoding="utf-8")
    names = [*get_command(app).commands["plot"].commands, *(n for n in pyglim.__all__ if n.startswith("plot_"))]
    assert [name for name in names if f"`{name}`" not in text] == []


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
