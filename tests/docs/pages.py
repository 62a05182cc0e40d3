"""The commands that a page tells its reader to type."""

import re
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]


@dataclass
class Command:
    line: str
    # What is then typed at its prompt.
    typed: str = ""


def commands(page):
    found = []
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.M | re.S):
        if language == "sh":
            found += [Command(re.sub(r"\s+# .*", "", line)) for line in block.splitlines()]
        else:
            assert language == "mininet", f"{page.name} has a block that nothing would run"
            assert found[-1].line.startswith("quorumlab up")
            found[-1].typed += block
    return found
