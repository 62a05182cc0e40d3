#!/usr/bin/env bash
# Sets a virtual machine's user up from a shared checkout. Usage: provision.sh CHECKOUT
set -euo pipefail

# A shared folder may have no links, locks or modes, so the work is done in a copy.
mkdir -p ~/quorumlab
tar -C "$1" --anchored --exclude=./{.venv,.vagrant,.git,results} -c . | tar -C ~/quorumlab -x
cd ~/quorumlab
chmod +x scripts/*.sh
bash testbed/install.sh make
make setup

activate='. ~/quorumlab/.venv/bin/activate && cd ~/quorumlab'
grep -qxF "$activate" ~/.profile 2>/dev/null || echo "$activate" >>~/.profile
