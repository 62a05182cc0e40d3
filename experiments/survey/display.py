"""A survey's plan and results in the terminal."""

import shlex
from pathlib import Path

from rich.console import Console

from analysis.survey import wording
from analysis.survey.fingerprint import Fingerprint
from analysis.survey.validation import Validation
from experiments import terminal
from experiments.display import show_doubts, show_table, show_verdict


def show_validation(result: Validation, report: Path, console: Console) -> None:
    if result.model_error is not None:
        if len(result.placements) == 1:
            show_table(wording.switches_table(result, result.placements[0]), console)
        show_table(wording.flows_table(result, brief=True), console)
        show_table(wording.spreading_table(result), console)
        show_table(wording.placements_table(result), console)
    for text in filter(None, [wording.processing_sentence(result), wording.order_sentence(result)]):
        terminal.say(text, console=console)
    show_doubts(result.warnings, result.problems, console)
    show_verdict(wording.verdict_sentence(result), result.verdict, console)
    terminal.say(f"Report: {report}", console=console)


def show_fingerprint(result: Fingerprint, report: Path, console: Console) -> None:
    if sentence := wording.fingerprint_sentence(result):
        show_table(wording.fingerprint_table(result), console)
        terminal.say(sentence, "bold", console)
        option = f"--fingerprint {shlex.quote(str(report.parent))}"
        terminal.say(
            f"To use it: quorumlab place TOPOLOGY --objective sdo {option}", console=console
        )
    show_doubts(result.warnings, result.problems, console)
    terminal.say(f"Report: {report}", console=console)
