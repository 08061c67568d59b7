"""The network that a command post makes for phones: hostapd for Wi-Fi, and dnsmasq for DHCP."""

import os
import socket
import subprocess
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import NoReturn

from offnet.config.web import ViewersNetwork
from offnet.errors import OffnetError
from offnet.fleet.commands import Run, say

PERIOD = 1.0  # seconds between looks at the interface and the two programs

_PACKAGES = {"hostapd": "hostapd", "dnsmasq": "dnsmasq-base"}


def keep(network: ViewersNetwork, run: Run, on_fault: Callable[[str | None], None]) -> NoReturn:
    """Until something fails. systemd then starts it afresh."""
    name = network.interface
    if not _index(name):
        say(text := f"{name}: waiting for it to appear")
        on_fault(text)
    while not (index := _index(name)):
        time.sleep(PERIOD)
    try:
        with ExitStack() as owner:
            programs = _start(network, run, owner)
            say(f"{name}: up as {network.address}")
            while _index(name) == index and _has_address(network):
                time.sleep(PERIOD)
                for program, process in programs.items():
                    if process.poll() is not None:
                        raise OffnetError(f"{program} ended with status {process.returncode}")
                on_fault(None)
            raise OffnetError("it has gone, or has lost its address")
    except OffnetError as error:
        on_fault(text := f"{name}: {error}")
        raise OffnetError(text) from None


def _start(
    network: ViewersNetwork, run: Run, owner: ExitStack
) -> dict[str, subprocess.Popen[bytes]]:
    name, address, programs = network.interface, str(network.address), {}
    if _is_wifi(name):
        with suppress(OffnetError):
            run(["rfkill", "unblock", "wlan"])
        settings = os.memfd_create("hostapd.conf")  # the password is written to no disk
        owner.callback(os.close, settings)
        os.write(settings, hostapd_settings(network).encode())
        programs["hostapd"] = _spawn(owner, ["hostapd", f"/dev/fd/{settings}"], settings)
    else:
        run(["ip", "link", "set", "dev", name, "up"])
    run(["ip", "address", "replace", address, "brd", "+", "dev", name])
    owner.callback(_try, run, ["ip", "address", "delete", address, "dev", name])
    hosts = network.address.network
    dhcp = [
        *("dnsmasq", "--keep-in-foreground", "--conf-file=/dev/null", "--pid-file="),
        *("--port=0", "--log-facility=-", "--quiet-dhcp"),  # no DNS
        *(f"--interface={name}", "--except-interface=lo", "--bind-dynamic"),
        *(f"--dhcp-range={hosts[1]},{hosts[-2]},12h", "--dhcp-authoritative", "--leasefile-ro"),
    ]
    return programs | {"dnsmasq": _spawn(owner, dhcp)}


def hostapd_settings(network: ViewersNetwork) -> str:
    """WPA2, which every phone has. Phones cannot reach each other."""
    return (
        f"interface={network.interface}\n"
        f"ssid2={network.name.encode().hex()}\nutf8_ssid=1\n"
        f"hw_mode=g\nchannel={network.channel}\nieee80211n=1\nwmm_enabled=1\nap_isolate=1\n"
        f"wpa=2\nwpa_key_mgmt=WPA-PSK\nrsn_pairwise=CCMP\nwpa_passphrase={network.password}\n"
    )


def _spawn(owner: ExitStack, command: list[str], *descriptors: int) -> subprocess.Popen[bytes]:
    try:
        process = owner.enter_context(subprocess.Popen(command, pass_fds=descriptors))
    except FileNotFoundError:
        raise OffnetError(f"this needs the package {_PACKAGES[command[0]]}") from None
    owner.callback(process.terminate)
    return process


def _index(name: str) -> int | None:
    with suppress(OSError):
        return socket.if_nametoindex(name)
    return None


def _is_wifi(name: str) -> bool:
    return os.path.exists(f"/sys/class/net/{name}/phy80211")


def _has_address(network: ViewersNetwork) -> bool:
    import netifaces

    with suppress(ValueError):
        entries = netifaces.ifaddresses(network.interface).get(netifaces.AF_INET, ())
        return any(entry["addr"] == str(network.address.ip) for entry in entries)
    return False


def _try(run: Run, words: list[str]) -> None:
    with suppress(OffnetError):
        run(words)
