#!/usr/bin/env bash
# Usage: system-packages.sh [PROFILE...]
# Installs what packages.txt lists and this machine lacks, or names it if that is not allowed.
set -euo pipefail

PYTHON=${PYTHON:-python3}
PATH=$PATH:/usr/sbin:/sbin
list=${OFFNET_PACKAGES:-$(dirname "$0")/packages.txt}

has_header() { echo "#include <$1>" | "${CC:-gcc}" -E - ; }

missing=()
while read -r profile package test; do
    if [[ -n $profile && " run $* " == *" $profile "* ]]; then
        (eval "$test") </dev/null &>/dev/null || missing+=("$package")
    fi
done <"$list"
((${#missing[@]})) || exit 0

give_up() {
    echo "offnet: $1 Install the missing system packages, then run make again:" >&2
    echo "    sudo apt-get update && sudo apt-get install ${missing[*]}" >&2
    exit 1
}

command -v apt-get >/dev/null || give_up "This system has no apt-get; the names below are Debian's."
apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)
if [[ $(id -u) != 0 ]]; then
    sudo -n true &>/dev/null || give_up "Installing needs root, or sudo without a password."
    apt=(sudo -n "${apt[@]}")
fi

echo "Installing system packages: ${missing[*]}"
"${apt[@]}" update || true  # one dead source must not stop an install from the others
"${apt[@]}" install -y --no-install-recommends "${missing[@]}" >/dev/null ||
    give_up "apt-get failed."
