"""Wrappers that give a single environment other forms of action and observation."""

from mec_gym.wrappers.actions import DictAction, DiscreteAction, MultiDiscreteAction
from mec_gym.wrappers.codings import Recode
from mec_gym.wrappers.observations import DictObservation, Forecast

__all__ = [
    "DictAction",
    "DictObservation",
    "DiscreteAction",
    "Forecast",
    "MultiDiscreteAction",
    "Recode",
]
