"""An engine outside every lab, as the machine's own would be, but one that the tests own."""

import os
import subprocess
import sys
from contextlib import closing, contextmanager

from testbed import tools
from testbed.waiting import wait_for


@contextmanager
def machine_engine(log, unavailable):
    """Gives its socket's path and a client."""
    if os.geteuid() != 0:
        unavailable("needs pytest itself to run as root")
    import docker

    from testbed.docker import engine, leftovers, private_engine

    path = str(log.with_name("docker.sock"))
    cgroup = f"{leftovers.lab_name()}-machine"
    python = [sys.executable, "-B", "-m", private_engine.__name__, cgroup, f"--host=unix://{path}"]
    with log.open("w") as output:
        daemon = subprocess.Popen(
            ["unshare", "--mount", "--net", *python],
            stderr=output,
            env={"PATH": tools.search_path()},
        )
    try:
        wait_for(
            "the engine", lambda: engine.is_listening(path), deadline_s=60, explain=log.read_text
        )
        with closing(docker.DockerClient(f"unix://{path}", version="auto")) as client:
            yield path, client
    finally:
        daemon.terminate()
        daemon.wait(60)
        leftovers.remove_cgroups(also=cgroup)
