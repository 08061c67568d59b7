"""Debian's Firefox by Marionette and WebKitGTK by WebDriver, each on a host of the test's own."""

import json
import os
import signal
import socket
import subprocess
from contextlib import ExitStack, closing, suppress
from http.client import HTTPConnection

from tests.post.support import Page
from tests.support.waiting import PATIENCE, until

_ELEMENT = "element-6066-11e4-a52e-4f735466cecf"  # WebDriver's key for a reference


class _Driven:
    text, says = Page.text, Page.says

    def __init__(self, host, home, own):
        self._host, self._home = host, home
        self._owned = own(ExitStack())

    def _start(self, *command, stdout=subprocess.DEVNULL, **environment):
        environment = os.environ | {"HOME": str(self._home)} | environment
        with self._host.entered():
            process = subprocess.Popen(
                command,
                env=environment,
                stdout=stdout,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
        self._owned.enter_context(process)
        self._owned.callback(os.killpg, process.pid, signal.SIGTERM)
        return process

    def _connect(self, port):
        def attempt():
            with suppress(ConnectionError), self._host.entered():
                return socket.create_connection(("127.0.0.1", port), 4 * PATIENCE)

        return self._owned.enter_context(until(attempt, "the browser"))

    def evaluate(self, expression):
        return self._run(script=f"return ({expression})", args=[])


class Firefox(_Driven):
    def __init__(self, host, home, own):
        super().__init__(host, home, own)
        (home / "user.js").write_text('user_pref("media.navigator.streams.fake", true);\n')
        self._start("firefox-esr", "--headless", "--marionette", "--profile", home)
        self._stream = self._owned.enter_context(self._connect(2828).makefile("rwb"))
        self._read()
        self._ask("NewSession", acceptInsecureCerts=True)

    def _read(self):
        length = b"".join(iter(lambda: self._stream.read(1) or b":", b":"))
        return json.loads(self._stream.read(int(length)))

    def _ask(self, command, **options):
        request = json.dumps([0, 1, f"WebDriver:{command}", options]).encode()
        self._stream.write(b"%d:%b" % (len(request), request))
        self._stream.flush()
        *_, error, result = self._read()
        assert not error, error
        return result.get("value")

    def _run(self, **script):
        return self._ask("ExecuteScript", **script)

    def visit(self, url):
        self._ask("Navigate", url=url)

    def click(self, selector):
        found = self._ask("FindElement", using="css selector", value=selector)
        self._ask("ElementClick", id=found[_ELEMENT])

    def screenshot(self):
        return self._ask("TakeScreenshot")


class WebKit(_Driven):
    def __init__(self, host, home, own):
        super().__init__(host, home, own)
        screen = "-displayfd", "1", "-screen", "0", "1280x800x24"
        display = self._start("Xvfb", *screen, stdout=subprocess.PIPE).stdout.readline()
        self._start("WebKitWebDriver", "--port=4444", DISPLAY=f":{int(display)}")
        self._path = "/session"
        wanted = {"alwaysMatch": {"acceptInsecureCerts": True}}
        self._path += "/" + self._ask("", capabilities=wanted)["sessionId"]

    def _ask(self, path, method="POST", **options):
        with closing(HTTPConnection("127.0.0.1")) as driver:
            driver.sock = self._connect(4444)
            driver.request(method, self._path + path, json.dumps(options))
            reply = driver.getresponse()
            value = json.load(reply)["value"]
        assert reply.status == 200, value
        return value

    def _run(self, **script):
        return self._ask("/execute/sync", **script)

    def visit(self, url):
        self._ask("/url", url=url)

    def click(self, selector):
        found = self._ask("/element", using="css selector", value=selector)
        self._ask(f"/element/{found[_ELEMENT]}/click")

    def screenshot(self):
        return self._ask("/screenshot", "GET")
