"""The model applied to a scenario."""

from analysis.fwd import fwd_flow_setup
from analysis.records import Scenario
from placement.model import FlowSetup, UpdateDelays, flow_setup, majority_delay_ms


def update_delays(scenario: Scenario) -> UpdateDelays:
    """The distances of the placement that is really emulated, unless another leader is assumed."""
    delays_ms = scenario.delays_ms
    master = scenario.end(scenario.master)
    leader = scenario.end(scenario.assumed_leader or scenario.leader)
    followers = [end for end in range(1, len(delays_ms)) if end != leader]
    return UpdateDelays(
        switch_ms=delays_ms[0][master],
        leader_ms=delays_ms[master][leader],
        majority_ms=majority_delay_ms([delays_ms[leader][end] for end in followers]),
    )


def predict(scenario: Scenario, switches: int, processing_ms: float) -> FlowSetup:
    """Flow setup from one end of the line to the other, given the measured t_c."""
    if scenario.assumed_processing_ms is not None:
        processing_ms = scenario.assumed_processing_ms
    formula = fwd_flow_setup if scenario.application == "fwd" else flow_setup
    return formula([update_delays(scenario)] * switches, processing_ms)


def paper_formula(scenario: Scenario, switches: int, processing_ms: float) -> FlowSetup:
    """Property 3, whichever application ran."""
    reference = scenario.model_copy(update={"application": "reference"})
    return predict(reference, switches, processing_ms)
