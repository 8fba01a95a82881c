"""Wrappers that give an environment other forms of action, observation and reward."""

from mec_gym.wrappers.actions import DictAction, DiscreteAction, MultiDiscreteAction
from mec_gym.wrappers.codings import Recode
from mec_gym.wrappers.observations import DictObservation, Forecast
from mec_gym.wrappers.rewards import DriftPlusPenalty, DriftPlusPenaltyVector, SafetyCost

__all__ = [
    "DictAction",
    "DictObservation",
    "DiscreteAction",
    "DriftPlusPenalty",
    "DriftPlusPenaltyVector",
    "Forecast",
    "MultiDiscreteAction",
    "Recode",
    "SafetyCost",
]
