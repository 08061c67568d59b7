"""A call control message's elements in words."""

from collections.abc import Iterator

from offnet.wire import MalformedError, monp, sdp


def monp_words(message: monp.Message) -> Iterator[tuple[str, str, str]]:
    """Each element's name, title and unescaped value. SDP is cut to its address and ports."""
    for name, value in message.items():
        element = monp.ELEMENTS[name]
        if element.meanings:
            text = element.meanings[value]
        elif name == "sdp":
            text = _media(value)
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
