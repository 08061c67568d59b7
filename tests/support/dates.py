"""A date that jumps, for one process."""

import subprocess
from pathlib import Path


class ShiftedDate:
    """A process that starts with `environment` has a date that is `hours` out."""

    def __init__(self, directory, hours=0):
        self._file, shim = directory / "date", directory / "shim.so"
        source = Path(__file__).with_name("date_shim.c")
        subprocess.run(
            ["cc", "-shared", "-fPIC", "-Wall", "-Werror", "-o", shim, source], check=True
        )
        self.environment = {"LD_PRELOAD": str(shim), "DATE_SHIFT": str(self._file)}
        self.shift(hours)

    def shift(self, hours):
        (new := self._file.with_suffix(".new")).write_text(str(hours))
        new.replace(self._file)
