"""Takes a run directory from wherever it stands to its last trial."""

import time
from collections.abc import Mapping
from contextlib import closing

from analysis import exports
from analysis.measurements import MeasurementReader
from analysis.records import Manifest
from analysis.results import analyse
from controllers.registry import find_kind
from experiments import planning, terminal
from experiments.display import LiveDisplay
from testbed import tools

_FIRST_REFRESH_S = 5
# Trials wait while a capture is decoded, so within a size that gets 1/100 of the time.
_REFRESH_RATIO = 100


def prepare(manifest: Manifest) -> Mapping[str, str]:
    """Check every requirement of a live run, and return the controller's settings."""
    tools.require_linux()
    from testbed import isolation  # Needs Linux.

    kind = find_kind(manifest.controller)
    tools.require([*tools.LAB_TOOLS, *kind.tools])
    tools.require_tun()
    isolation.require_root()
    members = len(manifest.scenarios[0].members)
    return kind.prepare(members, manifest.controller_options, terminal.note)


def measure(reader: MeasurementReader, settings: Mapping[str, str]) -> None:
    """Run the missing trials, showing progress and keeping trials.csv up to date."""
    from experiments.launcher import lab_events  # Needs Linux.

    directory = reader.directory
    manifest = directory.read_manifest()
    kind = find_kind(manifest.controller)
    steps = planning.remaining_steps(manifest, directory.read_trials(lambda _: None))
    weights = [planning.expected_trial_s(manifest, step, kind) for step in steps]
    refresh_at = time.monotonic() + _FIRST_REFRESH_S
    with LiveDisplay(weights) as display, closing(lab_events(directory, settings)) as events:
        for event in events:
            if event["event"] == "status":
                display.status(event["text"])
                continue
            if event["event"] == "trial":
                display.trial_done()
            if event["event"] == "block" or time.monotonic() > refresh_at:
                started = time.monotonic()
                result = analyse(reader.read())
                exports.write_trials(result, directory)
                display.show(result)
                refresh_at = started + _REFRESH_RATIO * (time.monotonic() - started)
