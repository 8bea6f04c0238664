"""Headless Chromium, driven through the DevTools protocol on a pair of pipes."""

import base64
import itertools
import json
import os
import re
import select
import shutil
import subprocess
from contextlib import contextmanager

from server.running import eventually

PROGRAM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
_FLAGS = [
    *("--headless", "--disable-gpu", "--no-first-run", "--remote-debugging-pipe", "--disable-dev-shm-usage"),
    *("--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"),
    *("--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
]
_KEY_CODES = {
    "Enter": 13,
    "Tab": 9,
    "Escape": 27,
    "End": 35,
    "Home": 36,
    "ArrowLeft": 37,
    "ArrowUp": 38,
    "ArrowRight": 39,
    "ArrowDown": 40,
}


class Browser:
    def __init__(self, profile):
        flags = [*_FLAGS, f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)]
        self._process = subprocess.Popen(
            ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null', "sh", PROGRAM, *flags, "about:blank"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            bufsize=0,
        )
        self._numbers, self._unread, self._session, self._events = itertools.count(1), b"", {}, []
        self._add_tab()

    @contextmanager
    def another_tab(self):
        """Within the block, all calls go to a new tab, and the one before is hidden."""
        before, self._session = self._session, {}
        target = self._add_tab()
        try:
            yield
        finally:
            self._session = {}
            self.call("Target.closeTarget", **target)
            self._session = before
            self.call("Page.bringToFront")

    def call(self, method, **parameters):
        message = {"id": next(self._numbers), "method": method, "params": parameters} | self._session
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        while (reply := self._receive()).get("id") != message["id"]:
            self._events.append(reply)
        if re.search("navigated|context", reply.get("error", {}).get("message", "")):
            return self.call(method, **parameters)  # the page was being replaced
        assert "error" not in reply, reply
        return reply["result"]

    def open(self, url, width=1280, height=800, ratio=1):
        self.call(
            "Emulation.setDeviceMetricsOverride",
            width=width,
            height=height,
            deviceScaleFactor=ratio,
            mobile=False,
        )
        self.call("Page.navigate", url="about:blank")
        self._events.clear()
        self.call("Page.navigate", url=url)
        self.until("document.readyState === 'complete' && location.href !== 'about:blank'")

    def run(self, code):
        outcome = self.call("Runtime.evaluate", expression=code, returnByValue=True, awaitPromise=True)
        assert "exceptionDetails" not in outcome, outcome
        return outcome["result"].get("value")

    def until(self, code):
        return eventually(lambda: self.run(code))

    def text(self, selector):
        """What can be seen of it, in one line."""
        element = f"document.querySelector({selector!r})"
        is_seen = f"{element}?.checkVisibility({{visibilityProperty: true}})"
        return " ".join(self.run(f"{is_seen} ? {element}.innerText : ''").split())

    def shows(self, selector, words):
        try:
            eventually(lambda: words in self.text(selector))
        except AssertionError:
            raise AssertionError(f"{selector} shows {self.text(selector)!r}; {self.faults()}") from None

    def middle(self, selector):
        self.until(f"document.querySelector({selector!r})?.checkVisibility()")
        self.run(f"document.querySelector({selector!r}).scrollIntoView({{block: 'nearest'}})")
        box = self.run(f"document.querySelector({selector!r}).getBoundingClientRect().toJSON()")
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def mouse(self, kind, x, y, **more):
        self.call(
            "Input.dispatchMouseEvent",
            type=f"mouse{kind}",
            x=x,
            y=y,
            **{"button": "left", "clickCount": 1} | more,
        )

    def click(self, *place, count=1):
        """At x and y, or on what a selector finds. A `count` of 2 makes it the second of a double click."""
        x, y = place if len(place) == 2 else self.middle(*place)
        for kind in ("Pressed", "Released"):
            self.mouse(kind, x, y, clickCount=count)

    def press(self, *keys):
        for key in keys:
            text = "\r" if key == "Enter" else key * (len(key) == 1)
            for kind in ("keyDown", "keyUp"):
                self.call(
                    "Input.dispatchKeyEvent",
                    type=kind,
                    key=key,
                    text=text,
                    windowsVirtualKeyCode=_KEY_CODES.get(key, 0),
                )

    def screenshot(self):
        return base64.b64decode(self.call("Page.captureScreenshot")["data"])

    def faults(self):
        """Exceptions, errors on the console, and breaches of the page's policy."""
        return [
            event
            for event in self._events
            if event.get("method") in ("Runtime.exceptionThrown", "Runtime.consoleAPICalled")
            or event.get("params", {}).get("entry", {}).get("source") in ("security", "worker", "javascript")
        ]

    def requests(self):
        sent = (event for event in self._events if event.get("method") == "Network.requestWillBeSent")
        return {event["params"]["request"]["url"] for event in sent}

    def close(self):
        self._process.stdin.close()  # at which it leaves
        try:
            self._process.wait(20)
        finally:
            self._process.kill()
            self._process.stdout.close()

    def _add_tab(self):
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")
        return target

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], 180)[0], "the browser does not answer"
            data = self._process.stdout.read(1 << 20)
            assert data, "the browser has gone"
            self._unread += data
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)
