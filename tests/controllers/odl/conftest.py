import io
import tarfile

import pytest

from controllers.odl.configuration import FEATURES_FILE

KARAF = {"bin/karaf": b"#!/bin/sh\n", FEATURES_FILE: b"featuresBoot = standard\n"}


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache/quorumlab/odl"


@pytest.fixture
def distribution(tmp_path):
    """Makes a small archive with a Karaf's layout. A content of None leaves that file out."""

    def make(changes=None, top="karaf-1"):
        path = tmp_path / "karaf.tar.gz"
        with tarfile.open(path, "w:gz") as archive:
            for name, content in (KARAF | (changes or {})).items():
                if content is not None:
                    entry = tarfile.TarInfo(f"{top}/{name}")
                    entry.size = len(content)
                    archive.addfile(entry, io.BytesIO(content))
        return path

    return make
