#!/usr/bin/env bash
# Usage: lock.sh
# Writes requirements.lock, with the newest versions that setup.cfg and pyproject.toml allow.
set -euo pipefail
cd "$(dirname "$0")/.."

# Not in .venv, which cannot be made while the old lock and setup.cfg disagree.
tools=build/lock
"${PYTHON:-python3}" -m venv $tools
$tools/bin/python -m pip install --quiet --disable-pip-version-check -c requirements.lock uv

# There are no hashes, since Raspberry Pi OS has its own builds of the same versions.
$tools/bin/python scripts/requirements.py build |
    $tools/bin/uv pip compile --quiet --upgrade --universal --python-version 3.11 \
        --python $tools/bin/python --custom-compile-command "make lock" --no-annotate \
        --all-extras setup.cfg scripts/tools.txt - --output-file requirements.lock
