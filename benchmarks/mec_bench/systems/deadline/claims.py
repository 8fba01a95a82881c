"""The means of Tang and Wong's public env under fixed policies, which this env must match."""

from collections.abc import Iterator

from mec_bench.papers.claims import Claim, Data, within

# The cost per task, the drop ratio and the delay of a completed task in seconds. They were recorded
# from the authors' code, over 60 episodes at p = 0.3 and 20 at p = 0.7.
_RECORDED = {
    (0.3, "local"): (13.9125, 0.5195, 0.7333),
    (0.3, "random"): (7.2781, 0.0997, 0.5870),
    (0.3, "random-edge"): (9.5589, 0.2233, 0.6559),
    (0.7, "local"): (19.2852, 0.9411, 0.7865),
    (0.7, "random"): (15.9620, 0.6892, 0.7007),
    (0.7, "random-edge"): (18.8068, 0.8990, 0.8186),
}
# Each metric with its words, the difference that is tolerated, and that difference's format. The
# tolerances cover the sampling errors of both sides.
_METRICS = {
    "cost_per_task": ("cost per task", 0.3, ".2f"),
    "drop_ratio": ("drop ratio", 0.02, ".3f"),
    "delay_s": ("delay in seconds", 0.015, ".4f"),
}


def claims(data: Data) -> Iterator[Claim]:
    agents = {point.place["task_probability"]: point.agents for point in data("Load")}
    for name in dict.fromkeys(name for _, name in _RECORDED):
        for column, (metric, (words, most, form)) in enumerate(_METRICS.items()):
            differences = {
                f"p={chance}": agents[chance][name].samples(metric) - means[column]
                for (chance, agent), means in _RECORDED.items()
                if agent == name
            }
            text = f"Under {name}, the {words} is that of the authors' env (within {most})"
            yield within(text, differences, -most, most, form)
