"""Describes the extension module to cffi. setup.py runs this from the top level."""

import os
import re
from pathlib import Path

from cffi import FFI

NATIVE = Path("native")

flags = ["-std=gnu11", "-Wall", "-Wextra", "-fvisibility=hidden"]
# Not by default: a newer compiler's new warning must not break an installation.
if os.environ.get("OFFNET_WERROR") == "1":
    flags.append("-Werror")
# A package for others must fail to build, and not quietly lose its keyed groups.
if os.environ.get("OFFNET_REQUIRE_SRTP") == "1":
    flags.append("-DOFFNET_REQUIRE_SRTP")

ffi = FFI()
ffi.cdef(re.sub(r"(?m)^#.*", "", (NATIVE / "offnet.h").read_text()))
ffi.set_source(
    "offnet.daemon.core._native",
    '#include "offnet.h"',
    sources=sorted(map(str, NATIVE.glob("*.c"))),
    depends=sorted(map(str, NATIVE.glob("*.h"))),
    include_dirs=[str(NATIVE)],
    libraries=["dl", "isal"],
    define_macros=[("_GNU_SOURCE", "1")],
    extra_compile_args=flags,
)
