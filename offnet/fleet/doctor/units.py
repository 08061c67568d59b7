"""The faults that the boot units have reported: of the card's files, and of its networks."""

from collections.abc import Iterator
from pathlib import Path

from offnet.fleet.doctor.findings import Finding, fault, warning
from offnet.fleet.doctor.subject import Examined
from offnet.fleet.problems import fault_of

ROOT = Path("/")


def check(_: Examined) -> Iterator[Finding]:
    if text := fault_of(ROOT, "boot"):
        yield fault(text.replace("\n", "; "), "correct the card's files, and start the radio again")
    if text := fault_of(ROOT, "keys"):
        yield warning(text, "until then, keep the card safe")
    if text := fault_of(ROOT, "link"):
        yield fault(text, "check the Wi-Fi adapter, and the card's network.toml and interface")
    if text := fault_of(ROOT, "viewers"):
        fix = "check the adapter that web.toml names, and `journalctl -u offnet-viewers`"
        yield warning(f"phones have no network: {text}", fix)
    if text := fault_of(ROOT, "card"):
        yield warning(text.replace("\n", "; "), "if that is wrong, copy the radio's folder again")
