"""What setup.cfg cannot say: build the core with cffi, and put board_configs/ in the package."""

from setuptools import find_packages, setup

setup(
    cffi_modules=["native/bindings.py:ffi"],
    packages=[*find_packages(include=["offnet", "offnet.*"]), "offnet.board_configs"],
    package_dir={"offnet.board_configs": "board_configs"},
)
