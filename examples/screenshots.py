"""Photograph the explorer on the demo's data, and the report on those of Bayan Obo, for the manual.

    python examples/screenshots.py [FOLDER] [--data DATA]

It needs Chromium, and playwright from pyglim's extra `test`. The report needs DATA, as gallery.py describes it.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

from gallery import BAYAN_OBO, DOCS, SYNTHETIC, command, imported, label
from playwright.sync_api import sync_playwright

import pyglim

OFFLINE = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


def explorer(page, scratch):
    """A section along the demo's stations, with its picks, and the mouse on the Moho."""
    command("demo", folder := scratch / "database")
    command("pick", folder / "results/ccp.nc", "--depth", 25, 60)
    page.set_viewport_size({"width": 1280, "height": 700})
    with pyglim.Database(folder).explore(browser=False, wait=False) as server:
        page.goto(server.url)
        settle(page)
        page.fill("#waypoints", "46.04 8, 46.04 12")
        page.keyboard.press("Enter")
        page.select_option("#picks", "picks.csv")
        settle(page)
        page.mouse.move(900, 425)
        settle(page)
        yield "explore", page.screenshot()


def settle(page):
    page.wait_for_timeout(1000)
    page.wait_for_selector("body:not(.busy)")


def report(page, scratch, data):
    """The part of the front page that shows the volume. One station's own page is enough for that."""
    database = imported(scratch, data / "bayan-obo-month")
    database.ccp(max_depth=100).close()
    command("report", "--db", database.path, "--station", "BY.BY059")
    page.set_viewport_size({"width": 1000, "height": 975})
    page.goto((database.path / "results/report/index.html").as_uri())
    page.get_by_role("heading", name="The CCP volume").evaluate("heading => heading.scrollIntoView()")
    settle(page)
    yield "report", page.screenshot()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path, default=DOCS / "images")
    parser.add_argument("--data", type=Path)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=program, args=OFFLINE).new_page()
        page.set_default_timeout(120_000)
        groups = [(explorer(page, Path(scratch, "demo")), SYNTHETIC)]
        if arguments.data:
            groups.append((report(page, Path(scratch, "real"), arguments.data), BAYAN_OBO))
        for pictures, credit in groups:
            for name, picture in pictures:
                (path := arguments.folder / f"{name}.png").write_bytes(picture)
                label(path, credit, path)


if __name__ == "__main__":
    main()
