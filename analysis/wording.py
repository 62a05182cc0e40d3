"""Numbers and verdicts as the terminal and the report both show them."""

from dataclasses import dataclass

from analysis.estimates import Estimate
from analysis.results import ScenarioResult, Verdict

NONE = "–"


@dataclass(frozen=True)
class Table:
    headings: list[str]
    rows: list[list[str]]
    # How many of the first columns are text.
    left: int = 1


def milliseconds(value: float | None, digits: int = 1) -> str:
    return NONE if value is None else f"{value:.{digits}f}"


def percent(fraction: float | None) -> str:
    return NONE if fraction is None else f"{fraction:.2%}"


def interval(value: Estimate | None, digits: int = 1) -> str:
    if value is None:
        return NONE
    spread = "" if value.half_width is None else f" ± {value.half_width:.{digits}f}"
    return f"{value.mean:.{digits}f}{spread}"


def judgement(name: str, verdict: Verdict, error: float | None, tolerance: float) -> str:
    words = {
        Verdict.HOLDS: "the model holds",
        Verdict.DIFFERS: "the measurement differs from the model",
        Verdict.INCONCLUSIVE: "inconclusive",
    }
    return f"{name}: {words[verdict]} (δ = {percent(error)}, tolerance {100 * tolerance:g}%)."


def verdict_sentence(result: ScenarioResult) -> str:
    scenario = result.scenario
    return judgement(scenario.name, result.verdict, result.model_error, scenario.tolerance)
