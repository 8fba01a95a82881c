"""HybridEnergy-v0's speed targets."""

from mec_bench.speed.measurement import Targets

TARGETS = Targets(batched_agent=1 / 3)
