"""The sorts of run that a run directory can hold, and what the commands ask of each."""

from collections.abc import Mapping, Sequence
from importlib.metadata import EntryPoint
from typing import TYPE_CHECKING, Any, Protocol

from analysis.run_directory import LINE, MANIFEST, RunDirectory
from controllers.capabilities import behaviour_of
from controllers.registry import find_kind
from topologies.errors import InputError

if TYPE_CHECKING:
    from rich.table import Table

# By name, so that a command loads only the sort that it needs.
_KINDS = {
    LINE: "experiments.line_run:LineRun",
    "validation": "experiments.survey.runs:ValidationRun",
    "fingerprint": "experiments.survey.runs:FingerprintRun",
    "faults": "experiments.stream.runs:FaultRun",
    "load": "experiments.stream.runs:LoadRun",
}


class Plan(Protocol):
    """What every manifest says."""

    @property
    def controller(self) -> str: ...
    @property
    def controller_options(self) -> Mapping[str, str]: ...
    @property
    def members(self) -> Sequence[str]: ...
    @property
    def delays(self) -> str: ...


def needs_root(plan: Plan) -> bool:
    return behaviour_of(find_kind(plan.controller), plan.controller_options).needs_root


class Observer(Protocol):
    """The command, as the lab sees it."""

    def status(self, text: str) -> None: ...

    def trial_done(self) -> None: ...

    def block_done(self) -> None: ...

    def wait_until_idle(self) -> None:
        """Return once it has dealt with every call, so that it cannot disturb the next trial."""


class Run(Protocol):
    """A run directory that has a manifest."""

    directory: RunDirectory

    def plan(self) -> Plan: ...

    def is_complete(self) -> bool: ...

    def remaining_s(self) -> list[float]:
        """Roughly how long each missing trial will take."""

    def expected_s(self) -> float:
        """The same for the rest of the run, with the lab's start."""

    def loop(self, observer: Observer, settings: Mapping[str, str]) -> None:
        """Run the missing trials. This is the part that runs inside the lab."""

    def refresh(self) -> "Table | None":
        """Between trials: the results so far, if they are worth the pause."""

    def summary(self) -> dict[str, Any]:
        """What `--json` prints, computed from the captures without writing anything."""

    def conclude(self, as_json: bool, failure: str | None = None) -> int:
        """Analyse the directory, write its results, print them, and return the exit status."""


def open_run(directory: RunDirectory) -> Run:
    if (kind := directory.kind()) not in _KINDS:
        raise InputError(
            f"{directory.path / MANIFEST} is of the kind {kind!r}, which this release does not "
            "know. Upgrade quorumlab."
        )
    run: Run = EntryPoint(kind, _KINDS[kind], "").load()(directory)
    return run
