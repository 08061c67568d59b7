"""Fuzz targets for the on-network server and client, in the middle of a call."""

from contextlib import suppress

from offnet import wire
from offnet.network import sip
from offnet.protocol.arbitration import Rank
from tests.network.virtual import CHAT, MEDIA, PREARRANGED, Phone, World, rtp

SEPARATOR = b"\xff\xfe"


def _stage():
    """It is the same each time, so a seed's tags and SSRCs are those of a live call."""
    world = World(plain=True)
    gateway = world.gateway("north", CHAT, PREARRANGED)
    phone = Phone(world, "ann", CHAT)
    phone.call(CHAT)
    return world, gateway, phone


def sip_messages(data):
    """SIP, SDP and XML from a registered client to the server, and from the server to a gateway."""
    world, gateway, phone = _stage()
    for text in data.split(SEPARATOR)[:6]:
        with suppress(wire.MalformedError):
            message = sip.parse(text)
            world.server.receive_sip(world.now, message._replace(flow=phone.node.flow))
            gateway.receive_sip(world.now, message)
        for sent in world.server.take_sip() + gateway.take_sip():
            assert sip.parse(sip.encode(sent)).body == sent.body
    world.wait(0.3)


def datagrams(data):
    """Control and media both ways. Control is unprotected here, so the parsers are reached."""
    world, gateway, phone = _stage()
    for packet in data.split(SEPARATOR)[:12]:
        for node in world.nodes[gateway], phone.node:
            world.server.receive_datagram(world.now, packet, node.address)
        gateway.receive_datagram(world.now, packet, MEDIA)
        world.wait(0.02)


def seeds(name):
    world, gateway, phone = _stage()
    node = world.nodes[gateway]
    before = len(phone.node.sent)
    phone.change(("mc_implicit_request", "mc_granted"), emergency=True, alert=True)
    phone.alert(CHAT, False)
    phone.affiliate(CHAT, PREARRANGED)
    gateway.calls[CHAT].participant.request(world.now, Rank(), "sip:a@site")
    gateway.calls[CHAT].send_to_sites(b"news")
    world.wait(0.3)
    if name == "uplink":
        return [rtp(1), *node.datagrams[-8:], *(data for data, _ in world.datagrams[-12:])]
    return [sip.encode(m) for m in phone.node.sent[before - 5 :] + node.heard[-8:] + node.sent[:5]]
