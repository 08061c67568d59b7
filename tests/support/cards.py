"""Radios that boot from provisioned cards."""

import openpyxl

from offnet.cli import main
from offnet.config import load

NETWORK = "--network", "static", "--subnet", "192.0.2.0/24", "--interface", "air0"


def provision(directory, groups, hosts, *flags, out="cards"):
    """`groups` gives each name its cell of the roster. The radio named post is a command post."""
    book = openpyxl.Workbook()
    book.active.append(["Name", "Priority", "Talk groups", "IP address", "Command post"])
    for name, host in zip(groups, hosts, strict=True):
        is_post = name == "post"
        book.active.append([name.title(), 5 * is_post, groups[name], host.ipv4, "yes" * is_post])
    book.save(roster := directory / "team.xlsx")
    assert main(["provision", str(roster), "--out", str(directory / out), *NETWORK, *flags]) == 0


def boot(radio, directory, cards="cards"):
    (root := directory / radio.name).mkdir(exist_ok=True)
    assert main(["boot", "--boot", str(directory / cards / radio.name), "--root", str(root)]) == 0
    radio.config = root / "etc/offnet/offnet.toml"
    radio.id = load(radio.config).radio.id
    # The radios share one file system, so each needs a socket of its own.
    ours = f'[radio]\nsocket = "{radio.socket}"'
    radio.config.write_text(radio.config.read_text().replace("[radio]", ours))
    return radio
