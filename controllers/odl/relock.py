"""Rewrites artifacts.lock with what the features of release.py need and the base lacks.

It follows Karaf's feature files rather than Maven's dependencies. The two disagree: Maven picks
other versions within ranges, and knows nothing of the bundles that Karaf's own features name.
"""

import re
import tarfile
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from xml.etree import ElementTree

from controllers.odl import artifacts, release
from controllers.odl.artifacts import Artifact

_HEADER = "# Written by `python -m controllers.odl.relock`: SHA-256, then Maven coordinates.\n"


def _texts(element: ElementTree.Element, *tags: str) -> Iterator[str]:
    for tag in tags:
        for child in element.iterfind(f".//{{*}}{tag}"):
            yield (child.text or "").strip()


def _named(addresses: Iterable[str]) -> set[Artifact]:
    """Also reads wrapped addresses, such as wrap:mvn:group/name/1$Bundle-Version=1."""
    found = (re.search(r"mvn:([^$?]+)", address) for address in addresses)
    return {Artifact.parse(match[1]) for match in found if match}


def _needed(repository: Path, system: Path) -> set[Artifact]:
    def lacking(wanted: set[Artifact]) -> set[Artifact]:
        return {artifact for artifact in wanted if not (system / artifact.path).exists()}

    features = defaultdict(list)
    files: set[Artifact] = set()
    level = set(release.FEATURE_FILES)
    while level:
        files |= level
        artifacts.download(lacking(level), repository)
        roots = [
            ElementTree.parse((repository if lacking({file}) else system) / file.path).getroot()
            for file in level
        ]
        for feature in (feature for root in roots for feature in root.iterfind("{*}feature")):
            features[feature.get("name")].append(feature)
        level = _named(text for root in roots for text in _texts(root, "repository")) - files

    parts: set[Artifact] = set()
    names = list(release.FEATURES)
    for name in names:
        for feature in features.pop(name, []):
            parts |= _named(_texts(feature, "bundle", "configfile"))
            names += _texts(feature, "feature")
    return lacking(files | parts)


def _main() -> None:
    with tempfile.TemporaryDirectory() as directory:
        repository = Path(directory, "maven")
        artifacts.download([release.BASE], repository)
        with tarfile.open(repository / release.BASE.path) as base:
            base.extractall(Path(directory, "base"))
        [system] = Path(directory).glob("base/*/system")
        locked = sorted(_needed(repository, system) | {release.BASE, release.COMPILER})
        artifacts.download(locked, repository)
        lines = [f"{artifacts.sha256(repository / part.path)} {part}\n" for part in locked]
    artifacts.LOCK.write_text(_HEADER + "".join(lines))
    print(f"Locked {len(locked)} artifacts.")


if __name__ == "__main__":
    _main()
