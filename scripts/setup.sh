#!/usr/bin/env bash
# Installs what is missing and nothing else. Usage: setup.sh [browser] [lab] [netem] [odl] [onos] [venv]
set -euo pipefail
cd "$(dirname "$0")/.."

BROWSER_PACKAGES=(chromium fonts-dejavu-core)
LAB_PACKAGES=(etcd-server iproute2 iputils-ping mininet net-tools openvswitch-switch tshark util-linux)
NETEM_PACKAGES=(busybox-static cpio kmod qemu-system-x86)
VENV_PACKAGES=(ca-certificates python3 python3-venv)
PYTHON=${PYTHON:-/usr/bin/python3}

fail() { echo "Error: $*" >&2; exit 2; }

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

# Under `sudo make`, the environment still belongs to the person who typed it.
as_owner() {
    if [ "$(id -u)" = 0 ] && [ "${SUDO_UID:-0}" != 0 ] && [ "$(stat -c %u .)" = "$SUDO_UID" ]; then
        sudo -H -u "#$SUDO_UID" -- "$@"
    else
        "$@"
    fi
}

install_packages() {
    if ! command -v apt-get >/dev/null; then
        echo "This system has no apt. Make sure that it has the equivalents of: $*" >&2
        return
    fi
    local package missing=()
    for package in "$@"; do
        [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] ||
            missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    echo "Installing system packages: ${missing[*]}" >&2
    [ "$(id -u)" = 0 ] || { command -v sudo >/dev/null && sudo true; } ||
        fail "that needs root. Ask an administrator to run: apt-get install ${missing[*]}"
    local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)
    { as_root "${apt[@]}" update && as_root "${apt[@]}" install --no-install-recommends "${missing[@]}"; } >&2 ||
        fail "apt-get could not install them; its reason is above. Mend that and try again."
    # Debian starts these for the whole machine, but every lab runs its own.
    for package in "${missing[@]}"; do
        case $package in etcd-server | openvswitch-switch)
            if [ -d /run/systemd/system ]; then
                as_root systemctl disable --now "${package%-server}" >&2 ||
                    echo "Warning: the service ${package%-server} is still enabled." >&2
            fi ;;
        esac
    done
}

# The arguments are further packages to install.
install_docker() {
    local packages=("$@") socket=${DOCKER_HOST:-unix:///var/run/docker.sock}
    # busybox-static will do too, and conflicts with it.
    command -v busybox >/dev/null || packages+=(busybox)
    if [ ! -S "${socket#unix://}" ] && ! PATH=$PATH:/usr/sbin command -v dockerd >/dev/null; then
        packages+=(docker.io)
        # Where the kernel enforces AppArmor, Docker starts no container without its parser.
        [ ! -d /sys/kernel/security/apparmor ] || packages+=(apparmor)
        # Debian's service would start at once and change the firewall. Labs run their own.
        if [ -d /run/systemd/system ]; then
            echo "Masking the Docker service; to use it: systemctl unmask docker docker.socket" >&2
            as_root systemctl mask docker.service docker.socket >&2
        fi
    fi
    install_packages "${packages[@]}"
}

install_environment() {
    local wanted
    wanted=$({ pwd; cat pyproject.toml constraints.txt; } | cksum)
    if [ -x .venv/bin/quorumlab ] && [ "$(cat .venv/installed 2>/dev/null)" = "$wanted" ]; then
        return
    fi
    "$PYTHON" -c 'import ensurepip' 2>/dev/null || install_packages "${VENV_PACKAGES[@]}"
    "$PYTHON" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "$PYTHON is not Python 3.11 or later. Name one: make setup PYTHON=python3.12"
    echo "Installing Python packages into .venv" >&2
    as_owner "$PYTHON" -m venv .venv
    as_owner .venv/bin/python -m pip install --quiet --disable-pip-version-check \
        --constraint constraints.txt --editable '.[dev]' >&2 ||
        fail "pip could not install them; its reason is above. Mend that and try again."
    as_owner .venv/bin/python -m placement.precompile >&2
    echo "$wanted" | as_owner tee .venv/installed >/dev/null
}

for part in "$@"; do
    case $part in
        browser) install_packages "${BROWSER_PACKAGES[@]}" ;;
        lab) install_packages "${LAB_PACKAGES[@]}" ;;
        netem) install_packages "${NETEM_PACKAGES[@]}" ;;
        odl) install_docker maven ;;
        onos) install_docker ca-certificates skopeo ;;
        venv) install_environment ;;
        *) fail "unknown part '$part'. Choose from: browser, lab, netem, odl, onos, venv." ;;
    esac
done
