import os
import shutil
import signal
import socket

import pytest

from testbed.remote.host import Host
from testbed.remote.streams import LOOPBACK, receive, send

pytestmark = [pytest.mark.lab, pytest.mark.usefixtures("as_the_user")]


def test_it_does_nothing_for_the_hosts_other_users(machines):
    with Host("turin", "python3") as host:
        with machines.network.namespace("turin").entered():
            other = socket.create_connection((LOOPBACK, host.about["port"]), 30)
        with other, pytest.raises(ConnectionError):
            other.sendall(b"0" * 32)
            send(other, {"job": "try_ports", "ports": []})
            receive(other)
        assert host.agent.ask("try_ports", ports=[]) == {}


def test_its_processes_end_even_if_it_is_killed(machines):
    with Host("turin", "python3") as host:
        script = ["sh", "-c", "echo $PPID; exec sleep 600"]
        output = host.agent.open("run", arguments=script, environment={})
        os.kill(int(receive(output)), signal.SIGKILL)
        (folder,) = (machines.folder / "turin/shm").iterdir()
        shutil.rmtree(folder)
        machines.wait_until_clean()
