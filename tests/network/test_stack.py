"""The SIP stack's thread, and the loop that reads from it."""

import socket
import time
from contextlib import closing

from offnet.daemon import core
from offnet.daemon.reactor import Reactor
from offnet.network.stack import Stack
from tests.support.ports import Ports
from tests.support.waiting import until

REQUEST = (
    "OPTIONS sip:mcvideo@127.0.0.1 SIP/2.0\r\nVia: SIP/2.0/TCP 127.0.0.1;branch=z9hG4bK{0}\r\n"
    "From: <sip:a@b.example>;tag=1\r\nTo: <sip:a@b.example>\r\nCall-ID: {0}\r\n"
    "CSeq: 1 OPTIONS\r\nMax-Forwards: 70\r\nContent-Length: 0\r\n\r\n"
)


class Owner(list):
    hear = list.append
    opened = closed = after_input = lambda *_: None


def test_nothing_is_lost_while_the_reader_is_behind(own):
    """As when a hundred gateways find a server that has just returned."""
    heard, address, count = Owner(), ("127.0.0.1", own(Ports())()), 900

    def read_some():
        for event in loop.wait(time.monotonic()):
            reactor.dispatch(event.fd)
        return len(heard) == count

    with (
        core.Loop() as loop,
        closing(Stack.listen(reactor := Reactor(loop), heard, address, "", "")),
    ):
        gateways = [own(socket.create_connection(address)) for _ in range(100)]
        for number in range(count):
            gateways[number % 100].sendall(REQUEST.format(number).encode())
        until(read_some, "every request")
    assert {int(each.get("Call-ID")) for each in heard} == set(range(count))
