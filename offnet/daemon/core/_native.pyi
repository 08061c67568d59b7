# The extension that setup.py builds from native/. Its declarations are native/offnet.h.
from typing import Any

ffi: Any
lib: Any
