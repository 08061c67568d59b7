"""One shared channel between network namespaces, with a capacity and with loss."""

import os
import random
import re
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from heapq import merge
from typing import NamedTuple

from benchmarks.link.counting import PACKET_COST, RATE
from tests.support.network import Host, Network, Tap

_ETHERNET = 14  # octets that the shaper counts already


class Loss(NamedTuple):
    """Each receiver has its own."""

    percent: int = 0
    burst: float = 0  # seconds that an outage lasts; with 0, each packet is drawn alone

    def outages(self, draw: random.Random) -> Iterator[tuple[float, float]]:
        """The start and end of each, for ever."""
        end = 0.0
        while True:
            start = end + draw.expovariate(self.percent / (100 - self.percent) / self.burst)
            yield start, (end := start + self.burst)


class Channel:
    """Every bridge port's input passes one shaper, so the senders feel its back-pressure."""

    def __init__(self, resources: ExitStack, count: int) -> None:
        self._resources = resources
        network = resources.enter_context(closing(Network()))
        self._switch = network.switch
        self.hosts = [network.host(plugged=False) for _ in range(count)]
        for host in self.hosts:
            host.plug()
        self._shape()
        # The bridge itself gets each packet after the shaper, and before any loss.
        self.tap = resources.enter_context(closing(Tap(self._switch, "air")))
        with self._switch.entered():
            ip = subprocess.Popen(["ip", "-batch", "-"], stdin=subprocess.PIPE, bufsize=0)
        self._ip = resources.enter_context(ip)

    def _shape(self) -> None:
        self._switch.ip("link add shaper type ifb", "link set shaper up")
        limit = f"ceil {RATE}bit burst 100 cburst 100 quantum 1500"
        lines = [
            f"qdisc add dev shaper root handle 1: stab overhead {PACKET_COST - _ETHERNET} htb",
            f"class add dev shaper parent 1: classid 1:1 htb rate {RATE}bit {limit}",
        ]
        for number, host in enumerate(self.hosts, 2):
            lines += [
                f"class add dev shaper parent 1:1 classid 1:{number} htb rate 8bit {limit}",
                f"qdisc add dev shaper parent 1:{number} pfifo limit 1000",
                (
                    f"filter add dev shaper parent 1: protocol ip prio 1 u32 "
                    f"match ip src {host.ipv4} flowid 1:{number}"
                ),
                f"qdisc add dev {host.port} ingress",
                (
                    f"filter add dev {host.port} ingress protocol ip u32 match u32 0 0 "
                    "action mirred egress redirect dev shaper"
                ),
            ]
        self._switch.run("tc", "-batch", "-", script="\n".join(lines))

    def lose(self, loss: Loss, unheard: Host | None = None, only: Host | None = None) -> None:
        """On every port, at every radio or `only` at one. Nobody receives what `unheard` sends."""
        for host in [only] if only else self.hosts:
            rules = [
                f"iifname != {host.interface} accept",
                f"ip saddr {host.ipv4} accept",
                f"ip saddr {unheard.ipv4} drop" if unheard else "",
                f"numgen random mod 100 < {loss.percent} drop"
                if loss.percent and not loss.burst
                else "",
                "meta l4proto udp counter",
            ]
            chain = "\n".join(["type filter hook input priority 0", *rules])
            host.run("nft", "-f", "-", script=f"table ip loss {{\nchain input {{\n{chain}\n}}\n}}")
        if loss.burst:
            ended = threading.Event()
            thread = threading.Thread(target=self._make_outages, args=(loss, ended))
            thread.start()
            self._resources.callback(thread.join)
            self._resources.callback(ended.set)

    def measured_loss(self, hosts: list[Host], unheard: Host | None = None) -> float:
        """The share of the packets on the air that these hosts did not receive."""
        received = due = 0
        for host in hosts:
            received += int(re.findall(r"packets (\d+)", host.run("nft", "list", "ruleset"))[0])
            skipped = host.ipv4, unheard and unheard.ipv4
            due += sum(packet.source not in skipped for packet in self.tap.packets())
        return max(0.0, 1 - received / due)

    def set_in_range(self, host: Host, in_range: bool) -> None:
        """Out of range, a host receives nothing."""
        flood = "on" if in_range else "off"
        self._ip.stdin.write(
            f"link set {host.port} type bridge_slave mcast_flood {flood}\n".encode()
        )

    def _make_outages(self, loss: Loss, ended: threading.Event) -> None:
        def changes(number: int) -> Iterator[tuple[float, int, bool]]:
            for start, end in loss.outages(random.Random()):
                yield from ((start, number, False), (end, number, True))

        with suppress(PermissionError):  # so that a busy machine does not stretch the outages
            for task in 0, self._ip.pid:
                os.sched_setscheduler(task, os.SCHED_FIFO, os.sched_param(20))
        began = time.monotonic()
        for at, number, in_range in merge(*map(changes, range(len(self.hosts)))):
            if ended.wait(max(0, began + at - time.monotonic())):
                return
            self.set_in_range(self.hosts[number], in_range)
