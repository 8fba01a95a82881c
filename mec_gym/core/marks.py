"""What an observation space carries beyond its shape. A saved model keeps its spaces, and these."""

from collections.abc import Mapping

from gymnasium.spaces import Space

from mec_gym.core.observation import Coding

# The arguments of a `Forecast`. No shape tells its error.
FORECAST_MARK = "mec_gym_forecast"
# The codings that replaced traffic has changed. All others follow from the configuration.
CODINGS_MARK = "mec_gym_codings"


def mark_codings(space: Space, recoded: Mapping[str, Coding]) -> None:
    """As plain numbers, so that the model loads without this package."""
    setattr(space, CODINGS_MARK, {name: list(map(float, one)) for name, one in recoded.items()})


def marked_codings(space: object) -> dict[str, Coding] | None:
    """None where the space does not say."""
    marked = getattr(space, CODINGS_MARK, None)
    return None if marked is None else {name: Coding(*one) for name, one in marked.items()}


def keep_marks(inner: Space, outer: Space) -> None:
    """For a wrapper that passes the observation on in a space of its own."""
    for mark in (FORECAST_MARK, CODINGS_MARK):
        if hasattr(inner, mark):
            setattr(outer, mark, getattr(inner, mark))
