#!/usr/bin/env bash
# Installs what a checkout is missing.
# Usage: setup.sh [browser] [lab] [netem] [odl] [onos] [tests] [venv]
set -euo pipefail
cd -P "$(dirname "$0")/.."

# libatomic1 is for the Node.js that Playwright brings.
BROWSER_PACKAGES=(chromium fonts-dejavu-core libatomic1)
NETEM_PACKAGES=(busybox-static cpio kmod qemu-system-x86)
TEST_PACKAGES=(git openssh-client openssh-server)
VENV_PACKAGES=(ca-certificates python3 python3-venv)
PYTHON=${PYTHON:-/usr/bin/python3}

fail() { echo "Error: $*" >&2; exit 2; }

install() { bash testbed/install.sh "$@"; }

# Under `sudo make`, the environment still belongs to the person who typed it.
as_owner() {
    if [ "$(id -u)" = 0 ] && [ "${SUDO_UID:-0}" != 0 ] && [ "$(stat -c %u .)" = "$SUDO_UID" ]; then
        sudo -H -u "#$SUDO_UID" -- "$@"
    else
        "$@"
    fi
}

install_environment() {
    local wanted
    wanted=$({ pwd; cat pyproject.toml constraints.txt; } | cksum)
    if [ -x .venv/bin/quorumlab ] && [ "$(cat .venv/installed 2>/dev/null)" = "$wanted" ]; then
        return
    fi
    "$PYTHON" -c 'import ensurepip' 2>/dev/null || install "${VENV_PACKAGES[@]}"
    "$PYTHON" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "$PYTHON is not Python 3.11 or later. Name one: make setup PYTHON=python3.12"
    echo "Installing Python packages into .venv" >&2
    as_owner "$PYTHON" -m venv .venv
    as_owner .venv/bin/python -m pip install --quiet --disable-pip-version-check \
        --constraint constraints.txt --editable '.[dev]' >&2 ||
        fail "pip could not install them; its reason is above. Mend that and try again."
    as_owner .venv/bin/python -m placement.precompile >&2
    # A lab writes no bytecode, so each of its processes would compile these again.
    as_owner .venv/bin/python -m compileall -q topologies placement analysis testbed controllers experiments >&2
    echo "$wanted" | as_owner tee .venv/installed >/dev/null
}

for part in "$@"; do
    case $part in
        browser) install "${BROWSER_PACKAGES[@]}" ;;
        lab | odl | onos) install "$part" ;;
        netem) install "${NETEM_PACKAGES[@]}" ;;
        tests) install "${TEST_PACKAGES[@]}" ;;
        venv) install_environment ;;
        *) fail "unknown part '$part'. Choose from: browser, lab, netem, odl, onos, tests, venv." ;;
    esac
done
