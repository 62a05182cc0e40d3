import subprocess

import pytest


@pytest.fixture
def start(tmp_path):
    """Starts a process, whose output goes to NAME.out and NAME.err. None outlives the test."""
    processes = []

    def popen(name, *command, **options):
        with (
            (tmp_path / f"{name}.out").open("w") as out,
            (tmp_path / f"{name}.err").open("w") as err,
        ):
            options = {"cwd": tmp_path, "stdin": subprocess.DEVNULL} | options
            processes.append(subprocess.Popen(command, stdout=out, stderr=err, **options))
        return processes[-1]

    yield popen
    for process in reversed(processes):
        process.kill()
        process.wait()
