"""The tables of 9.3 to 9.5: on-network control of multicast bearers. Only captures use them.

The standard prints the letter "a" for the subtypes of Bearer Announcement and Session
Announcement, and "b" for the ID of Monitoring State. It gives no ID to the MCVideo Group ID in
9.4.4, nor to the TMGI in 9.5.7. None of these is given a number here.
"""

from enum import Enum
from ipaddress import ip_address
from struct import iter_unpack
from typing import NamedTuple

from offnet.wire import values


class Subchannel(NamedTuple):
    """9.3.3.3 and 9.5.3.3. A port whose m-line is 0 is left out, except that of video."""

    address: str
    video_line: int
    video_port: int
    audio_line: int = 0
    audio_port: int | None = None
    control_line: int = 0
    control_port: int | None = None
    fec_line: int = 0
    fec_port: int | None = None
    control_ssrc: int | None = None  # MBS alone


def _subchannel(name: str, *, with_ssrc: bool) -> values.Coding:
    def words(audio: int, control: int, fec: int) -> list[str]:
        order = "control_port", "control_ssrc", "video_port", "audio_port", "fec_port"
        present = control, with_ssrc, True, audio, fec
        return [word for word, there in zip(order, present, strict=True) if there]

    def read(data: bytes) -> Subchannel:
        (video, audio), (control, fec) = divmod(data[0], 16), divmod(data[1], 16)
        names = words(audio, control, fec)
        address = len(data) - (4, 16)[data[2] >> 4]
        start = address - 4 * len(names)
        if not 3 <= start <= 6:  # the text gives no width for the spare bits: the length does
            raise ValueError("the length does not match the m-lines")
        numbers = dict(
            zip(names, (n for (n,) in iter_unpack("!I", data[start:address])), strict=True)
        )
        lines = {"video_line": video, "audio_line": audio, "control_line": control, "fec_line": fec}
        return Subchannel(str(ip_address(data[address:])), **lines, **numbers)

    def write(value: Subchannel) -> bytes:
        address = ip_address(value.address)
        lines = value.video_line, value.audio_line, value.control_line, value.fec_line
        if not all(0 <= line <= 15 for line in lines):
            raise ValueError("an m-line number is from 0 to 15")
        data = bytes([lines[0] << 4 | lines[1], lines[2] << 4 | lines[3]])
        data += ((address.version == 6) << 28).to_bytes(4)
        for word in words(*lines[1:]):
            if (number := getattr(value, word)) is None:
                raise ValueError(f"this subchannel needs {word}")
            data += number.to_bytes(4)
        return data + address.packed

    return values.Coding(name, read, write)


MBMS_SUBCHANNEL = _subchannel("mbms_subchannel", with_ssrc=False)
MBS_SUBCHANNEL = _subchannel("mbs_subchannel", with_ssrc=True)
OCTETS = values.Coding("octets", bytes, lambda data: bytes(memoryview(data)))
OCTET = values.Coding("octet", lambda data: data[0], lambda number: bytes([number]))


class BearerField(Enum):
    """The columns of `Field`. Each protocol numbers its own fields from 0."""

    def __init__(self, number: int, title: str, clause: str, coding: values.Coding) -> None:
        self.id, self.title, self.clause, self.coding = number, title, clause, coding


class MbmsField(BearerField):
    SUBCHANNEL = 0, "MBMS Subchannel", "9.3.3.3", MBMS_SUBCHANNEL
    TMGI = 1, "TMGI", "9.3.3.4", OCTETS
    GROUP_ID = 2, "MCVideo Group ID", "9.3.3.2", values.URI


class NotificationField(BearerField):
    STATUS = 0, "Status", "9.4.3.2", values.UINT16
    STATUS_CHANGING_USER = 1, "Status changing MCVideo User Identity", "9.4.3.3", values.URI
    GROUP_CALL_ONGOING = 2, "Group call ongoing", "9.4.3.4", OCTET
    BROADCAST_ALIAS = 3, "Group broadcast alias", "9.4.3.5", values.URI
    REGROUP_ALIAS = 4, "Group regroup alias", "9.4.3.6", values.URI


class MbsField(BearerField):
    SUBCHANNEL = 0, "MBS Subchannel", "9.5.3.3", MBS_SUBCHANNEL
    SESSION_ID = 1, "MBS Session ID", "9.5.3.4", OCTETS
    GROUP_ID = 2, "MCVideo Group ID", "9.5.3.2", values.URI


class BearerMessageType(Enum):
    MAP_GROUP_TO_BEARER = "MCV3", 0, "Map Group To Bearer", "9.3.4"
    UNMAP_GROUP_TO_BEARER = "MCV3", 1, "Unmap Group To Bearer", "9.3.5"
    APPLICATION_PAGING = "MCV3", 2, "Application Paging", "9.3.6"

    # 9.1.2 names this protocol MCV4, and 9.4.1 names it MCNC. Both are read.
    GROUP_DYNAMIC_DATA_NOTIFY = "MCV4", 0, "Group Dynamic Data Notify", "9.4.4"

    MAP_GROUP_TO_SESSION_STREAM = "MCV5", 0, "MapGroupToSessionStream", "9.5.4"
    UNMAP_GROUP_FROM_SESSION_STREAM = "MCV5", 1, "UnMapGroupFromSessionStream", "9.5.5"
    MBS_APPLICATION_PAGING = "MCV5", 2, "MBS Application Paging", "9.5.6"

    def __init__(self, app_name: str, subtype: int, title: str, clause: str) -> None:
        self.app_name, self.subtype = app_name.encode(), subtype
        self.title, self.clause = title, clause
