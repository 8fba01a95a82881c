"""Deadline-v0's speed targets. Each of its steps serves about a hundred waiting tasks."""

from mec_bench.speed.measurement import Targets

TARGETS = Targets(single=0.5, vector=2.0)
