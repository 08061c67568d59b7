"""For tests of keyed groups: key files, and a socket on a host of the test's own network."""

import socket

from offnet.config.keyfile import key_text
from offnet.wire import Field, Indicator, Message, MessageType, encode
from tests.support.rtp import udp_socket

ADDRESS = "239.255.58.1"
CONTROL, VIDEO, AUDIO = 20032, 20034, 20036


def write_keys(path, *keys):
    path.touch(0o600)
    path.write_text(key_text(keys))
    return str(path)


def group_socket(host):
    sock = udp_socket(host)
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(host.ipv4))
    return sock


def emergency_request(user, ssrc=0x5EED):
    fields = (Field.USER_ID, user), (Field.INDICATOR, Indicator.EMERGENCY.value)
    return encode(Message(MessageType.REQUEST, ssrc, fields))
