#!/usr/bin/env bash
# Usage: setup.sh [PROFILE...]
# Readies .venv: system packages, offnet with its C core, and each profile's extra in setup.cfg.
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

# Prints a list from setup.cfg, an entry a line.
listed() {
    "$python" -c 'import configparser, sys
file = configparser.ConfigParser()
file.read("setup.cfg")
print(file.get(*sys.argv[1:], fallback="").strip())' "$@"
}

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
    pip_install --use-pep517 -r <(echo "$1")
}

build() {
    echo "Building the C core"
    # "compat" is a plain path entry; the default import hook would slow every start.
    pip_install --no-build-isolation --no-deps --config-settings editable_mode=compat --editable .
}

# The build tools go first: with them, pip can build a dependency that has no wheel.
wanted=$'setuptools>=66\nwheel'
step tools "$wanted" install_python_packages "$wanted"
wanted=$(listed options install_requires)
step run "$wanted" install_python_packages "$wanted"
for profile; do
    wanted=$(listed options.extras_require "$profile")
    [[ -z $wanted ]] || step "$profile" "$wanted" install_python_packages "$wanted"
done

if [[ " $* " == *" lint "* ]]; then
    linters=(eslint@9 @eslint/js@9 globals@16)
    step eslint "${linters[*]}" npm install --silent --no-audit --prefix .venv/node "${linters[@]}"
fi

# PyGObject has no wheel, so .venv borrows Debian's, if that was built for this version of Python.
gi=/usr/lib/python3/dist-packages/gi
read -r suffix site < <("$python" -c 'import sysconfig as s
print(s.get_config_var("EXT_SUFFIX"), s.get_path("platlib"))')
[[ -e $site/gi || ! -e $gi/_gi$suffix ]] || ln -sfn "$gi" "$site/gi"

# By content, since a Pi has no clock to trust file dates by.
sources=$(find native setup.py setup.cfg pyproject.toml \
    \( -name build -o -name tests -o -name __pycache__ \) -prune -o -type f -print0 |
    sort -z | xargs -0 sha256sum | sha256sum)
compgen -G 'offnet/core/_native*.so' >/dev/null || rm -f .venv/build.stamp
step build "$sources $PWD werror=${OFFNET_WERROR:-}" build
