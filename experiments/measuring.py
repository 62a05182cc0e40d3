"""Takes a run directory from wherever it stands to its last trial."""

import shlex
import time
from collections.abc import Mapping
from contextlib import AbstractContextManager, closing
from pathlib import Path

from analysis.records import Record
from controllers.registry import find_kind
from experiments import full_disk, results_folder, terminal
from experiments.display import LiveDisplay
from experiments.run_kinds import Plan, Run, needs_root, open_run
from testbed import tools
from topologies.errors import LabError

INTERRUPTED = 130

_FIRST_REFRESH_S = 5
# Trials wait while a capture is decoded, so within a size that gets 1/100 of the time.
_REFRESH_RATIO = 100


def prepare(plan: Plan, gateway: str = "") -> Mapping[str, str]:
    """Check every requirement of a live run, and return the controller's settings.

    `gateway` is the lab's way to the hosts, if the members are on other machines.
    """
    tools.require_linux()
    from testbed import isolation  # Needs Linux.

    kind = find_kind(plan.controller)
    tools.require([*tools.LAB_TOOLS, *kind.tools])
    tools.require_tun()
    isolation.require_root(needs_root(plan))
    if gateway:
        return {**kind.prepare(0, plan.controller_options, terminal.note), "gateway": gateway}
    return kind.prepare(len(plan.members), plan.controller_options, terminal.note)


def measure(run: Run, settings: Mapping[str, str]) -> None:
    """Run the missing trials, showing progress and the results so far."""
    full_disk.require_room(run.directory.path)
    try:
        _follow_lab(run, settings)
    except LabError:
        # A full disk stops a lab in many ways, and no log can say so.
        full_disk.require_room(run.directory.path)
        raise


def _follow_lab(run: Run, settings: Mapping[str, str]) -> None:
    from experiments.launcher import lab_events  # Needs Linux.

    refresh_at = time.monotonic() + _FIRST_REFRESH_S
    with (
        LiveDisplay(run.remaining_s()) as display,
        closing(lab_events(run.directory, settings)) as events,
    ):
        for event in events:
            if event["event"] == "status":
                display.status(event["text"])
                continue
            if event["event"] == "trial":
                display.trial_done()
            if event["event"] == "block" or time.monotonic() > refresh_at:
                started = time.monotonic()
                display.show(run.refresh())
                refresh_at = started + _REFRESH_RATIO * (time.monotonic() - started)


def start(plan: Plan, name: str, out: Path | None, as_json: bool, gateway: str = "") -> int:
    """Make a new run, in `out` or under results/NAME, and return its exit status."""
    assert isinstance(plan, Record)
    settings = prepare(plan, gateway)
    from experiments import locks  # Needs Linux, which `prepare` has checked.

    directory = results_folder.create_in(out, results_folder.RESULTS / name)
    with locks.held_by_command(directory):
        results_folder.check_unused(directory.path)
        directory.write_manifest(plan)
        with _minding_the_disk(run := open_run(directory)):
            return _finish(run, settings, as_json)


def resume(run: Run, as_json: bool, gateway: str = "") -> int:
    if run.is_complete():
        terminal.note(f"{run.directory.path} is already complete.")
        with _minding_the_disk(run):
            return run.conclude(as_json)
    settings = prepare(run.plan(), gateway)
    from experiments import locks

    with locks.held_by_command(run.directory), _minding_the_disk(run):
        return _finish(run, settings, as_json)


def _resuming(run: Run) -> str:
    return f"quorumlab run --resume --out {shlex.quote(str(run.directory.path))}"


def _minding_the_disk(run: Run) -> AbstractContextManager[None]:
    return full_disk.explained(f"Finished trials are kept. Make room, then: {_resuming(run)}")


def _finish(run: Run, settings: Mapping[str, str], as_json: bool) -> int:
    path = run.directory.path
    terminal.note(f"Measuring into {path}; about {max(1, round(run.expected_s() / 60))} min.")
    going_on = f"To go on: {_resuming(run)}"
    try:
        measure(run, settings)
    except KeyboardInterrupt:
        terminal.note("Interrupted. Analysing the finished trials; Ctrl-C again skips that.")
        try:
            run.conclude(as_json)
        finally:
            terminal.note(going_on)
        return INTERRUPTED
    except LabError as error:
        status = run.conclude(as_json, failure=f"The run stopped early. {error}")
        terminal.note(going_on)
        return status
    return run.conclude(as_json)
