"""From scenarios and options to a manifest, and from a manifest to the trials still to run."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from analysis.machines import MachinesManifest
from analysis.prediction import predict
from analysis.records import Manifest, Scenario, Trial
from controllers.capabilities import behaviour_of
from controllers.protocol import ControllerKind
from controllers.registry import find_kind
from experiments.scenario_format import parse_repeats, parse_size
from topologies.errors import InputError, suggest

PROFILE_REPEATS = {"quick": None, "paper": 100}
DELAY_CHOICES = ("auto", "netem", "relay")

# Rough costs on a small machine, for the dry run and the progress bar only.
_PROCESSING_MS = 3
_BETWEEN_TRIALS_S = 0.08
_PER_SWITCH_S = 0.09
_START_AND_REPORT_S = 5
_ROUND_TRIPS_PER_REAL_CHECK = 7


@dataclass(frozen=True)
class Step:
    """A trial to run. `scenario` is an index, or None for the baseline."""

    scenario: int | None
    switches: int
    repeat: int


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def override(
    scenarios: Sequence[Scenario], profile: str | None, switches: str | None, repeats: str | None
) -> list[Scenario]:
    """Apply the command line to the scenarios. --repeats wins over --profile."""
    if profile is not None and profile not in PROFILE_REPEATS:
        raise InputError(f"Unknown profile {profile!r}. {suggest(profile, PROFILE_REPEATS)}")
    changes: dict[str, object] = {}
    try:
        if switches is not None:
            changes["sizes"] = sorted({parse_size(part) for part in switches.split(",")})
    except ValueError as error:
        raise InputError(f"--switches: {error} Separate sizes with commas: 3,12.") from None
    try:
        if (
            count := PROFILE_REPEATS[profile or "quick"]
            if repeats is None
            else parse_repeats(repeats)
        ):
            changes["repeats"] = count
    except ValueError as error:
        raise InputError(f"--repeats: {error}") from None
    return [scenario.model_copy(update=changes) for scenario in scenarios]


def check_delay_choice(delays: str) -> None:
    if delays not in DELAY_CHOICES:
        raise InputError(f"Unknown --delays {delays!r}. {suggest(delays, DELAY_CHOICES)}")


def new_manifest(
    scenarios: Sequence[Scenario],
    *,
    controller: str,
    options: Mapping[str, str],
    restart: bool,
    delays: str,
) -> Manifest:
    check_delay_choice(delays)
    first = scenarios[0]
    for index, other in enumerate(scenarios):
        if any(other.name == earlier.name for earlier in scenarios[:index]):
            raise InputError(f"Two scenarios are called {other.name!r}. Give each its own `name`.")
        if (list(other.members), other.leader, other.master) != (
            list(first.members),
            first.leader,
            first.master,
        ):
            raise InputError(
                f"{first.name} and {other.name} cannot share a cluster: they differ in members, "
                "leader or master. Run them one at a time."
            )
    application = behaviour_of(find_kind(controller), options).application
    return Manifest(
        created=now(),
        controller=controller,
        controller_options=dict(options),
        restart=restart,
        delays=delays,
        scenarios=[s.model_copy(update={"application": application}) for s in scenarios],
    )


def remaining_steps(manifest: Manifest, finished: Sequence[Trial]) -> list[Step]:
    """Size by size, so that each network is built once.

    The baseline and the scenarios take turns, because a machine's speed wanders from one second
    to the next, and t_c must have seen the same machine as the trials that it is used on.
    """
    sizes = {block.number: block.switches for block in manifest.blocks}
    done = Counter((trial.scenario, sizes.get(trial.block)) for trial in finished)
    return [
        Step(index, switches, repeat)
        for switches in manifest.sizes
        for repeat in range(1, manifest.planned_trials(None, switches) + 1)
        for index in (None, *range(len(manifest.scenarios)))
        if done[index, switches] < repeat <= manifest.planned_trials(index, switches)
    ]


def expected_trial_s(manifest: Manifest, step: Step, kind: ControllerKind) -> float:
    scenario = manifest.scenario(step.scenario).as_emulated()
    setup_ms = predict(scenario, step.switches, _PROCESSING_MS).total_ms
    # The checks before and after each wait for a probe and for the switches' role replies.
    check_ms = (
        max(map(max, scenario.delays_ms)) + 2 * scenario.delays_ms[0][scenario.end(scenario.master)]
    )
    if isinstance(manifest, MachinesManifest):
        check_ms = 2 * _ROUND_TRIPS_PER_REAL_CHECK * max(map(max, scenario.delays_ms))
    return (setup_ms + 2 * check_ms) / 1000 + _BETWEEN_TRIALS_S + kind.boot_s * manifest.restart


def expected_duration_s(manifest: Manifest, steps: Sequence[Step], kind: ControllerKind) -> float:
    trials_s = sum(expected_trial_s(manifest, step, kind) for step in steps)
    networks_s = _PER_SWITCH_S * sum({step.switches for step in steps})
    clusters = len({s.scenario for s in steps}) if isinstance(manifest, MachinesManifest) else 1
    return _START_AND_REPORT_S + clusters * (kind.boot_s + networks_s) + trials_s
