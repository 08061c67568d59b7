"""Headless Chromium, driven through its DevTools pipe, for the pages' tests and pictures."""

import json
import os
import shutil
import subprocess
import tempfile
from base64 import b64decode
from itertools import count
from pathlib import Path
from typing import Any

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --hide-scrollbars --disable-lcd-text "
    "--remote-debugging-pipe"
)


class Browser:
    def __init__(self, *more_flags: str) -> None:
        if not CHROMIUM:
            raise FileNotFoundError("`chromium` is not on the PATH; install it")
        self.errors: list[Any] = []  # of scripts, and whatever the page's policy blocked
        self.requests: list[str] = []
        self._home = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        flags = [*FLAGS.split(), *more_flags, f"--user-data-dir={self._home.name}"]
        flags += ["--no-sandbox"] * (os.geteuid() == 0)  # root cannot start it otherwise
        # Chromium takes commands on descriptor 3 and answers on 4.
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", CHROMIUM]
        pipe = subprocess.PIPE
        self._process = subprocess.Popen([*command, *flags], stdin=pipe, stdout=pipe)
        self._ids, self._unread = count(1), b""
        self._session: dict[str, str] = {}
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")

    def call(self, method: str, **params: Any) -> Any:
        assert self._process.stdin
        request = {"id": next(self._ids), "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        self._process.stdin.flush()
        while (reply := self._receive()).get("id") != request["id"]:
            pass
        if "error" in reply:
            raise RuntimeError(f"{method}: {reply['error']}")
        return reply["result"]

    def _receive(self) -> Any:
        assert self._process.stdout
        while b"\0" not in self._unread:
            if not (data := os.read(self._process.stdout.fileno(), 1 << 20)):
                raise RuntimeError("Chromium has quit")
            self._unread += data
        text, self._unread = self._unread.split(b"\0", 1)
        message = json.loads(text)
        if message.get("method") in ("Runtime.exceptionThrown", "Log.entryAdded"):
            self.errors.append(message["params"])
        elif message.get("method") == "Network.requestWillBeSent":
            self.requests.append(message["params"]["request"]["url"])
        return message

    def open(self, html: str, width: int = 1440, height: int = 900) -> None:
        page = Path(self._home.name, f"{next(self._ids)}.html")
        page.write_text(html, encoding="utf-8")
        self.visit(page.as_uri(), width, height)

    def visit(self, url: str, width: int = 1440, height: int = 900) -> None:
        self.errors, self.requests = [], []
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **size)
        self.call("Page.navigate", url=url)
        while self.evaluate("document.readyState") != "complete":
            pass

    def evaluate(self, expression: str) -> Any:
        """The value of the expression once the next frame is drawn."""
        later = f"new Promise(requestAnimationFrame).then(() => ({expression}))"
        reply = self.call(
            "Runtime.evaluate", expression=later, awaitPromise=True, returnByValue=True
        )
        if "exceptionDetails" in reply:
            raise RuntimeError(f"{expression}: {reply['exceptionDetails']}")
        return reply["result"].get("value")

    def screenshot(self) -> bytes:
        """The whole page, as a PNG."""
        size = self.evaluate("{width: innerWidth, height: document.documentElement.offsetHeight}")
        clip = {"x": 0, "y": 0, "scale": 1, **size}
        reply = self.call("Page.captureScreenshot", clip=clip, captureBeyondViewport=True)
        return b64decode(reply["data"])

    def close(self) -> None:
        self._process.terminate()
        self._process.communicate()
        self._home.cleanup()
