"""`quorumlab doctor`: checks the tools and the kernel, then proves them with a tiny real lab."""

import platform
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

from analysis.results import Point, RunResult
from analysis.run_directory import RunDirectory
from controllers.capabilities import behaviour_of
from controllers.registry import find_kind
from experiments import measuring, planning, terminal
from experiments.line_run import LineRun
from experiments.scenario_reader import load_scenarios
from testbed import tools
from topologies.errors import InputError, LabError, QuorumlabError


@dataclass(frozen=True)
class Finding:
    name: str
    ok: bool
    detail: str


def _examine(name: str, check: Callable[[], str]) -> Finding:
    try:
        return Finding(name, True, check())
    except QuorumlabError as error:
        return Finding(name, False, str(error))


def _linux() -> str:
    tools.require_linux()
    tools.require_tun()
    return f"Linux {platform.release()}, with tun"


def _tool(tool: tools.Tool) -> str:
    tools.require([tool])
    return tool.version()


def _rootless() -> Finding:
    """Never a failure: sudo may make up for it."""
    from testbed import rootless  # Needs Linux.

    obstacle = rootless.obstacle()
    detail = f"not possible: {obstacle}" if obstacle else "possible: ryu labs need no sudo"
    return Finding("rootless", True, detail)


def _root(needs_root: bool) -> str:
    from testbed import isolation  # Needs Linux.

    isolation.require_root(needs_root)
    return "not needed" if isolation.is_rootless(needs_root) else "may create namespaces"


def _requirements(controller: str) -> Iterator[Finding]:
    kind = find_kind(controller)
    yield (kernel := _examine("kernel", _linux))
    if kernel.ok:
        needed = [*tools.LAB_TOOLS, *kind.tools]
        yield from (found := [_examine(tool.name, partial(_tool, tool)) for tool in needed])
        if all(finding.ok for finding in found):
            yield _rootless()
            yield _examine("root", partial(_root, behaviour_of(kind, {}).needs_root))


def _describe_flow(result: RunResult, point: Point) -> str:
    worst_ms = max(
        abs((delay.measured_ms or 0) - delay.asked_ms)
        for trial in result.measurements.trials
        for delay in trial.record.after.delays
    )
    return (
        f"3 switches and 3 {result.manifest.controller} members set up a flow in "
        f"{point.measured.mean:.1f} ms (predicted {point.predicted.total_ms:.1f}); delays by "
        f"{result.manifest.attempts[0].delay_backend}, within {worst_ms:.3f} ms."
    )


def _tiny_lab(controller: str) -> str:
    scenarios = planning.override(load_scenarios(["TMC"], terminal.warn), None, "3", "3")
    manifest = planning.new_manifest(
        scenarios, controller=controller, options={}, restart=False, delays="auto"
    )
    settings = measuring.prepare(manifest)
    with tempfile.TemporaryDirectory(prefix="quorumlab-doctor-") as folder:
        run = LineRun(RunDirectory(Path(folder)))
        run.directory.write_manifest(manifest)
        measuring.measure(run, settings)
        result = run.analyse()
    # Three trials cannot judge the model, only whether the lab is sound.
    [judged] = result.scenarios
    found = [_describe_flow(result, point) for point in judged.points]
    detail = " ".join([*found, *judged.faults, *result.warnings])
    if judged.faults:
        raise LabError(detail)
    return detail


def doctor(controller: str, as_json: bool) -> int:
    findings: list[Finding] = []

    def tell(finding: Finding) -> bool:
        findings.append(finding)
        line = f"{'ok    ' if finding.ok else 'FAILED'} {finding.name:<13} {finding.detail}"
        terminal.say(line, "" if finding.ok else "red", terminal.err if as_json else terminal.out)
        return finding.ok

    for finding in _requirements(controller):
        tell(finding)
    if not all(finding.ok for finding in findings):
        status = InputError.exit_status
    else:
        status = (
            0 if tell(_examine("lab", partial(_tiny_lab, controller))) else LabError.exit_status
        )
    if as_json:
        terminal.print_json({"ok": status == 0, "checks": list(map(asdict, findings))})
    return status
