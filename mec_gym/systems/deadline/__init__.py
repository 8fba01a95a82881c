"""Deadline-v0: tasks that wait in queues, and are dropped at a deadline (Tang and Wong 2022)."""

from mec_gym.systems.deadline.system import Deadline

__all__ = ["Deadline"]
