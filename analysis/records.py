"""What a run directory records: the manifest, and one journal line for each finished trial.

These are a file format. A change that old files would not satisfy needs a new FORMAT, and a
migration in `analysis.run_directory`.
"""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, PositiveInt, model_validator

from topologies.delays import is_faithful

# Runs on a line of switches are still written as format 1. Format 2 names its `kind`.
FORMAT = 2
BASELINE_DELAY_MS = 0.25

# A relative path with no way out of the run directory.
FileName = Annotated[str, Field(pattern=r"^(\w[\w.-]*/)?\w[\w.-]*$")]
Addresses = Annotated[
    list[Annotated[str, Field(pattern=r"^[0-9]{1,3}(\.[0-9]{1,3}){3}$")]], Field(min_length=1)
]
# Whose prediction and end points apply to a flow setup: the paper's application, or ONOS's own.
Application = Literal["reference", "fwd"]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class Scenario(Record):
    """A scenario with its defaults filled in and its sites turned into delays."""

    name: str
    description: str
    switch_site: str
    # Each member's site.
    members: dict[str, str]
    leader: str
    master: str
    # One-way, between the ends of the control network: the switches, then each member in order.
    delays_ms: list[list[float]]
    sizes: list[PositiveInt]
    repeats: PositiveInt
    tolerance: float
    paper: str | None = None
    assumed_leader: str | None = None
    assumed_processing_ms: float | None = None
    application: Application = "reference"

    @model_validator(mode="after")
    def _is_consistent(self) -> "Scenario":
        if not {self.leader, self.master, self.assumed_leader or self.leader} <= set(self.members):
            raise ValueError("its leader and its master must be members")
        if {len(self.delays_ms), *map(len, self.delays_ms)} != {len(self.members) + 1}:
            raise ValueError("delays_ms needs a row and a column for the switches and each member")
        return self

    def end(self, member: str) -> int:
        """A member's row in `delays_ms`."""
        return list(self.members).index(member) + 1

    def end_name(self, end: int) -> str:
        return ["the switches", *self.members][end]

    def keeps_delay(self, asked_ms: float, measured_ms: float | None) -> bool:
        return is_faithful(asked_ms, measured_ms)

    def as_emulated(self) -> "Scenario":
        """Without what the prediction was told to assume."""
        return self.model_copy(update={"assumed_leader": None, "assumed_processing_ms": None})

    def as_baseline(self) -> "Scenario":
        """The same cluster with everything close together, which is where t_c is measured."""
        ends = range(len(self.delays_ms))
        delays_ms = [[BASELINE_DELAY_MS * (i != j) for j in ends] for i in ends]
        return self.as_emulated().model_copy(update={"name": "baseline", "delays_ms": delays_ms})


class Delay(Record):
    source: int
    target: int
    asked_ms: float
    measured_ms: float | None


class Check(Record):
    """The state of the lab, read back between trials."""

    leader: str | None
    term: int
    # How many switches each member is master of.
    masters: dict[str, int]
    delays: list[Delay]
    # Frames that the emulated links have dropped since the lab started.
    lost_frames: int
    # The switches, by number, whose master is not the planned one.
    misplaced: list[int] = []
    # The links between switches that have a delay, by the switches' numbers.
    links: list[Delay] = []


class Bracket(Record):
    """The checks before a scenario's first trial in a block, and after its last."""

    # An index into the manifest's scenarios, or None for the baseline.
    scenario: int | None
    before: Check
    after: Check


class Block(Record):
    """The trials on one network of switches, which are all in one capture."""

    number: int
    attempt: int
    switches: PositiveInt
    capture: FileName
    switch_addresses: Addresses
    member_addresses: Addresses
    # Flow setups made on these switches beforehand, to warm up. They are never timed.
    warm_ups: int
    # Filled in when the block ends. The journal has the checks around every trial.
    checks: list[Bracket] = []


class Attempt(Record):
    """One start of the lab. A run that was resumed has several."""

    started: str
    host: dict[str, str | int | float]
    versions: dict[str, str]
    delay_backend: str
    delay_bias_ms: float


class Manifest(Record):
    format: Literal[1] = 1
    created: str
    controller: str
    controller_options: dict[str, str]
    restart: bool
    # What was asked for: auto, netem or relay.
    delays: str
    scenarios: Annotated[list[Scenario], Field(min_length=1)]
    attempts: list[Attempt] = []
    blocks: list[Block] = []

    @model_validator(mode="after")
    def _is_consistent(self) -> "Manifest":
        for block in self.blocks:
            counts = len(block.switch_addresses), len(block.member_addresses)
            if counts != (block.switches, len(self.scenarios[0].members)):
                raise ValueError("a block needs an address for each switch and each member")
        return self

    @property
    def members(self) -> list[str]:
        return list(self.scenarios[0].members)

    @property
    def sizes(self) -> list[int]:
        return sorted({size for scenario in self.scenarios for size in scenario.sizes})

    def scenario(self, index: int | None) -> Scenario:
        return self.scenarios[0].as_baseline() if index is None else self.scenarios[index]

    def planned_trials(self, index: int | None, switches: int) -> int:
        """How many trials a scenario, or the baseline, needs at a size."""
        scenarios = self.scenarios if index is None else [self.scenarios[index]]
        return max((s.repeats for s in scenarios if switches in s.sizes), default=0)

    @property
    def baseline_wording(self) -> str:
        return f"with every delay at {BASELINE_DELAY_MS} ms"

    def as_measured(self, journal: list["Trial"]) -> tuple["Manifest", list["Trial"]]:
        """The two as the model takes them. In a lab, its delays are the ones that were set."""
        return self, journal

    def caveats(self) -> list[str]:
        """What limits the verdict's meaning, whatever was measured."""
        return []

    def details(self) -> dict[str, Any]:
        """Further keys for `--json`."""
        return {}


class Trial(Record):
    """A finished trial. It holds no flow setup time: those come from the capture alone."""

    block: int
    # An index into the manifest's scenarios, or None for the baseline.
    scenario: int | None
    source_mac: str
    target_mac: str
    answered: bool
    capture_drops: int
    # A capture of this trial alone, taken at the members too.
    trace: FileName | None
    before: Check
    after: Check
    # Processor time during the trial and its check: in all, the hypervisor's, and other programs'.
    cpu_total_s: float
    cpu_stolen_s: float
    cpu_others_s: float
