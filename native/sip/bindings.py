"""Describes the SIP stack's extension module to cffi. setup.py runs this from the top level."""

import os
import shlex
import subprocess
import sysconfig
from pathlib import Path

from cffi import FFI

HERE = Path("native/sip")
# Under a cross-compiler's sysroot first, if it has one.
INCLUDE = [f"-isystem{root}/usr/include/sofia-sip-1.12" for root in ("=", "")]

flags = ["-std=gnu11", "-Wall", "-Wextra", "-fvisibility=hidden"]
if os.environ.get("OFFNET_WERROR") == "1":
    flags.append("-Werror")


def has_headers() -> bool:
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC"))
    command, source = [*compiler, *INCLUDE, "-E", "-"], b"#include <sofia-sip/nta.h>"
    return subprocess.run(command, input=source, capture_output=True, check=False).returncode == 0


ffi = FFI()
ffi.cdef((HERE / "stack.h").read_text())
ffi.set_source(
    "offnet.network._sofia",
    '#include <stdbool.h>\n#include <stdint.h>\n#include "stack.h"',
    sources=sorted(map(str, HERE.glob("*.c"))),
    depends=sorted(map(str, HERE.glob("*.h"))),
    include_dirs=[str(HERE)],
    libraries=["sofia-sip-ua", "ssl", "crypto"],
    define_macros=[("_GNU_SOURCE", "1")],
    extra_compile_args=[*flags, *INCLUDE],
)
