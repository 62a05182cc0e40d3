"""A lab that stays up, to be explored from a prompt, a script or a notebook."""

from analysis.breakdown import Update
from experiments.live.flows import Flow, Message
from experiments.live.lab import LiveLab, Roles, up
from topologies.errors import InputError, LabError

__all__ = ["Flow", "InputError", "LabError", "LiveLab", "Message", "Roles", "Update", "up"]
