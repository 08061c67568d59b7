"""Why there is no picture or sound, and which cameras and sound devices there are."""

from collections.abc import Iterator

from offnet.client.troubles import FAULT_IS_CURRENT, client_faults, transmission_faults
from offnet.config import ConfigError
from offnet.fleet.doctor.findings import Finding, fault, ok, warning
from offnet.fleet.doctor.subject import Examined
from offnet.media import devices
from offnet.media.settings import read_settings


def check(subject: Examined) -> Iterator[Finding]:
    try:
        read_settings(subject.path, {})
    except ConfigError as error:
        yield fault(str(error), "correct it: `offnet feed` and `offnet play` cannot start")
    yield from _devices()
    if subject.status:
        yield from _programs(subject)
        yield from (fault(each.text, each.fix) for each in client_faults(subject.status))
    for group in subject.running_groups:
        for each in transmission_faults(group):
            level = fault if each.is_ours and each.age < FAULT_IS_CURRENT else warning
            yield level(f"{group['name']}: {each.text}", each.fix)


def _devices() -> Iterator[Finding]:
    cameras = [f"{camera.setting} ({camera.name})" for camera in devices.cameras()]
    yield ok(f"cameras: {', '.join(cameras) or 'none plugged in'}")
    for use in ("microphone", "speaker"):
        cards = [card for card in devices.sound_cards() if getattr(card, use) is not None]
        chosen = devices.sound_device(use, None)
        names = (
            f"{card.id} ({card.name}{', the default' if card.alsa_name(use) == chosen else ''})"
            for card in cards
        )
        yield ok(f"{use}s: {', '.join(names) or 'none plugged in'}")


def _programs(subject: Examined) -> Iterator[Finding]:
    """Other programs may use the ports, so a missing one shows only in a transmission."""
    clients = subject.status["media"]["clients"] if subject.status else ()
    for role in ("feed", "player"):
        running = [client for client in clients if client["role"] == role]
        for client in running:
            media = " and ".join(filter(client.get, ("video", "audio"))) or "no device"
            place = f"runs in {client['group']}" if client["group"] else "follows the switch"
            yield ok(f"a {role} {place}, with {media}")
