"""What a group accepts from the air: whole messages and streams, each under its own user's key."""

from offnet import wire
from offnet.daemon import core
from offnet.daemon.authenticator import Origin, SenderAuthenticator
from offnet.daemon.journal import Journal
from offnet.wire import monp

MAX_MESSAGES = 40  # in a datagram: more than fit in ours, yet few enough to answer at once


class Inbox:
    """It counts and logs what it drops."""

    def __init__(self, authenticator: SenderAuthenticator | None, journal: Journal) -> None:
        self._authenticator = authenticator
        self._journal = journal
        self.malformed = self.impostors = 0

    def messages(self, event: core.Control) -> list[wire.Message]:
        if self._is_retired(event.sender):
            return []
        faults: list[str] = []
        try:
            messages = wire.decode(event.data, faults.append)
            if len(messages) > MAX_MESSAGES:
                raise wire.MalformedError(f"{len(messages)} messages in one datagram")
        except wire.MalformedError as error:
            self.malformed += 1
            self._journal.complain(f"dropped a malformed packet from {event.source}: {error}")
            return []
        if faults:
            self.malformed += 1
            self._journal.complain(f"a malformed packet from {event.source}: {faults[0]}")
        if not (self._authenticator and event.sender):
            return messages
        admitted = []
        for message in messages:
            if self._authenticator.admits_message(message, event.sender):
                admitted.append(message)
            else:
                self._refuse_impostor(event.source)
        return admitted

    def call_message(
        self, data: bytes, source: str, sender: core.Sender | None = None
    ) -> monp.Message | None:
        try:
            message = monp.decode(data)
        except wire.MalformedError as error:
            self.malformed += 1
            self._journal.complain(f"dropped a malformed call message from {source}: {error}")
            return None
        if message and self._is_retired(sender):
            message = monp.under_a_retired_key(message)
        check = self._authenticator
        if message and check and sender and not check.is_one_of(sender, message.speakers):
            self._refuse_impostor(source)
            return None
        return message

    def admits(self, event: core.StreamHeard) -> bool:
        if self._is_retired(event.sender):
            return False
        if (
            self._authenticator
            and event.sender
            and not self._authenticator.admits_stream(event.ssrc, event.sender)
        ):
            self._refuse_impostor(event.source)
            return False
        return True

    def _is_retired(self, sender: core.Sender | None) -> bool:
        is_retired = self._authenticator and sender and sender.key_id in self._authenticator.retired
        if is_retired:
            self._journal.complain("a packet came under a retired key: a radio lags, or is lost")
        return bool(is_retired)

    def _refuse_impostor(self, source: str) -> None:
        self.impostors += 1
        self._journal.complain(f"dropped a packet from {source} that is under another user's key")


def source_of(event: core.Control | core.StreamHeard) -> str:
    return Origin(event.source, event.sender) if event.sender else event.source
