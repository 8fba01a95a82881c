"""Systems with a time-average budget, whose overspend penalty depends on the configuration."""

import warnings
from abc import abstractmethod
from typing import ClassVar

from mec_gym.core.hooks import C
from mec_gym.core.system import System

# This is the largest value that any argument may have.
_HIGHEST_PENALTY = 1e15


class BudgetSystem(System[C]):
    """The base class of a system with a long-run budget, which picks a default overspend penalty.

    The system needs an argument `overspend_penalty`. If the user leaves it None, this class sets it
    in `config` and in `params`, high enough that overspending never pays.
    """

    # The default penalty at the system's default prices. It is raised where it is too low.
    base_penalty: ClassVar[float] = 0.0
    # The `info` terms that `extra_cost` can charge without making the default penalty too low.
    covered_terms: ClassVar[tuple[str, ...]] = ()

    def __init__(self, config: C) -> None:
        super().__init__(config)
        penalty = config.overspend_penalty  # type: ignore[attr-defined]
        if penalty is None:
            penalty = min(self.default_penalty(), _HIGHEST_PENALTY)
            self._warn_of_charges()
        self.config = self.config.model_copy(update={"overspend_penalty": penalty})
        self.params = self.params._replace(overspend_penalty=penalty)

    def _warn_of_charges(self) -> None:
        for term, weight in (self.config.extra_cost or {}).items():
            if weight < 0 or (weight > 0 and term not in self.covered_terms):
                warnings.warn(
                    f"extra_cost {term} may make overspending pay; set overspend_penalty above "
                    "what a larger budget is then worth",
                    stacklevel=1,
                )

    def default_penalty(self) -> float:
        """Return `base_penalty` in this unit of money, or more if overspending would then pay."""
        return max(self.base_penalty / self.money_unit(), self.most_worth_of_money())

    def money_unit(self) -> float:
        """Return the typical price divided by the default one, such as 100 for prices in cents."""
        return 1.0

    @abstractmethod
    def most_worth_of_money(self) -> float:
        """Return an upper limit on how much one more unit of budget can improve the score."""
