"""How long a round's pauses and deadlines are, and roughly how long it takes."""

import math

from analysis.stream.records import StreamPlan
from analysis.survey.records import Setting, Step, Survey
from controllers.capabilities import Behaviour
from controllers.protocol import ControllerKind

# Before every probe, the baseline's too, so that each finds the machine equally idle.
_PAUSE_S = 0.01
# Far beyond any honest time, yet finite.
_PATIENT_PROCESSING_S = 0.2
_PATIENCE_S = 5
_FLOOD_MARGIN_S = 0.03

# Rough costs on a small machine, for the dry run and the progress bar only.
_PROCESSING_S = 0.003
_CHECK_S_PER_DELAY = 0.001
_BETWEEN_ROUNDS_S = 0.15
_AROUND_A_STREAM_S = 3
_BUILDING_S_PER_SWITCH = 0.12
_START_AND_REPORT_S = 8


class Pacing:
    def __init__(self, survey: Survey, setting: Setting, behaviour: Behaviour, flat: bool) -> None:
        """With `flat`, the links between switches have no delay to speak of."""
        self._survey, self._setting = survey, setting
        self._delays = [setting.update_delays(s) for s in range(len(setting.masters))]
        # Whatever the application, which may go further than the prediction says.
        slowest_s = max(each.reaction_ms for each in self._delays) / 1000
        link_s = 0 if flat else max(delay_ms for *_, delay_ms in survey.network.links) / 1000
        trailing_ms = max(
            behaviour.trailing_rounds * (each.leader_ms / 2 + 2 * each.majority_ms)
            for each in self._delays
        )
        self.pause_s = _PAUSE_S + trailing_ms / 1000
        # The longest that a flood can take from one switch's answer to the next one's.
        self.hop_s = slowest_s + link_s + setting.longest_ms / 1000 + _FLOOD_MARGIN_S
        self.probe_deadline_s = 5 * (slowest_s + _PATIENT_PROCESSING_S) + _PATIENCE_S
        hops = 4 * min(len(self._delays), 40)
        self.flow_deadline_s = math.ceil(hops * (self.hop_s + _PROCESSING_S) + 2 * _PATIENCE_S)

    @property
    def expected_s(self) -> float:
        survey, switches = self._survey, len(self._delays)
        update_s = (
            _PROCESSING_S + sum(d.cost_ms(survey.trips) for d in self._delays) / switches / 1000
        )
        flow_s = (1 + math.sqrt(2 * switches)) * update_s + self.hop_s + self.pause_s
        delays = 2 * (switches * len(survey.members) + len(survey.network.links))
        check_s = delays * _CHECK_S_PER_DELAY + 2 * self._setting.longest_ms / 1000
        probes_s = switches * (update_s + self.pause_s)
        return probes_s + len(survey.pairs) * flow_s + 2 * check_s + _BETWEEN_ROUNDS_S


def expected_round_s(
    survey: Survey, step: Step, kind: ControllerKind, behaviour: Behaviour
) -> float:
    if not isinstance(survey, StreamPlan):
        return Pacing(survey, survey.setting(step), behaviour, step.is_baseline).expected_s
    # A killed member starts again, and each repeat has a new cluster.
    mending_s = 2 * kind.boot_s * bool(survey.faults)
    around_s = 1 if step.is_baseline else _AROUND_A_STREAM_S + mending_s
    return survey.flows(step) / survey.rate_per_s(step) + around_s


def expected_start_s(survey: Survey, kind: ControllerKind) -> float:
    return _START_AND_REPORT_S + kind.boot_s + _BUILDING_S_PER_SWITCH * len(survey.network.nodes)
