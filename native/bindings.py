"""Describes the extension offnet.core._native to cffi. setup.py runs this from the top level."""

import os
import re
from pathlib import Path

from cffi import FFI

NATIVE = Path("native")

flags = ["-std=gnu11", "-Wall", "-Wextra", "-fvisibility=hidden"]
# Not by default: a newer compiler's new warning must not break an installation.
if os.environ.get("OFFNET_WERROR") == "1":
    flags.append("-Werror")

ffi = FFI()
ffi.cdef(re.sub(r"(?m)^#.*", "", (NATIVE / "offnet.h").read_text()))
ffi.set_source(
    "offnet.core._native",
    '#include "offnet.h"',
    sources=sorted(map(str, NATIVE.glob("*.c"))),
    depends=sorted(map(str, NATIVE.glob("*.h"))),
    include_dirs=[str(NATIVE)],
    define_macros=[("_GNU_SOURCE", "1")],
    extra_compile_args=flags,
)
