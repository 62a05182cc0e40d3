import shutil
from contextlib import ExitStack

import pytest

from testbed import tools


@pytest.fixture(scope="package")
def started_machines(unavailable):
    from tests.experiments.remote.machines import Machines

    if not shutil.which("sshd", path=tools.search_path()):
        unavailable("needs sshd (Debian package openssh-server)")
    with ExitStack() as stack:
        yield Machines(stack)


@pytest.fixture
def machines(started_machines):
    started_machines.set_distance(0)
    return started_machines
