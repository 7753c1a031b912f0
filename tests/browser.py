"""Headless Chromium, driven through its DevTools protocol on a pair of pipes, so that no port is opened."""

import json
import os
import select
import subprocess

QUIET = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
]
"""These keep Chromium itself off the network."""
FLAGS = ("--headless", "--remote-debugging-pipe", *QUIET)
PATIENCE_S = 120


class Browser:
    """One tab. `events` holds all that the browser has told of it."""

    def __init__(self, program, profile):
        as_root = hasattr(os, "geteuid") and os.geteuid() == 0
        command = [program, *FLAGS, f"--user-data-dir={profile}", *["--no-sandbox"] * as_root]
        # Chromium reads on descriptor 3 and writes on 4.
        shell = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh"]
        self._process = subprocess.Popen([*shell, *command], stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
        self._unread, self._number, self._session, self.events = b"", 0, {}, []

    def __enter__(self):
        tab = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **tab)
        for domain in ("Page", "Network", "Runtime"):
            self.call(f"{domain}.enable")
        self.call("Emulation.setDeviceMetricsOverride", width=1280, height=900, deviceScaleFactor=1, mobile=False)
        return self

    def __exit__(self, *_):
        self._process.stdin.close()  # which tells Chromium to end
        try:
            self._process.wait(30)
        except subprocess.TimeoutExpired:
            self._process.kill()
        self._process.stdout.close()

    def call(self, method, **params):
        self._number += 1
        message = {"id": self._number, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        while (answer := self._read()).get("id") != self._number:
            pass
        assert "error" not in answer, answer
        return answer["result"]

    def _read(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], PATIENCE_S)[0], "Chromium does not answer"
            more = self._process.stdout.read(1 << 20)
            assert more, "Chromium has ended"
            self._unread += more
        text, _, self._unread = self._unread.partition(b"\0")
        if "method" in (message := json.loads(text)):
            self.events.append(message)
        return message

    def told(self, method):
        return [event["params"] for event in self.events if event["method"] == method]

    def _loading(self, action):
        loaded = len(self.told("Page.loadEventFired"))
        action()
        while len(self.told("Page.loadEventFired")) == loaded:
            self._read()

    def open(self, path):
        self._loading(lambda: self.call("Page.navigate", url=path.as_uri()))

    def value(self, expression):
        answer = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def texts(self, selector):
        """The text of each visible element that a CSS selector finds."""
        found = f"[...document.querySelectorAll({json.dumps(selector)})]"
        return self.value(f"{found}.filter(e => e.checkVisibility()).map(e => e.textContent)")

    def click(self, selector):
        """Press the mouse in the middle of an element."""
        element = f"document.querySelector({json.dumps(selector)})"
        box = self.value(f"{element}.scrollIntoView({{block: 'center'}}), {element}.getBoundingClientRect().toJSON()")
        place = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
        for kind in ("mousePressed", "mouseReleased"):
            self.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **place)

    def follow(self, selector):
        self._loading(lambda: self.click(selector))
