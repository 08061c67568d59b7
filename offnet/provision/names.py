"""The names of a radio's directory and of a group's key file, from what the roster calls them."""

import re
import unicodedata

from offnet.provision.addresses import digest

_RESERVED = re.compile(r"con|prn|aux|nul|(com|lpt)\d")  # Windows can make no file of these names


def plain_name(written: str) -> str:
    """Lower-case letters, digits and hyphens, led by a letter."""
    letters = unicodedata.normalize("NFKD", written.casefold())
    letters = "".join(each for each in letters if not unicodedata.combining(each))
    name = "-".join(re.findall("[a-z0-9]+", letters))
    if not name or len(name) > 48 or any(c.isalnum() and not c.isascii() for c in letters):
        name = f"{name[:48].rstrip('-')}-{digest(written) % 16**6:06x}".lstrip("-")
    # A spreadsheet takes 007 for a number.
    return f"radio-{name}" if name[0].isdigit() or _RESERVED.fullmatch(name) else name


def key_name(group: str) -> str:
    """Fit for FAT, and each group's own. Fleets in the field depend on it: it can never change."""
    name = group.casefold()
    plain = "-".join(re.findall("[a-z0-9]+", name))[:48]
    if plain != name or _RESERVED.fullmatch(name):
        plain = f"{plain}_{digest(group):016x}"
    return f"{plain}.key"
