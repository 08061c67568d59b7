"""What setup.cfg cannot say: build the core with cffi, and put board_configs/ in the package."""

from runpy import run_path

from setuptools import find_packages, setup

modules = ["native/bindings.py:ffi"]
if run_path("native/sip/bindings.py")["has_headers"]():  # only `serve` and `gateway` need it
    modules.append("native/sip/bindings.py:ffi")

setup(
    cffi_modules=modules,
    packages=[*find_packages(include=["offnet", "offnet.*"]), "offnet.board_configs"],
    package_dir={"offnet.board_configs": "board_configs"},
)
