"""LyDROO: a network proposes sets of modes, and learns from the best set in each frame."""

from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import numpy as np

from mec_baselines.author import Baseline, Seeded
from mec_baselines.binary_offload.allocation import allocate
from mec_baselines.binary_offload.lyapunov import (
    MJ_PER_J,
    LyapunovOptions,
    data_scale,
    energy_scale,
    queue_offers,
)
from mec_baselines.binary_offload.perceptron import Perceptron
from mec_gym.author import (
    Array,
    Floats,
    Quantity,
    Stream,
    argsort,
    argument,
    generator,
    jitable,
    normal,
)
from mec_gym.systems.binary_offload import BinaryOffload
from mec_gym.systems.binary_offload.types import Decision, Params, Slot

_KEPT_FRAMES, _BATCH = 1024, 128
_TRAIN_EVERY, _ADAPT_EVERY = 20, 32
# The authors divide the network's inputs by these: the channel gains, Q in Mb and Y in mJ.
_INPUT_UNITS = 1e-10, 1e4, 1e4


class LydrooOptions(Seeded, LyapunovOptions):
    authors_optimiser: bool = argument(
        False,
        "",
        "",
        "Train as the authors' code does, with weight decay and a new Adam optimiser at each step.",
    )


class Memory(NamedTuple):
    frames: Annotated[Floats, Quantity("", "", "Frames played so far")]
    candidates: Annotated[Floats, Quantity("", "", "K, the number of roundings to try")]
    highest_rank: Annotated[Floats, Quantity("", "", "Highest winning rank since K was set")]
    energy_queue: Annotated[Floats, Quantity("device", "mJ", "The virtual energy queue Y")]
    scores: Annotated[Floats, Quantity("device", "", "The network's scores for this frame")]
    modes: Annotated[Floats, Quantity("device", "", "The modes of the best candidate")]


@jitable
def round_scores(scores: Floats, threshold: float, modes: Floats) -> None:
    """Round the scores to modes at a threshold.

    A score that equals the threshold is rounded the other way than at 0.5, so that each threshold
    gives new modes.
    """
    for device in range(scores.size):
        score = scores[device]
        modes[device] = score > threshold or (score == threshold and threshold < 0.5)


@jitable
def lydroo(
    params: Params,
    knobs: tuple[float, float],
    stream: Stream,
    slot: Slot,
    memory: Memory,
    decision: Decision,
) -> None:
    """Play the best of K order-preserving roundings of the scores, and K of the noisy scores."""
    if memory.frames[0] > 0 and memory.frames[0] % _ADAPT_EVERY == 0:
        memory.candidates[0] = min(memory.highest_rank[0] + 2, memory.scores.size)
        memory.highest_rank[0] = 0
    offers, noisy = queue_offers(params, knobs, slot, memory.energy_queue), memory.scores.copy()
    for device in range(noisy.size):
        noisy[device] += normal(stream, device)
    best_value, best_rank = -np.inf, 0
    for scores in (memory.scores, noisy):
        nearest = argsort(np.abs(scores - 0.5))
        for rank in range(int(memory.candidates[0])):
            round_scores(scores, scores[nearest[rank - 1]] if rank else 0.5, decision.mode)
            value, _ = allocate(params, slot, offers, decision)
            if value > best_value:
                best_value, best_rank = value, rank
                _copy(decision.mode, memory.modes)
    _copy(memory.modes, decision.mode)
    allocate(params, slot, offers, decision)
    memory.highest_rank[0] = max(memory.highest_rank[0], best_rank)
    memory.frames[0] += 1


@jitable
def _copy(source: Floats, target: Floats) -> None:
    for index in range(source.size):
        target[index] = source[index]


class Learner(NamedTuple):
    """One episode's network, and the frames that it learns from."""

    network: Perceptron
    kept: tuple[Array, ...]  # For each frame, its inputs and then its winning modes.
    train: Callable[[Perceptron, Array, Array], Perceptron]

    def after(self, inputs: Array, modes: Floats, frames: int, stream: Stream) -> "Learner":
        kept = (*self.kept[1 - _KEPT_FRAMES :], np.concatenate([inputs, modes], dtype=np.float32))
        if frames % _TRAIN_EVERY:
            return self._replace(kept=kept)
        batch = np.array([kept[one] for one in generator(stream).integers(len(kept), size=_BATCH)])
        return Learner(self.train(self.network, *np.hsplit(batch, [inputs.size])), kept, self.train)


class Lydroo(Baseline):
    """The agent `lydroo`, which starts each episode with an untrained network.

    What it has learned is kept in `state`, so pass that back to `predict`.
    """

    def __init__(self, system: BinaryOffload, options: LydrooOptions) -> None:
        super().__init__(
            system,
            lydroo,
            (options.V, options.energy_weight),
            Memory,
            initial={"candidates": system.config.num_devices},
            counters=("energy_queue", "candidates"),
            seed=options.seed,
        )
        is_authors = options.authors_optimiser
        self._train = Perceptron.trained_as_authors if is_authors else Perceptron.trained
        # Scaling by whole powers of ten adapts the inputs to another unit, but keeps the authors'
        # values when only the load differs.
        sizes = 1.0, data_scale(system), energy_scale(system)
        self._units = np.multiply(_INPUT_UNITS, 10.0 ** np.round(np.log10(sizes)))

    def predict(
        self,
        observation: Array,
        state: Any = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, Any]:
        """Return the action and the next state. The given state is not changed."""
        slots, rows, streams = self.begin_slot(observation, state and state[:2], episode_start)
        memory, inputs = self.memory.view(rows), self._inputs(self.system.slot.view(slots))
        learners = [
            state[2][env] if frames else self._untrained(streams[env])
            for env, frames in enumerate(memory.frames)
        ]
        for env, learner in enumerate(learners):
            memory.scores[env] = learner.network.scores(inputs[env])
        actions = self.act(slots, rows, streams)
        learners = [
            learner.after(inputs[env], memory.modes[env], int(memory.frames[env]), streams[env])
            for env, learner in enumerate(learners)
        ]
        return actions.reshape(*np.shape(observation)[:-1], -1), (rows, streams, learners)

    def _inputs(self, slots: Slot) -> Array:
        parts = slots.gain, slots.backlog_mb, MJ_PER_J * slots.energy_queue_j
        scaled = [part / unit for part, unit in zip(parts, self._units, strict=True)]
        return np.concatenate(scaled, axis=1, dtype=np.float32)

    def _untrained(self, stream: Stream) -> Learner:
        devices = self.system.sizes["device"]
        return Learner(
            Perceptron.untrained(3 * devices, devices, generator(stream)), (), self._train
        )
