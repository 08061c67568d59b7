"""Usage: requirements.py PROFILE...

Prints the Python packages that the profiles need, one to a line. `build` is what builds offnet,
`run` is what it always needs, and the rest are the extras in setup.cfg.
"""

import sys
import tomllib
from configparser import ConfigParser
from pathlib import Path


def profiles() -> dict[str, list[str]]:
    root = Path(__file__).parent.parent
    setup = ConfigParser()
    setup.read(root / "setup.cfg")
    lists = {"run": setup["options"]["install_requires"], **setup["options.extras_require"]}
    build = tomllib.loads((root / "pyproject.toml").read_text())["build-system"]["requires"]
    return {"build": build} | {name: text.strip().splitlines() for name, text in lists.items()}


if __name__ == "__main__":
    for profile in sys.argv[1:]:
        for requirement in profiles().get(profile, ()):
            print(requirement)
