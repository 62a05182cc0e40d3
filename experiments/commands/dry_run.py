"""`quorumlab run --dry-run`: the plan, the prediction and the expected duration."""

from collections.abc import Sequence
from typing import Any

from analysis import exports
from analysis.prediction import predict, update_delays
from analysis.records import Manifest, Scenario
from controllers.protocol import ControllerKind
from experiments import planning, terminal


def _points(scenario: Scenario) -> list[dict[str, Any]]:
    return [
        {
            "scenario": scenario.name,
            "switches": switches,
            "trials": scenario.repeats,
            "updates": predicted.updates,
            "measured_ms": None,
            "predicted_ms": predicted.total_ms,
            "accuracy": None,
            "model_error": None,
            "terms": exports.terms(predicted),
        }
        for switches in scenario.sizes
        for predicted in [predict(scenario, switches, 0)]
    ]


def _show_scenario(scenario: Scenario) -> None:
    delays = update_delays(scenario)
    terminal.say(f"{scenario.name}: {scenario.description}".rstrip(": "), "bold")
    terminal.say(f"Switches in {scenario.switch_site}.")
    for member, site in scenario.members.items():
        roles = {"the leader": scenario.leader, "master of every switch": scenario.master}
        held = "".join(f", {role}" for role, holder in roles.items() if holder == member)
        terminal.say(f"{member} in {site}{held}.")
    if scenario.assumed_leader:
        terminal.say(f"The prediction assumes that {scenario.assumed_leader} leads.")
    if scenario.application == "fwd":
        terminal.say(
            f"With fwd, each switch costs 2 × {delays.switch_ms:g} ms to the master, and the whole "
            f"flow one read of 2 × {delays.leader_ms:g} ms from the leader; each adds t_c."
        )
    else:
        terminal.say(
            f"An update costs 2 × ({delays.switch_ms:g} to the master + {delays.leader_ms:g} to "
            f"the leader + {delays.majority_ms:g} to a majority) = {delays.reaction_ms:g} ms, "
            "plus t_c."
        )
    is_open = scenario.assumed_processing_ms is None
    rows = [
        [
            str(point["switches"]),
            str(point["trials"]),
            f"{point['predicted_ms']:.1f}" + (f" + {point['updates']} t_c" if is_open else ""),
        ]
        for point in _points(scenario)
    ]
    terminal.out.print(terminal.table(["Switches", "Trials", "Predicted ms"], rows, left=0))


def show_plan(
    manifest: Manifest, steps: Sequence[planning.Step], kind: ControllerKind, as_json: bool
) -> None:
    duration_s = round(planning.expected_duration_s(manifest, steps, kind))
    baseline = sum(step.scenario is None for step in steps)
    if as_json:
        terminal.print_json(
            {
                "dry_run": True,
                "controller": manifest.controller,
                **dict.fromkeys(["verdict", "delay_backend", "tc_ms", "model_error"]),
                "points": [point for s in manifest.scenarios for point in _points(s)],
                "plan": [scenario.model_dump() for scenario in manifest.scenarios],
                "baseline_trials": baseline,
                "expected_duration_s": duration_s,
                **manifest.details(),
            }
        )
        return
    for scenario in manifest.scenarios:
        _show_scenario(scenario)
    restart = ", restarted before each trial" if manifest.restart else ""
    terminal.say(f"Controller: {manifest.controller}{restart}.")
    terminal.say(f"t_c will come from {baseline} separate trials {manifest.baseline_wording}.")
    for caveat in manifest.caveats():
        terminal.warn(caveat)
    terminal.say(f"Expected duration: about {duration_s // 60} min {duration_s % 60} s.")
