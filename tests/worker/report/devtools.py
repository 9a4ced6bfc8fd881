"""Chromium over its DevTools pipe, for what no script in the page can be: a finger, a phone and a printer."""

import base64
import json
import subprocess
from contextlib import contextmanager

from tests.support import browser

FINGER_STEPS = 10  # of a swipe; one long jump would not be taken for a scroll


class Tab:
    def __init__(self, commands, answers):
        self._commands, self._answers = commands, answers
        self._unread, self._number, self._session = b"", 0, {}
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)

    def call(self, method, **params):
        self._number += 1
        command = {"id": self._number, "method": method, "params": params, **self._session}
        self._commands.write(json.dumps(command).encode() + b"\0")
        answer = self._wait_for("id", self._number)
        assert "error" not in answer, answer
        return answer["result"]

    def _wait_for(self, field, value):
        while True:
            while b"\0" not in self._unread:
                more = self._answers.read(1 << 20)
                assert more, "Chromium has ended"
                self._unread += more
            message, self._unread = self._unread.split(b"\0", 1)
            if (found := json.loads(message)).get(field) == value:
                return found

    def open(self, page, width=1200, height=900, phone=False):
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=height, deviceScaleFactor=1, mobile=phone)
        self.call("Emulation.setTouchEmulationEnabled", enabled=phone)
        self.call("Page.enable")
        self.call("Page.addScriptToEvaluateOnNewDocument", source=browser.LISTEN)
        self.call("Page.navigate", url=page.as_uri())
        self._wait_for("method", "Page.loadEventFired")

    def ask(self, script):
        """What the script returns, once the page has come to rest. An error in the page fails."""
        rest = "await new Promise((done) => setTimeout(done, 300));"
        expression = f"(async () => {{ {rest} return [await (async () => {{ {script} }})(), trouble]; }})()"
        result = self.call("Runtime.evaluate", expression=expression, awaitPromise=True, returnByValue=True)
        assert "exceptionDetails" not in result, result
        answer, trouble = result["result"]["value"]
        assert not trouble, trouble
        return answer

    def touch(self, x, y, right=0, down=0):
        """A tap, or a swipe by so many pixels."""
        self.call("Input.dispatchTouchEvent", type="touchStart", touchPoints=[{"x": x, "y": y}])
        for step in range(1, FINGER_STEPS + 1) if right or down else ():
            point = {"x": x + right * step / FINGER_STEPS, "y": y + down * step / FINGER_STEPS}
            self.call("Input.dispatchTouchEvent", type="touchMove", touchPoints=[point])
        self.call("Input.dispatchTouchEvent", type="touchEnd", touchPoints=[])

    def pdf(self):
        return base64.b64decode(self.call("Page.printToPDF")["data"])


@contextmanager
def tab(folder):
    """Chromium reads commands from its descriptor 3, and answers on 4."""
    command = [*browser.command(folder), "--remote-debugging-pipe"]
    piped = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >&2', "sh", *command]
    with subprocess.Popen(piped, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
        try:
            yield Tab(process.stdin, process.stdout)
        finally:
            process.terminate()
