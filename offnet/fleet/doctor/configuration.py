"""Whether the configuration file exists, is valid, and is the one that the daemon runs on."""

import os
from collections.abc import Iterator

from offnet.client.types import Status
from offnet.config import Config, advice
from offnet.fleet.doctor.findings import Finding, fault, ok, warning
from offnet.fleet.doctor.subject import Examined


def check(subject: Examined) -> Iterator[Finding]:
    config = subject.config
    if config is None:
        yield _unread(subject)
        return
    if subject.update:
        yield ok(f"{config.path}: the fleet's revision {subject.update} replaces its groups")
    else:
        groups = ", ".join(group.name for group in config.groups)
        yield ok(f"{config.path}: {config.radio.id} on {config.radio.interface}, in {groups}")
        for message in advice.warnings(config):
            text, _, fix = message.rpartition("; ")
            yield warning(text, fix)
    if subject.status and (differences := list(_differences(subject, config, subject.status))):
        yield warning(
            f"the daemon is not running on this file: {'; '.join(differences)}",
            "`systemctl reload offnet`; or name the daemon's own file with --config, or this "
            "file's socket with --socket ($OFFNET_SOCKET overrides the file)",
        )


def _unread(subject: Examined) -> Finding:
    try:
        with open(os.open(subject.path, os.O_RDONLY | os.O_NONBLOCK), "rb"):
            pass
    except FileNotFoundError:
        # A daemon started by hand has its file elsewhere, and nothing is wrong with that.
        level = warning if subject.status and not subject.named else fault
        return level(
            f"there is no {subject.path}",
            "name the file with --config, or write one with `offnet init`; on a flashed card, "
            "copy this radio's files from `offnet provision` to the boot partition and reboot",
        )
    except PermissionError:
        return warning(f"you may not read {subject.path}", "run `offnet doctor` as root")
    except OSError:
        pass  # the loader's error says it better
    if subject.status and "key_file" in (text := str(subject.config_error)) and "denied" in text:
        return warning(text, "run `offnet doctor` as root")  # the daemon could read it
    return fault(str(subject.config_error), "correct the file, then `systemctl restart offnet`")


def _differences(subject: Examined, config: Config, status: Status) -> Iterator[str]:
    if status["interface"] != config.radio.interface:
        yield f"its interface is {status['interface']}"
    if subject.update:
        return
    running = [(g["name"], g["address"], g["control_port"]) for g in status["groups"]]
    written = [(g.name, g.address, g.control_port) for g in config.groups]
    if status["id"] != config.radio.id:
        yield f"its ID is {status['id']}"
    if running != written:
        yield "it is in " + ", ".join(f"{n} ({address} port {p})" for n, address, p in running)
