"""A server and its clients in virtual time. SIP crosses as text, so the codec is in the loop."""

import heapq
import random
from itertools import count

from offnet import wire
from offnet.config.gateway import GatewaySettings, group_id
from offnet.config.server import ServerClient, ServerGroup, ServerSettings
from offnet.network import documents, sdp, sip
from offnet.network.agent import Agent
from offnet.network.client import GatewayClient
from offnet.network.digest import Credentials
from offnet.network.documents import Affiliation, Info
from offnet.network.server import Server
from offnet.protocol.arbitration import Settings
from offnet.protocol.schedule import Schedule

HOST, PSI = "192.0.2.1", "sip:mcvideo@hq.test"
MEDIA = HOST, 5062
CHAT, PREARRANGED, BROADCAST = (f"239.255.58.{n}:20032" for n in (1, 2, 3))
KINDS = {CHAT: "chat", PREARRANGED: "prearranged", BROADCAST: "broadcast"}
GATEWAYS = "north", "south", "west"
PRIORITIES = {"north": 255, "south": 255, "west": 255, "ann": 5, "bob": 5, "chief": 9}
DELAY = 0.04  # seconds, each way


def user(name):
    return f"sip:{name}@hq.test"


def secret(name):
    return f"the-secret-of-{name}-0123"


def server_settings(**changes):
    groups = [ServerGroup(group_id(p), p, kind, Settings()) for p, kind in KINDS.items()]
    ids = tuple(group.id for group in groups)
    clients = [
        ServerClient(user(n), secret(n), ids[: 1 if n == "west" else 3], priority, n in GATEWAYS)
        for n, priority in PRIORITIES.items()
    ]
    settings = ServerSettings("", PSI, HOST, HOST, 5061, MEDIA[1], "", "", False, (), ())
    return settings._replace(groups=tuple(groups), clients=tuple(clients), **changes)


def gateway_settings(name, **changes):
    return GatewaySettings("", user(name), secret(name), PSI, HOST)._replace(**changes)


def rtp(ssrc, payload=b"speech"):
    return b"\x80\x61" + bytes(6) + ssrc.to_bytes(4) + payload


class Node:
    """A client's place on the network."""

    def __init__(self, client, host):
        self.client, self.address = client, (host, 40000)
        self.is_cut = False
        self.attempt = self.flow = None
        self.sent, self.heard, self.datagrams = [], [], []


class World:
    def __init__(self, loss=0.0, **changes):
        self.now, self.loss, self.random = 0.0, loss, random.Random(1)
        self.settings = server_settings(**changes)
        self.server = Server(self.settings, self.random.randbytes)
        self.nodes, self.datagrams = {}, []  # the latter from the server
        self._events, self._order = [], count(1)

    def add(self, client):
        self.nodes[client] = Node(client, f"198.51.100.{next(self._order) % 250}")
        return client

    def gateway(self, name, *places, **changes):
        settings = gateway_settings(name, plain=self.settings.plain, **changes)
        client = self.add(GatewayClient(settings, self.random.randbytes))
        client.set_groups(self.now, places)
        return client

    def joined(self, place, *names):
        clients = [self.gateway(name, place) for name in names]
        self.until(lambda: all(place in client.calls for client in clients))
        return clients

    def restart_server(self):
        """Without a word to the clients, as after a power cut."""
        self.server = Server(self.settings, self.random.randbytes)
        for node in self.nodes.values():
            node.flow = None

    def reload(self, **changes):
        self.settings = self.settings._replace(**changes)
        self.server.reload(self.now, self.settings)

    def until(self, condition, within=5.0):
        """Returns the time that it took."""
        start = self.now
        while not condition():
            assert self.now < start + within, f"not within {within} s"
            self.wait(0.01)
        return self.now - start

    def wait(self, seconds):
        end = self.now + seconds
        while True:
            self._flush()
            parts = [self.server, *self.nodes]
            times = [part.deadline for part in parts] + [event[0] for event in self._events[:1]]
            due = min((time for time in times if time is not None), default=end + 1)
            self.now = max(self.now, min(due, end))
            if due > end:
                return
            if self._events and self._events[0][0] <= self.now:
                _, _, action, arguments = heapq.heappop(self._events)
                action(*arguments)
            for part in parts:
                if part.deadline is not None and part.deadline <= self.now:
                    part.expire(self.now)

    def _later(self, action, *arguments):
        heapq.heappush(self._events, (self.now + DELAY, next(self._order), action, arguments))

    def _flush(self):
        for client, node in self.nodes.items():
            for message in client.take_sip():
                node.sent.append(message)
                if node.attempt != client.connection and not node.is_cut:
                    node.attempt = client.connection
                    node.flow = sip.Flow(next(self._order), node.address[0], 50000)
                    self.server.connected(self.now, node.flow)
                if node.flow and node.attempt == client.connection:
                    self._later(self._sip_up, node, node.flow, sip.encode(message))
            for data, address in client.take_datagrams():
                node.datagrams.append(data)
                if address == MEDIA and not node.is_cut and self.random.random() >= self.loss:
                    self._later(self._datagram_up, data, node.address)
        for message in self.server.take_sip():
            self._later(self._sip_down, message.flow, sip.encode(message))
        for flow in self.server.take_dismissed():
            self.server.disconnected(self.now, flow)
            self._later(self._sip_down, flow, None)
        for data, address in self.server.take_datagrams():
            self.datagrams.append((data, address))
            if self.random.random() >= self.loss:
                self._later(self._datagram_down, data, address)

    def _reaches(self, node, flow):
        return node.flow == flow and flow.host == node.address[0] and not node.is_cut

    def _sip_up(self, node, flow, text):
        if self._reaches(node, flow):
            self.server.receive_sip(self.now, sip.parse(text)._replace(flow=flow))

    def _sip_down(self, flow, text):
        for client, node in self.nodes.items():
            if self._reaches(node, flow) and node.attempt == client.connection:
                if text:
                    node.heard.append(sip.parse(text))
                    client.receive_sip(self.now, node.heard[-1])
                else:
                    client.disconnected(self.now, "closed")

    def _datagram_up(self, data, source):
        self.server.receive_datagram(self.now, data, source)

    def _datagram_down(self, data, address):
        for client, node in self.nodes.items():
            if node.address == address and not node.is_cut:
                client.receive_datagram(self.now, data, MEDIA)


class Phone:
    """A client of another make, which does only what a test tells it, and takes every call."""

    connection = 1

    def __init__(self, world, name, *places, password=None):
        self.world, self.id, self.schedule = world, user(name), Schedule()
        self.schedule.now = world.now
        credentials = Credentials(name, password or secret(name), world.random.randbytes)
        self.agent = Agent(self.schedule, world.random.randbytes, self._hear, credentials)
        self.take_sip, self.dialog = self.agent.take, None
        self.requests, self.control, self.media, self.outbox = [], [], [], []
        self.answers = True
        self.node = world.nodes[world.add(self)]
        self.registration = self.ask("REGISTER", to=self.id)
        if places:
            self.ask("PUBLISH", [("Event", "poc-settings")], documents.write_settings("c"))
            self.affiliate(*places)

    @property
    def deadline(self):
        return self.schedule.deadline

    def expire(self, now):
        self.schedule.now = now
        self.schedule.expire()

    def receive_sip(self, now, message):
        self.schedule.now = now
        self.agent.receive(message)

    def disconnected(self, now, why):
        self.dialog = None

    def take_datagrams(self):
        taken, self.outbox = self.outbox, []
        return [(data, MEDIA) for data in taken]

    def receive_datagram(self, now, data, source):
        if data[1] != 204:
            self.media.append(data)
        elif self.world.settings.plain:
            self.control += wire.decode(data)

    def ask(self, method, headers=(), parts=None, to=PSI, dialog=None):
        """Returns the final response."""
        responses, self.schedule.now = [], self.world.now
        self.agent.send(dialog or self._dialog(to), method, headers, parts, responses.append)
        self.world.until(lambda: responses, within=40)
        return responses[0]

    def affiliate(self, *places):
        wish = Affiliation(self.id, "c", tuple(map(group_id, places)), "p1")
        parts = documents.write_affiliation(wish, is_confirmed=False)
        return self.ask("PUBLISH", [("Event", "presence")], parts)

    def call(self, place, kind=None, control=(), **info):
        self._adopt(self._dialog(PSI))
        kind = kind or ("chat" if place == CHAT else "prearranged")
        return self.change(control, session_type=kind, request_uri=group_id(place), **info)

    def change(self, control=(), **info):
        parts = {**self._sdp(control), **documents.write_info(Info(**info))}
        return self.ask("INVITE", parts=parts, dialog=self.dialog)

    def hang_up(self):
        self.agent.end(self.dialog)
        self.world.wait(4 * DELAY)

    def alert(self, place, is_on=True, **info):
        parts = documents.write_info(Info(request_uri=group_id(place), alert=is_on, **info))
        response = self.ask("MESSAGE", parts=parts)
        self.world.wait(4 * DELAY)
        return response

    def told(self, method):
        found = (request for request in self.requests if request.method == method)
        return [documents.read_info(request.parts) for request in found]

    def _sdp(self, control=()):
        control = {"mc_priority": 200, **dict.fromkeys(control)}
        return sdp.write(sdp.Description(control=control), ("203.0.113.9", 40000), 1)

    def _dialog(self, to):
        return self.agent.dialog(sip.Flow(), self.id, to, PSI, f"<{self.id}>")

    def _adopt(self, dialog):
        self.dialog, dialog.on_request = dialog, self._hear

    def _hear(self, request):
        self.requests.append(request)
        if request.method != "INVITE":
            self.agent.respond(request, 200)
        elif self.answers:
            if not request.tag("To"):
                self._adopt(self.agent.accept(request, f"<{self.id}>"))
            self.agent.answer(self.dialog, request, parts=self._sdp())
