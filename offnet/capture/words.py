"""Words for indicator bits and for call control's elements."""

from collections.abc import Iterator

from offnet.wire import Indicator, MalformedError, monp, sdp

_OWN = 0x0700  # bits F, G and H, to which 9.2.3.11 gives no meaning

BITS = {
    flag.value: ("offnet_" if flag & _OWN else "") + str(flag.name).lower() for flag in Indicator
}


def describe(value: int) -> str:
    """Such as "emergency+offnet_queueing". Bits with no name are shown in hexadecimal."""
    parts = [name for bit, name in BITS.items() if value & bit]
    spare = value & ~sum(BITS)
    return "+".join([*parts, f"{spare:#06x}"] if spare or not parts else parts)


def monp_words(message: monp.Message) -> Iterator[tuple[str, str, str]]:
    """Each element's name, title and unescaped value. SDP is cut to its address and ports."""
    for name, value in message.items():
        element = monp.ELEMENTS[name]
        if element.meanings:
            text = element.meanings[value]
        elif name == "sdp":
            text = _media(value)
        elif element.coding == "number" and element.size > 8:
            text = value.to_bytes(element.size).hex()
        else:
            text = value.hex() if isinstance(value, bytes) else "yes" if value is True else value
        if text != "":
            yield name, element.title, str(text)


def _media(text: str) -> str:
    try:
        media = sdp.read(text)
    except MalformedError as error:
        return str(error)
    return f"{media.address}:{'/'.join(map(str, media.ports))}"
