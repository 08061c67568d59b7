"""The one thing that setup.cfg cannot say: build the native core with cffi."""

from setuptools import setup

setup(cffi_modules=["native/bindings.py:ffi"])
