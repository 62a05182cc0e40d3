"""A stream's run directory, as the commands see it."""

from collections.abc import Mapping
from typing import Any

from analysis.stream import exports, wording
from analysis.stream.faults import FaultResult, judge_faults
from analysis.stream.load import LoadResult, judge_load
from analysis.stream.measurements import read_stream
from analysis.stream.records import StreamPlan
from analysis.wording import Table
from experiments import terminal
from experiments.display import show_doubts, show_table, show_verdict
from experiments.run_kinds import Observer
from experiments.survey import planning
from experiments.survey.runs import SurveyRun, duration_s


def show_plan(plan: StreamPlan, as_json: bool) -> None:
    seconds, memory_mb = round(duration_s(plan, plan.steps())), planning.memory_mb(plan)
    events = [(f.at_ms, wording.describe(f, f.member, plan)) for f in plan.faults]
    if as_json:
        terminal.print_json(
            {
                "dry_run": True,
                "verdict": None,
                "kind": plan.kind,
                "controller": plan.controller,
                "ownership": plan.ownership,
                "rates_per_s": plan.rates_per_s,
                "faults": [{"at_ms": at_ms, "event": text} for at_ms, text in events],
                "expected_duration_s": seconds,
                "expected_memory_mb": memory_mb,
            }
        )
        return
    label = plan.network.label
    for name, site in zip(plan.members, plan.settings[0].sites, strict=True):
        terminal.say(f"{name} at {label(site)}{', the leader' * (name == plan.members[0])}.")
    terminal.say(
        f"{', '.join(map('{:g}'.format, plan.rates_per_s))} new flows a second from "
        f"{' to '.join(map(label, plan.pairs[0]))}, for {plan.duration_ms / 1000:g} s."
    )
    for at_ms, text in events:
        terminal.say(f"At {at_ms / 1000:g} s: {text}.")
    terminal.say(f"Expect about {seconds // 60} min {seconds % 60} s and {memory_mb} MB.")


class _StreamRun(SurveyRun):
    def plan(self) -> StreamPlan:
        return self.directory.read(StreamPlan)

    def loop(self, observer: Observer, settings: Mapping[str, str]) -> None:
        from experiments.stream.loop import StreamLoop  # Needs Linux.

        StreamLoop(self.directory, observer).run(settings)

    def _present(
        self,
        result: FaultResult | LoadResult,
        table: Table,
        sentences: list[str],
        summary: dict[str, Any] | None,
    ) -> int:
        from analysis.stream.report import write_report  # Loads matplotlib.

        exports.write_trials(result.measurements, self.directory)
        page, console = (
            write_report(result, self.directory),
            terminal.err if summary else terminal.out,
        )
        show_table(table if table.rows else None, console)
        for text in sentences if table.rows else ():
            terminal.say(text, console=console)
        show_doubts(result.warnings, result.problems, console)
        show_verdict(wording.verdict_sentence(result), result.verdict, console)
        terminal.say(f"Report: {page}", console=console)
        if summary:
            terminal.print_json(self.located(summary))
        return result.verdict.exit_status


class FaultRun(_StreamRun):
    def summary(self) -> dict[str, Any]:
        return self.located(exports.fault_summary(judge_faults(read_stream(self.directory))))

    def conclude(self, as_json: bool, failure: str | None = None) -> int:
        result = judge_faults(read_stream(self.directory), failure)
        table, sentences = wording.phases_table(result, brief=True), wording.fault_sentences(result)
        summary = exports.fault_summary(result) if as_json else None
        return self._present(result, table, sentences + result.differences, summary)


class LoadRun(_StreamRun):
    def summary(self) -> dict[str, Any]:
        return self.located(exports.load_summary(judge_load(read_stream(self.directory))))

    def conclude(self, as_json: bool, failure: str | None = None) -> int:
        result = judge_load(read_stream(self.directory), failure)
        table, sentences = wording.rates_table(result, brief=True), wording.load_sentences(result)
        return self._present(
            result, table, sentences, exports.load_summary(result) if as_json else None
        )
