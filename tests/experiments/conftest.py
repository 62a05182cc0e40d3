import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def executable():
    return str(Path(sys.executable).with_name("quorumlab"))


@pytest.fixture
def quorumlab(executable, tmp_path):
    """Runs the installed command in an empty folder."""

    def run(*arguments, **options):
        return subprocess.run(
            [executable, *map(str, arguments)],
            **{"cwd": tmp_path, "stdin": subprocess.DEVNULL, "timeout": 600} | options,
            capture_output=True,
            text=True,
            check=False,
        )

    return run
