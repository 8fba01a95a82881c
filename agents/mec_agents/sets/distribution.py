"""The distribution of a set policy's actions: categorical for choices, and normal for amounts."""

import math
from collections.abc import Iterator
from typing import Self

import torch
from stable_baselines3.common.distributions import Distribution
from torch import Tensor

from mec_agents.sets.network import RULED_OUT, scores_of
from mec_agents.sets.structure import Choice, Shapes


class SetDistribution(Distribution):
    """A distribution over the env's own action box.

    A sampled choice is a row of scores: the logits with Gumbel noise, mapped into the box in the
    same order. The highest score is then a draw from the categorical distribution. If that option
    turns out not to fit, the env takes the next highest, which is a draw from the others.
    """

    def __init__(self, shapes: Shapes) -> None:
        self.shapes, self._choices = shapes, shapes.choices
        self._order = torch.tensor(shapes.action_order)
        is_amount = torch.ones(len(shapes.action_order), dtype=torch.bool)
        for choice in shapes.choices:
            is_amount[choice.start : choice.start + choice.rows * choice.options] = False
        self.amounts = is_amount.nonzero()[:, 0]
        self._kinds = torch.tensor(shapes.action_kinds)[self.amounts]

    def proba_distribution_net(self) -> torch.nn.Module:
        return torch.nn.Identity()

    def proba_distribution(self, outputs: Tensor, log_std: Tensor, inputs: Tensor) -> Self:
        """Set the parameters from the actor's outputs. Its inputs hold the masks."""
        self._outputs, self._inputs = outputs.index_select(1, self._order), inputs
        self.means, self._log_std = (
            self._outputs.index_select(1, self.amounts),
            log_std[self._kinds],
        )
        return self

    def _part(self, values: Tensor, start: int, rows: int, columns: int) -> Tensor:
        return values[:, start : start + rows * columns].reshape(len(values), rows, columns)

    def _logits(self, choice: Choice, previous: tuple[Choice, Tensor] | None) -> Tensor:
        """Return a choice's masked logits, given the previous choice and the options it picked."""
        logits = self._part(self._outputs, choice.start, choice.rows, choice.options)
        if choice.mask is None:
            return logits
        mask = self._part(self._inputs, choice.mask, choice.rows, choice.options)
        if choice.pair_mask is not None and previous is not None:
            pairs = self._part(self._inputs, choice.pair_mask, previous[0].options, choice.options)
            mask = mask * pairs.gather(1, previous[1].expand(-1, -1, choice.options))
        return logits.masked_fill(mask == 0, RULED_OUT)

    def choice_log_probs(self, actions: Tensor) -> Iterator[tuple[Tensor, Tensor]]:
        """Yield each choice's log-probabilities of all options, and the options in `actions`."""
        previous = None
        for choice in self._choices:
            logits = self._logits(choice, previous)
            scores = self._part(actions, choice.start, choice.rows, choice.options)
            previous = choice, scores.masked_fill(logits == RULED_OUT, -2.0).argmax(2, True)
            yield logits.log_softmax(2), previous[1]

    def log_prob(self, actions: Tensor) -> Tensor:
        errors = (actions.index_select(1, self.amounts) - self.means) * (-self._log_std).exp()
        constant = self._log_std.sum() + 0.5 * math.log(2.0 * math.pi) * len(self.amounts)
        total, self._log_probs = -0.5 * errors.square().sum(1) - constant, []
        for log_probs, picks in self.choice_log_probs(actions):
            total = total + log_probs.gather(2, picks).sum((1, 2))
            self._log_probs.append(log_probs)
        return total

    def entropy(self) -> Tensor:
        """Return the entropy. That of a later choice is given the earlier ones of `log_prob`."""
        normal = self._log_std.sum() + 0.5 * math.log(2.0 * math.pi * math.e) * len(self.amounts)
        total = normal.expand(len(self.means))
        for log_probs in self._log_probs:
            total = total - (log_probs.exp() * log_probs).sum((1, 2))
        return total

    def sample(self) -> Tensor:
        return self._action(noise=1.0)

    def mode(self) -> Tensor:
        return self._action(noise=0.0)

    def _action(self, noise: float) -> Tensor:
        actions, previous = torch.empty_like(self._outputs), None
        spread = noise * self._log_std.exp()
        actions[:, self.amounts] = self.means + spread * torch.randn_like(self.means)
        for choice in self._choices:
            logits = self._logits(choice, previous)
            if noise:
                logits = logits - (-torch.rand_like(logits).clamp(min=1e-20).log()).log()
            best, picks = logits.max(2, keepdim=True)
            scores, previous = scores_of(logits, best), (choice, picks)
            actions[:, choice.start : choice.start + scores[0].numel()] = scores.flatten(1)
        return actions

    def actions_from_params(self, *parameters: Tensor, deterministic: bool = False) -> Tensor:
        return self.proba_distribution(*parameters).get_actions(deterministic)

    def log_prob_from_params(self, *parameters: Tensor) -> tuple[Tensor, Tensor]:
        actions = self.actions_from_params(*parameters)
        return actions, self.log_prob(actions)
