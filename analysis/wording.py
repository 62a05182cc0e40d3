"""Numbers and verdicts as the terminal and the report both show them."""

from analysis.estimates import Estimate
from analysis.results import ScenarioResult, Verdict

_NONE = "–"


def milliseconds(value: float | None) -> str:
    return _NONE if value is None else f"{value:.1f}"


def percent(fraction: float | None) -> str:
    return _NONE if fraction is None else f"{fraction:.2%}"


def interval(value: Estimate | None, digits: int = 1) -> str:
    if value is None:
        return _NONE
    spread = "" if value.half_width is None else f" ± {value.half_width:.{digits}f}"
    return f"{value.mean:.{digits}f}{spread}"


def verdict_sentence(result: ScenarioResult) -> str:
    words = {
        Verdict.HOLDS: "the model holds",
        Verdict.DIFFERS: "the measurement differs from the model",
        Verdict.INCONCLUSIVE: "inconclusive",
    }
    return (
        f"{result.scenario.name}: {words[result.verdict]} "
        f"(δ = {percent(result.model_error)}, tolerance {100 * result.scenario.tolerance:g}%)."
    )
