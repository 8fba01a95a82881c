"""Systems with a time-average budget, whose overspend penalty follows the configuration."""

import warnings
from abc import abstractmethod
from typing import ClassVar

from mec_gym.core.system import C, System

# No configuration may take more than this as an argument.
_HIGHEST_PENALTY = 1e15


class BudgetSystem(System[C]):
    """Fills in `overspend_penalty`, in `config` and in `params`, where the user left it None."""

    # The default at the system's default prices, wherever it is enough.
    base_penalty: ClassVar[float] = 0.0
    # The `info` terms under whose extra cost the default penalty is still enough.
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
        """The base penalty in this unit of money, or more where overspending would pay."""
        return max(self.base_penalty / self.money_unit(), self.most_worth_of_money())

    def money_unit(self) -> float:
        """The typical price over the default configuration's: 100 if it is counted in cents."""
        return 1.0

    @abstractmethod
    def most_worth_of_money(self) -> float:
        """An upper limit on what one more unit of budget adds to the score."""
