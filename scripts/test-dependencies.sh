#!/usr/bin/env bash
# Usage: test-dependencies.sh newest|debian12|debian13 [PYTEST ARGUMENT...]
# Runs pytest on other versions than the locked ones: the newest allowed, or Debian's own.
set -euo pipefail
cd "$(dirname "$0")/.."

case ${1:-} in
    newest) ;;
    debian12) release=bookworm ;;
    debian13) release=trixie ;;
    *) echo "offnet: choose newest, debian12 or debian13, not \"${1:-}\"" >&2; exit 2 ;;
esac
((EUID == 0)) || { echo "offnet: this needs root, for namespaces: use sudo" >&2; exit 1; }
name=$1 profiles=(test web video)
shift
scripts/system-packages.sh dependencies

# A copy of the working tree has its own .venv and C core, which it keeps from run to run.
copy=$PWD/build/dependencies/$name
mkdir -p "$copy"
exec 8<"$copy"
flock 8
rsync --archive --delete-after --exclude=/.git --filter=':- .gitignore' ./ "$copy"
export CI=1  # a test that cannot make its namespaces then fails, and is not skipped

if [[ $name == newest ]]; then
    "$copy/scripts/lock.sh"
    diff requirements.lock "$copy/requirements.lock" && echo "The lock has the newest versions."
    cd "$copy"
    scripts/setup.sh "${profiles[@]}"
    exec .venv/bin/python -m pytest "$@"
fi

root=${XDG_CACHE_HOME:-$HOME/.cache}/offnet/$release

# The mounts and the processes go when the command ends. A chroot would not do, since the kernel
# allows no user namespace inside one.
in_root() {
    bwrap --bind "$root" / --dev /dev --dev-bind /dev/net{,} --proc /proc --ro-bind /sys{,} \
        --perms 1777 --tmpfs /tmp --tmpfs /run --bind "$copy" /src --chdir /src \
        --unshare-pid --die-with-parent --cap-add ALL --clearenv \
        --setenv PATH /usr/sbin:/usr/bin --setenv HOME /root --setenv LANG C.UTF-8 \
        --setenv TERM "${TERM:-dumb}" --setenv CI 1 "$@"
}

# Debian names each of setup.cfg's packages python3-NAME.
packages=$({
    printf '%s\n' procps tzdata
    awk -v wanted=" run ${profiles[*]} " 'NF && index(wanted, " " $1 " ") { print $2 }' \
        scripts/packages.txt
    "${PYTHON:-python3}" scripts/requirements.py build run "${profiles[@]}" |
        sed -E 's/^([[:alnum:]._-]+).*/python3-\L\1/'
} | LC_ALL=C sort -u)

mkdir -p "${root%/*}"
exec 9>"$root.lock"
flock 9
if [[ ! -d $root ]]; then
    echo "Making $root"
    rm -rf "$root.part"
    mmdebstrap --quiet --variant=apt --dpkgopt=force-unsafe-io --include="${packages//$'\n'/,}" \
        --keyring=/usr/share/keyrings/debian-archive-keyring.gpg \
        "$release" "$root.part" "deb $(scripts/apt-mirror.sh) $release main"
    mv "$root.part" "$root"
fi
if ! cmp --silent "$root/packages" - <<<"$packages"; then
    echo "Installing Debian's packages in $root"
    # A new package must start no service.
    install /dev/stdin "$root/usr/sbin/policy-rc.d" <<<$'#!/bin/sh\nexit 101'
    apt=(--ro-bind /etc/hosts{,} --ro-bind /etc/resolv.conf{,}
        --setenv DEBIAN_FRONTEND noninteractive apt-get -qq)
    in_root "${apt[@]}" update
    # shellcheck disable=SC2086
    in_root "${apt[@]}" install --no-install-recommends $packages >/dev/null
    echo "$packages" >"$root/packages"
fi
exec 9>&-

# With no lock and no index, pip only checks that Debian's versions satisfy setup.cfg.
: >"$copy/requirements.lock"
[[ -d $copy/.venv ]] || in_root python3 -m venv --system-site-packages .venv
in_root --unshare-net env PIP_NO_INDEX=1 PIP_NO_DEPS=1 scripts/setup.sh "${profiles[@]}"
cp requirements.lock "$copy"  # for the test of the lock
in_root --unshare-net .venv/bin/python -m pytest "$@"
