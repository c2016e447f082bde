import itertools
import json
import os
import select
import shutil
import subprocess

import pytest


class Tab:
    """A page in Chromium, driven through its DevTools pipe. No socket is opened."""

    def __init__(self, process):
        self.process, self.numbers, self.unread, self.events = process, itertools.count(), b"", []
        self.session = {}
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", **target, flatten=True)
        self.call("Page.enable")

    def call(self, method, **params):
        request = {"id": next(self.numbers), "method": method, "params": params}
        self.process.stdin.write(json.dumps(request | self.session).encode() + b"\0")
        self.process.stdin.flush()
        reply = self.wait(lambda message: message.get("id") == request["id"])
        assert "error" not in reply, reply
        return reply["result"]

    def wait(self, is_wanted):
        while not any(map(is_wanted, self.events)):
            assert select.select([self.process.stdout], [], [], 120)[0], "Chromium does not answer"
            chunk = os.read(self.process.stdout.fileno(), 1 << 20)
            assert chunk, "Chromium has ended"
            *whole, self.unread = (self.unread + chunk).split(b"\0")
            self.events += map(json.loads, whole)
        return self.events.pop(list(map(is_wanted, self.events)).index(True))

    def value(self, script):
        options = {"awaitPromise": True, "returnByValue": True, "userGesture": True}
        reply = self.call("Runtime.evaluate", expression=script, **options)
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def open(self, page, anchor="", width=390):
        size = {"width": width, "height": 844, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **size)
        # The query makes it a new visit, even if the tab shows this page already.
        self.visit("Page.navigate", url=f"{page.as_uri()}?{next(self.numbers)}{anchor}")
        self.value("MathJax.startup.promise.then(() => null)")

    def visit(self, method, **params):
        """Do something that leads to another page, and wait for that page."""
        self.events.clear()
        self.call(method, **params)
        self.wait(lambda message: message.get("method") == "Page.loadEventFired")


@pytest.fixture(scope="session")
def tab(tmp_path_factory):
    names = ("chromium", "chromium-browser", "google-chrome", "chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None or os.name != "posix":
        pytest.skip("no Chromium or Chrome is installed")
    command = [
        *("sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh"),  # the pipe's numbers
        *(program, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run"),
        *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
        *("--host-resolver-rules=MAP * ~NOTFOUND", "--no-proxy-server", "--hide-scrollbars"),
        *(f"--user-data-dir={tmp_path_factory.mktemp('profile')}", "--remote-debugging-pipe"),
        *["--no-sandbox"] * (os.geteuid() == 0),
    ]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            yield Tab(process)
        finally:
            process.terminate()
