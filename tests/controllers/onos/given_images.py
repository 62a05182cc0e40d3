"""The images for the tests of real ONOS. They are never pulled: without them, a test skips."""

import os
from contextlib import closing

import pytest

from controllers.onos.kind import OFFICIAL_IMAGES

VARIABLES = {"image": "QUORUMLAB_TEST_ONOS_IMAGE", "atomix-image": "QUORUMLAB_TEST_ATOMIX_IMAGE"}


def image_options():
    """Names in the machine's engine, or saved archives: the variables', else the official ones."""
    from testbed.docker.images import is_archive

    options = {name: os.environ.get(VARIABLES[name]) or OFFICIAL_IMAGES[name] for name in VARIABLES}
    for name, source in options.items():
        if not is_archive(source) and not _is_in_the_engine(source):
            pytest.skip(f"needs {source} in a running Docker engine, or {VARIABLES[name]}")
    return options


def _is_in_the_engine(name):
    import docker

    from testbed.docker.engine import machine_socket

    try:
        with closing(docker.DockerClient(f"unix://{machine_socket()}", version="auto")) as client:
            return bool(client.images.get(name))
    except docker.errors.DockerException:
        return False
