"""The XML bodies of TS 24.281: call information (F.1), affiliation (8.3.1) and settings (7.4)."""

from collections.abc import Iterable
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, TreeBuilder, tostring
from xml.parsers import expat

from offnet.network.sip import Parts
from offnet.protocol.arbitration import CallType
from offnet.wire import MalformedError

INFO = "application/vnd.3gpp.mcvideo-info+xml"
LOCATION = "application/vnd.3gpp.mcvideo-location-info+xml"
PRESENCE = "application/pidf+xml"
SETTINGS = "application/poc-settings+xml"

MAX_VALUE = 255  # characters


class Info(NamedTuple):
    """In the schema's order. None is left out."""

    session_type: str | None = None
    request_uri: str | None = None
    calling_user: str | None = None
    calling_group: str | None = None
    emergency: bool | None = None
    alert: bool | None = None
    imminent_peril: bool | None = None
    broadcast: bool | None = None
    originated_by: str | None = None
    client_id: str | None = None
    alert_received: bool | None = None

    @property
    def call_type(self) -> CallType:
        if self.emergency:
            return CallType.EMERGENCY
        return CallType.IMMINENT_PERIL if self.imminent_peril else CallType.NORMAL

    def changing(self, old: CallType, new: CallType) -> "Info":
        """With the indicators that tell of a change in the type of call."""

        def indicator(kind: CallType) -> bool | None:
            return new is kind if kind in (old, new) else None

        return self._replace(
            emergency=indicator(CallType.EMERGENCY),
            alert=False if new is CallType.EMERGENCY else None,
            imminent_peril=indicator(CallType.IMMINENT_PERIL),
        )


# For each of its fields: the element, and the one inside it that holds the value.
_ELEMENTS = (
    ("session-type", ""),
    ("mcvideo-request-uri", "mcvideoURI"),
    ("mcvideo-calling-user-id", "mcvideoURI"),
    ("mcvideo-calling-group-id", "mcvideoURI"),
    ("emergency-ind", "mcvideoBoolean"),
    ("alert-ind", "mcvideoBoolean"),
    ("imminentperil-ind", "mcvideoBoolean"),
    ("broadcast-ind", ""),
    ("originated-by", "mcvideoURI"),
    ("mcvideo-client-id", "mcvideoString"),
    ("alert-ind-rcvd", "mcvideoBoolean"),
)


def write_info(info: Info) -> Parts:
    root = Element("mcvideoinfo", xmlns="urn:3gpp:ns:mcvideoInfo:1.0")
    parameters = SubElement(root, "mcvideo-Params")
    for (name, inner), value in zip(_ELEMENTS, info, strict=True):
        if value is not None:
            element = SubElement(parameters, name)
            if inner:
                element.set("type", "Normal")
                element = SubElement(element, inner)
            element.text = value if isinstance(value, str) else str(value).lower()
    return {INFO: _write(root)}


def read_info(parts: Parts) -> Info:
    if INFO not in parts:
        return Info()
    root, info = parse(parts[INFO]), Info()
    for field, (name, _) in zip(Info._fields, _ELEMENTS, strict=True):
        if (element := root.find(f"mcvideo-Params/{name}")) is not None:
            text = _short("".join(element.itertext()))
            value = text in ("true", "1") if "-ind" in name else text
            info = info._replace(**{field: value})  # type: ignore[arg-type]
    return info


class Affiliation(NamedTuple):
    user: str
    client_id: str
    groups: tuple[str, ...]
    publication: str  # the p-id, which a NOTIFY gives back


def write_affiliation(affiliation: Affiliation, *, is_confirmed: bool) -> Parts:
    spaces = {"xmlns": "urn:ietf:params:xml:ns:pidf", "xmlns:mc": "urn:3gpp:ns:mcvideoPresInfo:1.0"}
    root = Element("presence", spaces, entity=affiliation.user)
    status = SubElement(SubElement(root, "tuple", id=affiliation.client_id), "status")
    for group in affiliation.groups:
        element = SubElement(status, "mc:affiliation", group=group)
        if is_confirmed:
            element.set("status", "affiliated")
    if affiliation.publication:
        SubElement(root, "mc:p-id").text = affiliation.publication
    return {PRESENCE: _write(root)}


def read_affiliation(parts: Parts) -> Affiliation:
    root = parse(parts.get(PRESENCE, b""))
    found: Iterable[Element] = root.iterfind("tuple/status/affiliation")
    kept = [each for each in found if each.get("status", "affiliated") == "affiliated"]
    return Affiliation(
        _short(root.get("entity", "")),
        _short(next((each.get("id", "") for each in root.iterfind("tuple")), "")),
        tuple(_short(each.get("group", "")) for each in kept),
        _short(root.findtext("p-id", "")),
    )


def write_settings(client_id: str) -> Parts:
    """7.2.3: answer every call at once."""
    root = Element("poc-settings", xmlns="urn:oma:params:xml:ns:poc:poc-settings")
    entity = SubElement(root, "entity", id=client_id)
    SubElement(SubElement(entity, "am-settings"), "answer-mode").text = "automatic"
    space = {"xmlns": "urn:3gpp:mcsSettings:1.0"}
    SubElement(entity, "selected-user-profile-index", space).text = "1"
    return {SETTINGS: _write(root)}


def parse(data: bytes) -> Element:
    """Names lose their prefixes. With no DTD there can be no entity."""

    def refuse(*_: object) -> None:
        raise MalformedError("the XML has a DTD")

    builder, parser = TreeBuilder(), expat.ParserCreate("utf-8")
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler = lambda name, values: builder.start(name.split(":")[-1], values)
    parser.EndElementHandler = lambda name: builder.end(name.split(":")[-1])
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(data.strip(), True)
    except expat.ExpatError as error:
        raise MalformedError(f"the XML is not well formed: {error}") from None
    return builder.close()


def _short(text: str) -> str:
    if len(text := text.strip()) > MAX_VALUE:
        raise MalformedError(f"a value in the XML has more than {MAX_VALUE} characters")
    return text


def _write(root: Element) -> bytes:
    return f'<?xml version="1.0" encoding="UTF-8"?>\r\n{tostring(root, "unicode")}'.encode()
