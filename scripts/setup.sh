#!/usr/bin/env bash
# Usage: setup.sh [PROFILE...]
# Readies .venv: system packages, offnet with its C core, and each profile's extra in setup.cfg.
# The versions are those of the lock files, which `make lock` renews.
# A step is redone only when its inputs change, so a second run is quick and needs no network.
set -euo pipefail
cd "$(dirname "$0")/.."

PYTHON=${PYTHON:-python3}
python=.venv/bin/python

scripts/system-packages.sh "$@"

if ! "$PYTHON" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
    echo "offnet: $("$PYTHON" -V) is too old; name 3.11 or later: make PYTHON=python3.11" >&2
    exit 1
fi

# Two makes at once take turns.
exec 9<scripts/setup.sh
flock 9

if ! "$python" -c 'import pip' &>/dev/null; then
    echo "Creating .venv"
    rm -f .venv/*.stamp .venv/bin/python*  # links to a Python that has gone
    "$PYTHON" -m venv .venv
fi

pip_install() { "$python" -m pip install --quiet --disable-pip-version-check "$@"; }

# step NAME INPUTS COMMAND...: runs the command unless it last succeeded with the same inputs.
step() {
    local stamp=.venv/$1.stamp inputs=$2
    shift 2
    [[ -f $stamp && $(<"$stamp") == "$inputs" ]] && return
    rm -f "$stamp"
    "$@"
    echo "$inputs" >"$stamp"
}

install_python_packages() {
    echo "Installing Python packages: ${1//$'\n'/ }"
    # The variable pins the tools that build a package with no wheel. Unlike the flag, it is
    # no error to the older pip that a new .venv starts with.
    PIP_BUILD_CONSTRAINT=requirements.lock pip_install -c requirements.lock -r <(echo "$1")
}

install_eslint() {
    echo "Installing ESLint"
    install -D -m 644 -t .venv/node scripts/eslint/package{,-lock}.json
    npm ci --loglevel=error --no-audit --no-fund --ignore-scripts --prefix .venv/node
}

build() {
    echo "Building the C core"
    # "compat" is a plain path entry; the default import hook would slow every start.
    # Setuptools warns that the mode will go, which is no concern while its version is locked.
    PYTHONWARNINGS="ignore:Compat editable" \
        pip_install --no-build-isolation --no-deps --config-settings editable_mode=compat --editable .
}

lock=$(sha256sum requirements.lock)
step pip "$lock" install_python_packages pip
for profile in build run "$@"; do
    wanted=$("$python" scripts/requirements.py "$profile")
    [[ -z $wanted ]] || step "$profile" "$wanted $lock" install_python_packages "$wanted"
done

if [[ " $* " == *" lint "* ]]; then
    step eslint "$(sha256sum scripts/eslint/package{,-lock}.json)" install_eslint
fi

# PyGObject has no wheel, so .venv borrows Debian's, if that was built for this version of Python.
gi=/usr/lib/python3/dist-packages/gi
read -r suffix site < <("$python" -c 'import sysconfig as s
print(s.get_config_var("EXT_SUFFIX"), s.get_path("platlib"))')
[[ -e $site/gi || ! -e $gi/_gi$suffix ]] || ln -sfn "$gi" "$site/gi"

# By content, since a Pi has no clock to trust file dates by.
sources=$(find native setup.py setup.cfg pyproject.toml requirements.lock \
    \( -name build -o -name tests -o -name __pycache__ \) -prune -o -type f -print0 |
    sort -z | xargs -0 sha256sum | sha256sum)
compgen -G 'offnet/daemon/core/_native*.so' >/dev/null || rm -f .venv/core.stamp
# The SIP stack is built once its headers are there.
if [[ -d /usr/include/sofia-sip-1.12 ]]; then
    compgen -G 'offnet/network/_sofia*.so' >/dev/null || rm -f .venv/core.stamp
fi
step core "$sources $PWD werror=${OFFNET_WERROR:-}" build
