"""Reads a member's log as it grows. Karaf stays up after most failures, and only the log tells."""

import re
from collections import deque
from pathlib import Path

from testbed.processes import log_tail

_FATAL = {
    "Error installing boot features": "a feature or one of its bundles is missing",
    "ActorInitializationException": "its datastore cannot start",
    r"Unable to start container for blueprint bundle \S+\.arphandler": (
        "l2switch's ARP handler cannot start in reactive mode; docs/opendaylight.md has the fix"
    ),
    "Unable to start container for blueprint bundle": "one of its bundles cannot start",
    "Creation of node failed": "its OpenFlow plugin could not write to the datastore",
    "OutOfMemoryError": "it ran out of memory",
    "addressed to unknown local address": "the members have different cluster names",
    "Cluster Node is not compatible|incompatible settings": "the members' settings differ",
    r"\[quorumlab\.odl\.Application.*(Exception|Error|not find)": (
        "the reference application does not fit this release of OpenDaylight"
    ),
}
# Every boot logs these two, and then uses the components' other constructors.
_HARMLESS = re.compile(r"(H2Store|MdsalRestconfServer).*[Cc]onstructor")
_FRAME = re.compile(r"\s+(at |\.\.\. )")
_SHOWN = 5
_LONGEST_LINE = 500


class KarafLog:
    def __init__(self, path: Path) -> None:
        """Ignores what is there already: that is from before a restart."""
        self._path = path
        self._offset = path.stat().st_size
        self._errors: deque[str] = deque(maxlen=_SHOWN)

    def fatal_error(self) -> str | None:
        """Why the member cannot work, with the lines that say so, if that is new in the log."""
        lines = self._new_lines()
        for index, line in enumerate(lines):
            for pattern, cause in _FATAL.items():
                if re.search(pattern, line):
                    evidence = [text for text in lines[index:] if not _FRAME.match(text)]
                    quoted = "\n".join(text[:_LONGEST_LINE] for text in evidence[:_SHOWN])
                    return f"{cause}. From {self._path.name}:\n{quoted}"
        return None

    def last_errors(self) -> str:
        self._new_lines()
        if not self._errors:
            return log_tail(self._path)
        return "\n".join([f"The last errors in {self._path.name}:", *self._errors])

    def _new_lines(self) -> list[str]:
        with self._path.open("rb") as file:
            file.seek(self._offset)
            whole, end, _ = file.read().rpartition(b"\n")
        self._offset += len(whole + end)
        lines = whole.decode(errors="replace").splitlines()
        self._errors += (
            line[:_LONGEST_LINE]
            for line in lines
            if "| ERROR |" in line and not _HARMLESS.search(line)
        )
        return lines
