"""A run directory's trials, each with the times that its capture shows."""

from collections import Counter, defaultdict
from dataclasses import dataclass

from analysis.decoding import read_capture
from analysis.records import Block, Manifest, Trial
from analysis.run_directory import JOURNAL, RunDirectory
from analysis.timing import Timing, time_trials


@dataclass(frozen=True)
class TimedTrial:
    block: Block
    record: Trial
    timing: Timing
    # Its place among the trials of its scenario and size, from 1.
    repeat: int


@dataclass(frozen=True)
class Measurements:
    manifest: Manifest
    trials: list[TimedTrial]
    warnings: list[str]

    def of(self, scenario: int | None) -> list[TimedTrial]:
        """The trials of a scenario, by its index, or those of the baseline."""
        return [trial for trial in self.trials if trial.record.scenario == scenario]


class MeasurementReader:
    """Reads a directory, again and again while it grows, decoding each capture only once."""

    def __init__(self, directory: RunDirectory) -> None:
        self.directory = directory
        self._decoded: dict[tuple[int, int], tuple[list[Timing], list[str]]] = {}

    def read(self) -> Measurements:
        warnings: list[str] = []
        # The journal first: a block is in the manifest before any of its trials is in the journal.
        by_block: dict[int, list[Trial]] = defaultdict(list)
        journal = self.directory.read_trials(warnings.append)
        manifest, journal = self.directory.read_manifest().as_measured(journal)
        for record in journal:
            if record.scenario in (None, *range(len(manifest.scenarios))):
                by_block[record.block].append(record)
        trials = []
        repeats: Counter[tuple[int | None, int]] = Counter()
        for block in manifest.blocks:
            if records := by_block.pop(block.number, []):
                timings, complaints = self._decode(manifest, block, records)
                warnings += complaints
                for record, timing in zip(records, timings, strict=True):
                    repeats[record.scenario, block.switches] += 1
                    repeat = repeats[record.scenario, block.switches]
                    trials.append(TimedTrial(block, record, timing, repeat))
        if strays := len(journal) - len(trials):
            warnings.append(f"{strays} trials of {JOURNAL} match nothing in the manifest.")
        return Measurements(manifest, trials, warnings)

    def _decode(
        self, manifest: Manifest, block: Block, records: list[Trial]
    ) -> tuple[list[Timing], list[str]]:
        key = block.number, len(records)
        if key not in self._decoded:
            scenario = manifest.scenario(None)
            master = block.member_addresses[scenario.end(scenario.master) - 1]
            complaints: list[str] = []
            packets = read_capture(
                self.directory.path / block.capture,
                complaints.append,
                rules_for=block.switch_addresses[0],
            )
            timings = time_trials(packets, block, records, master, scenario.application)
            self._decoded[key] = timings, complaints
        return self._decoded[key]
