"""SIPp, and the messages that it logs. It uses nothing of offnet."""

import email
import re
import subprocess
from itertools import count
from pathlib import Path
from xml.etree import ElementTree

from tests.support.waiting import PATIENCE, until

SCENARIOS = Path(__file__).with_name("scenarios")
PSI, GROUP = "sip:mcvideo@cases.test", "sip:team@cases.test"
PORT = 5060
ICSI = "urn:urn-7:3gpp-service.ims.icsi.mcvideo"

_runs = count(1)
_ENTRY = re.compile(rb"-{47} (.+)\n\w+ message (sent|received) [\[(](\d+).*\n\n")


def user(name):
    return f"sip:{name}@cases.test"


def indicators(**values):
    """The elements of TS 24.281 F.1, from emergency=True and the like."""
    element = '<{0}-ind type="Normal"><mcvideoBoolean>{1}</mcvideoBoolean></{0}-ind>'
    return "".join(element.format(name, str(value).lower()) for name, value in values.items())


class Message:
    def __init__(self, time, is_received, data):
        first, _, rest = data.partition(b"\r\n")
        self.time, self.is_received, self._mime = time, is_received, email.message_from_bytes(rest)
        words = first.decode().split()
        self.kind, self.uri = (int(words[1]), "") if words[0] == "SIP/2.0" else words[:2]

    def __getitem__(self, header):
        return ", ".join(self._mime.get_all(header, ()))

    def body(self, kind):
        (part,) = (part for part in self._mime.walk() if part.get_content_type() == kind)
        return part.get_payload()

    @property
    def contact(self):
        return re.search("<(.*?)>", self["Contact"])[1]

    @property
    def info(self):
        """The parameters in its mcvideo-info body."""
        root = ElementTree.fromstring(self.body("application/vnd.3gpp.mcvideo-info+xml"))
        (parameters,) = root.findall("{urn:3gpp:ns:mcvideoInfo:1.0}mcvideo-Params")
        return {each.tag.partition("}")[2]: "".join(each.itertext()) for each in parameters}

    @property
    def control(self):
        """The parameters of transmission control in its SDP. A flag is True."""
        words = re.search(r"a=fmtp:MCVideo (\S+)", self.body("application/sdp"))[1].split(";")
        pairs = (word.partition("=") for word in words)
        return {name: int(value) if value else True for name, _, value in pairs}

    def address(self, medium):
        sdp = self.body("application/sdp")
        return re.search(r"c=IN IP4 (\S+)", sdp)[1], int(re.search(rf"m={medium} (\d+)", sdp)[1])


class Run:
    """A scenario at one address. `keys` fill in its [keywords]."""

    def __init__(self, folder, scenario, host, *flags, **keys):
        self._name = folder / f"{next(_runs)}-{scenario}"
        command = ["setpriv", "--pdeathsig", "KILL", "sipp", "-sf", SCENARIOS / f"{scenario}.xml"]
        command += ["-i", host, "-p", str(PORT), "-nostdin", "-r", "1000", *flags]
        command += ["-trace_msg", "-message_file", f"{self._name}.sip"]
        for key, value in {"psi": PSI, "group": GROUP, **keys}.items():
            command += ["-key", key, str(value)]
        with Path(f"{self._name}.log").open("w") as log:
            self._process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=log)
        self._host = host

    def listening(self):
        def is_bound():
            assert self._process.poll() is None, self._text("log")
            return subprocess.check_output(["ss", "-Hlntu", "src", f"{self._host}:{PORT}"])

        until(is_bound, "SIPp to listen")
        return self

    @property
    def messages(self):
        data = self._text("sip")
        return [
            Message(entry[1], entry[2] == b"received", text)
            for entry in _ENTRY.finditer(data)
            if len(text := data[entry.end() :][: int(entry[3])]) == int(entry[3])
        ]

    def finish(self):
        """SIPp fails on any message that its scenario does not expect. Returns all, by kind."""
        assert self._process.wait(PATIENCE) == 0, self._text("log").decode()
        return {message.kind: message for message in reversed(self.messages)}

    def _text(self, suffix):
        file = Path(f"{self._name}.{suffix}")
        return file.read_bytes() if file.exists() else b""

    def close(self):
        if self._process.poll() != 0:  # pytest shows it on a failure
            print((self._text("sip")[-6000:] + self._text("log")).decode())
        self._process.kill()
        self._process.wait()
