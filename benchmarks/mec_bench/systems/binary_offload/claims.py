"""The claims of Bi et al. 2021: learning keeps the queues stable within the power budget."""

from collections.abc import Iterator

import numpy as np

from mec_baselines.core.rollout import Episodes
from mec_bench.papers.claims import Claim, Data, by_reading, excess, late_growth, stretch, within
from mec_bench.store.results import EpisodesByAgent
from mec_gym.core.layout import Floats
from mec_gym.systems.binary_offload import BinaryOffload

# Half of the late growth of a queue that grows steadily from zero.
_STABLE_GROWTH = 1 / 3
_NEAR = 1.5
_OPTIMISERS = {"our optimiser": "lydroo", "the authors' optimiser": "lydroo:authors_optimiser=true"}


def claims(data: Data) -> Iterator[Claim]:
    usual, high, beyond = (point.agents["lycd"] for point in data("Load"))
    for arrival_mb, episodes in (("3.0", usual), ("3.2", high)):
        text = f"lycd is stable at {arrival_mb} Mb a device (late growth under 33%)"
        yield within(text, {"": late_growth(episodes, "backlog_mb")}, below=_STABLE_GROWTH)
    text = "It is not stable at 3.4 Mb (late growth over 33%)"
    yield within(text, {"": late_growth(beyond, "backlog_mb")}, above=_STABLE_GROWTH)

    agents = data("Learning")[0].agents
    yield from by_reading({name: _learning(agents, one) for name, one in _OPTIMISERS.items()})
    ahead = excess(data("Overload"), "lycd", "local offload", "objective")
    yield within("Under overload, lycd's rate is above that of either mode alone", ahead, above=0)


def _learning(agents: EpisodesByAgent, learner: str) -> Iterator[Claim]:
    system = BinaryOffload.from_arguments({})
    lycd, lydroo = agents["lycd"], agents[learner]
    both = {"lycd": lycd.metrics, "lydroo": lydroo.metrics}
    rates = {name: one["objective"] / system.scale() - 1 for name, one in both.items()}
    yield within("Both serve all that arrives (weighted rate within 1%)", rates, -0.01, 0.01, ".2%")
    powers = {name: one["cost"] / system.config.budget - 1 for name, one in both.items()}
    text = "No device's mean power passes the budget (by 0.1%)"
    yield within(text, powers, below=0.001, form=".3%")
    late = {name: stretch(one, "backlog_mb", 0.6) for name, one in agents.items()}
    text = "In the last 40% of the frames, lydroo's backlog is near lycd's (under 50% more)"
    yield within(text, {"": late[learner] / late["lycd"] - 1}, below=_NEAR - 1)
    text = "It gets that near within the 10,000 frames (frames until it does)"
    yield within(text, {"": _frames_to_learn(lydroo, lycd)}, below=0.9 * lycd.ends[-1], form=".0f")
    text = "myopic then holds more backlog than lydroo"
    yield within(text, {"": late["myopic"] / late[learner] - 1}, above=0, form=".0%")


def _frames_to_learn(learner: Episodes, reference: Episodes) -> Floats:
    """Return where the first tenth of an episode begins in which the two backlogs are near."""
    starts = np.arange(0.0, 0.9, 0.01)
    own, other = (
        np.array([stretch(one, "backlog_mb", start, start + 0.1) for start in starts])
        for one in (learner, reference)
    )
    is_near = own < _NEAR * other
    return learner.ends[-1] * np.where(is_near.any(axis=0), starts[is_near.argmax(axis=0)], 1.0)
