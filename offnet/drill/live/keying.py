"""A keyed drill's key. It serves for one run, and is in none of the results."""

from offnet.arbitration.settings import Kind
from offnet.drill.model import Scenario
from offnet.drill.record import Record
from offnet.errors import OffnetError
from offnet.security import Key, new_key


class Keying:
    """For a clear drill, `key` is None and `reveal` changes nothing."""

    def __init__(self, scenario: Scenario) -> None:
        self.key: Key | None = None
        if scenario.keyed:  # a missing package must show now, and not after the drill
            from offnet.capture.protection import Opener

            self.key = new_key(private=scenario.settings.kind is Kind.PRIVATE)
            self._opener = Opener([self.key])

    def reveal(self, record: Record) -> Record:
        """Decrypt the recorded packets now, since the key is not saved."""
        if self.key is None:
            return record
        for index, datagram in enumerate(record.datagrams):
            if opened := self._opener.open(datagram.data):
                record.datagrams[index] = datagram._replace(data=opened[0])
        count, total = self._opener.counts["opened"], len(record.datagrams)
        if total and not count:
            raise OffnetError("the drill is keyed, but no packet was under its key")
        record.notes.append(
            f"Keyed: {count} of {total} recorded packets were protected by a throw-away key, "
            "and are shown decrypted."
        )
        return record
