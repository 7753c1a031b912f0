"""How long the user of `pyglim explore` waits, from the mouse to the picture, in headless Chromium."""

import os
import re
import shutil
import signal
import subprocess
import sys
from collections import Counter
from contextlib import contextmanager
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks import data
from benchmarks.harness import ROOT, benchmark, kept, pyglim, timed
from pyglim import parallel
from pyglim.earth.sphere import destination
from pyglim.jobs.importing.rfs import store_rfs
from pyglim.jobs.writer import Writer
from pyglim.store.folder import Folder

STATIONS, RFS, BUSY_RFS, BUSY = 2000, 30, 3000, "XX.S99999"
VOLUMES = {"ccp.nc": 0.58, "ccp_fine.nc": 0.25}
_QUIET = ["--disable-gpu", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
_DRAWN = """async () => {
    while (document.body.classList.contains("busy")) {
        await new Promise((next) => new MutationObserver(next).observe(document.body, {attributes: true}));
    }
    for (const _ of [1, 2]) await new Promise(requestAnimationFrame);
}"""


def continent(count):
    """A square of 45°, which is larger than Europe or the United States."""
    return data.array(count, spacing=45 / np.sqrt(count))


def _database():
    def build(folder):
        root = data.linked_copy(data.rf_database(STATIONS, RFS, continent), folder / "db")

        def add_busy_station(pool):
            rfs = data.station_rfs(99999, 38.5, -100.5, BUSY_RFS)
            rfs.traces["transverse"] = rfs.take(slice(None, None, -1)).traces["rf"]
            with Writer.open(Folder.at(root), pool) as writer:
                writer.index.record(store_rfs(writer.task(BUSY), "P", "P", [rfs], Counter())[0])

        parallel.run(add_busy_station, 1)
        pyglim("hk", "--db", root)
        for name, spacing in VOLUMES.items():
            pyglim("ccp", "--db", root, "--spacing", spacing, "--radius", 1.4 * spacing, "-o", root / "results" / name)
        pyglim("pick", root / "results/ccp.nc", "--depth", 25, 60)

    return kept("explored-continent", build) / "db"


@contextmanager
def _page(database):
    """The page in a browser, and the id of its server's process."""
    from playwright.sync_api import sync_playwright

    command = [sys.executable, "-m", "pyglim", "explore", "--db", database, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env={**os.environ, "PYTHONPATH": str(ROOT)}) as server:
        try:
            with sync_playwright() as playwright:
                browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_QUIET)
                page = browser.new_page(viewport={"width": 1440, "height": 900})
                page.set_default_timeout(120_000)
                page.goto(server.stdout.readline().decode().strip())
                yield page, server.pid
        finally:
            server.send_signal(signal.SIGINT)


def _seconds(page, action):
    """Until every answer has come, and is drawn."""
    seconds = timed(lambda: (action(), page.evaluate(_DRAWN))).seconds
    assert not page.locator(".problem:visible, #messages .error").all_inner_texts()
    return seconds


def _pixel(page, *place):
    return page.evaluate("async (place) => (await import('./web/main.js')).map.ground.pixelOf(place)", place)


def _new_section(page, azimuth):
    """A line of about 5,000 km through the middle."""
    ends = [_pixel(page, *map(float, destination(38, -100, azimuth + turn, 22.0))) for turn in (0, 180)]
    page.mouse.move(*ends[0])
    page.mouse.down()
    return _seconds(page, lambda: (page.mouse.move(*ends[1]), page.mouse.up()))


def _report(what, times):
    print(f"  {what}: median {median(times):.2f} s, longest {max(times):.2f} s")


@benchmark
def explore():
    """the page on a continent of 2,000 stations, with volumes to 750 km and one station of 3,000 RFs"""
    if not shutil.which("chromium"):
        print("  It needs Chromium.")
        return
    with _page(_database()) as (page, server):
        print(f"  the first view: {_seconds(page, lambda: None):.1f} s")
        for name, spacing in VOLUMES.items():
            _seconds(page, lambda name=name: page.select_option("#volume", name))
            for width, first in ((0, 10), (100, 25)):
                _seconds(page, lambda width=width: (page.fill("#width", str(width)), page.keyboard.press("Enter")))
                times = [_new_section(page, azimuth) for azimuth in range(first, 180, 30)]
                _report(f"a new section at {spacing}°, in a swath of {width} km", times)
            page.focus("#depth")
            _report(
                "the next depth's slice", [_seconds(page, lambda: page.keyboard.press("ArrowRight")) for _ in range(5)]
            )
        opening, rejecting = [], []
        page.click("#station-tab")
        for row in range(3):
            _seconds(page, lambda: page.select_option("#station", "XX.S0"))
            opening.append(_seconds(page, lambda: page.select_option("#station", BUSY)))
            assert f"{BUSY_RFS - row:,} RFs" in page.inner_text("#hk-result")
            page.select_option("#rows", "50")
            page.locator("#rf").hover(position={"x": 150, "y": 100 + 30 * row})
            rejecting.append(_seconds(page, lambda: page.keyboard.press("x")))
            page.select_option("#rows", "0")
        _report(f"opening a station of {BUSY_RFS:,} RFs, with its stack and H-κ", opening)
        _report("rejecting one of them", rejecting)
        _seconds(page, lambda: page.click("#discard"))
        peak = int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{server}/status").read_text())[1])
        print(f"  the server's peak memory: {peak / 1024:.0f} MB")
