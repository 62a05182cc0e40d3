"""`quorumlab run`."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from analysis.measurements import MeasurementReader
from analysis.records import Manifest
from analysis.run_directory import MANIFEST, RunDirectory
from controllers.registry import find_kind
from experiments import measuring, planning, results_folder, terminal
from experiments.commands.dry_run import show_plan
from experiments.commands.report import conclude
from experiments.scenario_reader import load_scenarios
from topologies.errors import InputError, LabError

INTERRUPTED = 130


@dataclass(frozen=True)
class Request:
    """The command line. None means that an option was not given."""

    scenarios: Sequence[str]
    controller: str | None
    controller_options: Mapping[str, str]
    switches: str | None
    repeats: str | None
    profile: str | None
    restart: bool
    delays: str | None
    out: Path | None
    resume: bool
    dry_run: bool
    as_json: bool


def run(request: Request) -> int:
    directory, manifest = _find_interrupted(request) if request.resume else (None, _plan(request))
    finished = directory.read_trials(lambda _: None) if directory else []
    steps = planning.remaining_steps(manifest, finished)
    kind = find_kind(manifest.controller)
    if request.dry_run:
        show_plan(manifest, steps, kind, request.as_json)
        return 0
    if directory and not steps:
        terminal.note(f"{directory.path} is already complete.")
        return conclude(MeasurementReader(directory), request.as_json)
    settings = measuring.prepare(manifest)
    from experiments import locks  # Needs Linux, which `prepare` has checked.

    directory = directory or results_folder.create(request.out, manifest.scenarios)
    with locks.held_by_command(directory):
        if not request.resume:
            results_folder.check_unused(directory.path)
            directory.write_manifest(manifest)
        minutes = planning.expected_duration_s(manifest, steps, kind) / 60
        terminal.note(f"Measuring into {directory.path}; about {max(1, round(minutes))} min.")
        return _measure(directory, settings, request.as_json)


def _measure(directory: RunDirectory, settings: Mapping[str, str], as_json: bool) -> int:
    reader = MeasurementReader(directory)
    resume = f"To go on: quorumlab run --resume --out {shlex.quote(str(directory.path))}"
    try:
        measuring.measure(reader, settings)
    except KeyboardInterrupt:
        terminal.note("Interrupted. Analysing the finished trials; Ctrl-C again skips that.")
        try:
            conclude(reader, as_json)
        finally:
            terminal.note(resume)
        return INTERRUPTED
    except LabError as error:
        status = conclude(reader, as_json, failure=f"The run stopped early. {error}")
        terminal.note(resume)
        return status
    return conclude(reader, as_json)


def _plan(request: Request) -> Manifest:
    if not request.scenarios:
        raise InputError(
            "Name a scenario, as in `quorumlab run TPC`. `quorumlab scenario` lists them."
        )
    scenarios = load_scenarios(request.scenarios, terminal.warn)
    manifest = planning.new_manifest(
        planning.override(scenarios, request.profile, request.switches, request.repeats),
        controller=request.controller or "ryu",
        options=request.controller_options,
        restart=request.restart,
        delays=request.delays or "auto",
    )
    if request.out:
        results_folder.check_unused(request.out)
    return manifest


def _find_interrupted(request: Request) -> tuple[RunDirectory, Manifest]:
    """The run to resume. What the command line says must agree with how it began."""
    path, names = request.out, request.scenarios
    if path is None and len(names) == 1 and Path(names[0], MANIFEST).is_file():
        path, names = Path(names[0]), []
    scenarios = load_scenarios(names, terminal.warn)
    if path is None:
        if not scenarios:
            raise InputError("--resume needs the run's scenario, or its directory as --out.")
        path = results_folder.default_parent(scenarios) / results_folder.LATEST
    # `latest` may move on while this run goes.
    directory = RunDirectory(path.resolve() if path.is_symlink() else path)
    manifest = directory.read_manifest()
    began = manifest.scenarios
    as_asked = planning.override(began, request.profile, request.switches, request.repeats)
    unsized = {"sizes", "repeats"}
    conflicts = {
        "scenario": bool(scenarios)
        and [s.model_dump(exclude=unsized) for s in scenarios]
        != [s.model_dump(exclude=unsized) for s in began],
        "sizes or repeats": as_asked != began,
        "controller": request.controller not in (None, manifest.controller)
        or not request.controller_options.items() <= manifest.controller_options.items(),
        "--restart": request.restart and not manifest.restart,
        "--delays": request.delays not in (None, manifest.delays),
    }
    if differing := [name for name, differs in conflicts.items() if differs]:
        raise InputError(
            f"{path} began with other settings ({', '.join(differing)}). To complete it as it "
            f"began: quorumlab run --resume --out {shlex.quote(str(path))}"
        )
    return directory, manifest
