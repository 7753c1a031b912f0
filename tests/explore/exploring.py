"""A small database with every kind of result, and the page on it in headless Chromium."""

import base64
import json
import shutil
from contextlib import contextmanager

import httpx
import numpy as np
import pytest
from browser import QUIET
from support import database_of, made_rfs, pulses
from typer.main import get_command

import pyglim
from pyglim.cli import app
from pyglim.rf.records import Traces
from pyglim.station.hk.surface import delays_per_km

PLACES = {"XA.ONE": (45.0, 10.0), "XA.TWO": (45.15, 10.25), "XB.THREE": (44.9, 10.45)}
COUNT = 24
ORIGINS = 1.6e9 + 86_400 * np.arange(COUNT) + 12.345
_READY = "body:not(.busy)"


def station_rfs(name, place, thickness=35.0, origins=ORIGINS):
    """Noisy RFs of one layer, whose back-azimuths rise with their origin times."""
    random, count = np.random.default_rng(int(thickness)), len(origins)
    slowness = random.uniform(5, 8.5, count)
    times = thickness * np.array([np.zeros(count), *delays_per_km(6.3, 1.75, slowness / 111.195)]).T
    noise = pulses(random.uniform(-10, 40, (2 * count, 30)), random.normal(0, 0.02, (2 * count, 30))).astype("f4")
    columns = {"event_time": origins, "distance": 170 - 16 * slowness, "weight": random.uniform(0.3, 1, count)}
    data = pulses(times, [0.5, 0.15, 0.08, -0.06]) + noise[:count]
    rfs = made_rfs(name, *place, data, slowness, np.linspace(0, 345, count), frame="rtz", **columns)
    rfs.traces["transverse"] = Traces(rfs.traces["rf"].axis, noise[count:])
    return rfs


def pyglim_command(*words):
    assert not get_command(app).main(list(map(str, words)), standalone_mode=False)


def explored_database(path):
    stations = [station_rfs(name, place, 32 + 4 * i) for i, (name, place) in enumerate(PLACES.items())]
    database, results = database_of(path, stations), path / "results"
    database.ccp(spacing=0.1, radius=0.2, max_depth=80, jobs=1).close()
    database.ccp(results / "coarse.nc", spacing=0.2, max_depth=60, jobs=1).close()
    pyglim_command("hk", "--db", path, "--jobs", 1)
    pyglim_command("pick", results / "ccp.nc", "--depth", 25, 50)
    return database


def copy_of(database, folder):
    return pyglim.Database(shutil.copytree(database.path, folder / "copy"))


def unpacked(text):
    def array(value):
        return np.frombuffer(base64.b64decode(value["float32"]), "<f4") if set(value) == {"float32"} else value

    return json.loads(text, object_hook=array)


class Client:
    """Calls the server as the page does."""

    def __init__(self, url):
        self.root, _, self.token = url.partition("/?token=")
        self._http = httpx.Client(trust_env=False, timeout=300, verify=False)  # plain HTTP needs no certificates

    def request(self, method, path, token=True, **more):
        params = {"token": self.token if token is True else token} if token else {}
        return self._http.request(method, self.root + path, params=params, **more)

    def ask(self, call, **view):
        response = self.request("POST", f"/api/{call}", json=view)
        if response.status_code == 400:
            raise pyglim.InputError(response.text)
        assert response.status_code == 200, response.text
        return unpacked(response.text)

    def reject(self, station, *rows, reject=True):
        events = self.ask("traces", station=station)["event"]
        return self.ask("choose", station=station, events=[events[row] for row in rows], reject=reject)


@contextmanager
def serving(database, **options):
    with database.explore(browser=False, wait=False, **options) as server:
        yield Client(server.url)


@contextmanager
def chromium():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


class Tab:
    """The page, with all that it asked for and every fault of its scripts."""

    def __init__(self, browser, url):
        self.page, self.responses, self.asked, self.faults = browser.new_page(), [], [], []
        self.page.set_viewport_size({"width": 1400, "height": 860})
        self.page.set_default_timeout(120_000)
        self.page.on("request", lambda request: self.asked.append(request.url))
        self.page.on("response", lambda response: self.responses.append(response))
        self.page.on("pageerror", lambda error: self.faults.append(error.stack))
        self.page.on("console", lambda said: "Content Security" in said.text and self.faults.append(said.text))
        self.page.goto(url)
        self.settle()

    def settle(self):
        self.page.wait_for_selector(_READY)
        self.page.evaluate("async () => { for (const _ of [1, 2, 3]) await new Promise(requestAnimationFrame); }")
        assert not self.faults

    def value(self, expression):
        """Of the page's `map`, `section` and `station`."""
        parts = "const {map, section, station} = await import('./web/main.js')"
        return self.page.evaluate(f"async () => {{ {parts}; return {expression}; }}")

    def on_map(self, place):
        return self.value(f"map.ground.pixelOf({list(place)})")

    def on_row(self, row):
        return self.value(f"station.picker.panels[0].pixel(12, {row})")

    def click(self, pixel):
        self.page.mouse.click(*pixel)
        self.settle()

    def drag(self, start, end):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=2)
        self.page.mouse.up()
        self.settle()

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)
        self.settle()

    def type_in(self, selector, text):
        self.page.fill(selector, text)
        self.press("Enter")

    def last(self, call):
        """The view that the page last sent with a call, and the answer."""
        response = next(one for one in reversed(self.responses) if f"/api/{call}?" in one.url)
        return response.request.post_data_json, unpacked(response.text())

    def facts(self, selector):
        labels, values = (self.page.locator(f"{selector} {part}").all_text_contents() for part in ("dt", "dd"))
        return dict(zip(labels, values, strict=True))

    def tip_at(self, pixel):
        self.page.mouse.move(*pixel)
        return self.page.text_content("#tip h3"), self.facts("#tip")
