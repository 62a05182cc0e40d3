"""What `prepare` refuses, before it has downloaded or started anything."""

import socket
import sys

import pytest

from controllers.odl.kind import OdlKind
from testbed import memory, tools
from topologies.errors import InputError

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


@pytest.fixture(autouse=True)
def bare_machine(tmp_path, monkeypatch, empty_cache):
    """It has 4 GB available, no engine and no programs."""
    (tmp_path / "meminfo").write_text("MemTotal: 8000000 kB\nMemAvailable:    3906250 kB\n")
    monkeypatch.setattr(memory, "_MEMINFO", tmp_path / "meminfo")
    monkeypatch.setenv("DOCKER_HOST", f"unix://{tmp_path}/docker.sock")
    monkeypatch.setattr(tools, "search_path", lambda: str(tmp_path))
    yield
    assert not empty_cache.exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"app": "l2swich"}, "Did you mean 'l2switch'"),
        ({"app": "l2switch"}, "has no l2switch.*--distribution"),
        ({"image": "a", "distribution": "b"}, "Give only one"),
        ({"image": "../containers/json?all=1"}, "not an image's name"),
        ({"image": ""}, "not an image's name"),
        ({"distribution": "missing.tar.gz"}, "missing.tar.gz: No such file"),
        ({"distribution": "."}, "Is a directory"),
        ({"colour": "red"}, "has no --colour"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        OdlKind().prepare(3, options, pytest.fail)


def test_too_little_memory():
    with pytest.raises(InputError, match=r"5 OpenDaylight members need 5000 MB.* 4000 MB is avail"):
        OdlKind().prepare(5, {}, pytest.fail)


def test_no_docker():
    with pytest.raises(InputError, match=r"No Docker engine answers at .*docker\.io"):
        OdlKind().prepare(3, {}, pytest.fail)


def test_an_own_image_needs_the_machines_engine(tmp_path):
    (tmp_path / "dockerd").touch(0o755)
    options = {"image": "odl:23", "app": "l2switch"}
    with pytest.raises(InputError, match="none answers"):
        OdlKind().prepare(3, options, pytest.fail)
    with socket.socket(socket.AF_UNIX) as engine:
        engine.bind(str(tmp_path / "docker.sock"))
        engine.listen()
        assert OdlKind().prepare(3, options, pytest.fail)["image"] == "odl:23"
