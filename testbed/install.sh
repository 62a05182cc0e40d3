#!/usr/bin/env bash
# Installs the system packages that are missing, and nothing else.
# Usage: install.sh lab | odl | onos | PACKAGE...
set -euo pipefail

LAB_PACKAGES=(etcd-server iproute2 iputils-ping mininet net-tools openvswitch-switch tshark util-linux)

fail() { echo "Error: $*" >&2; exit 2; }

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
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
    # Debian starts these for the whole machine, but every lab or test runs its own.
    for package in "${missing[@]}"; do
        case $package in etcd-server | openssh-server | openvswitch-switch)
            local service=${package%-server}
            service=${service/openssh/ssh}
            if [ -d /run/systemd/system ]; then
                as_root systemctl disable --now "$service" >&2 ||
                    echo "Warning: the service $service is still enabled." >&2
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

case $1 in
    lab) install_packages "${LAB_PACKAGES[@]}" ;;
    odl) install_docker maven ;;
    onos) install_docker ca-certificates skopeo ;;
    *) install_packages "$@" ;;
esac
