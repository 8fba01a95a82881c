"""Metadata that is attached to an observation space, so that a saved model keeps it."""

from collections.abc import Mapping

from gymnasium.spaces import Space

from mec_gym.core.observation import Coding

# This attribute holds the arguments of a `Forecast`, whose error the space's shape cannot show.
FORECAST_MARK = "mec_gym_forecast"
# This attribute holds the codings that replaced traffic has changed. All other codings follow from
# the configuration.
CODINGS_MARK = "mec_gym_codings"


def mark_codings(space: Space, recoded: Mapping[str, Coding]) -> None:
    """Record codings on a space as plain numbers, so that a model loads without this package."""
    setattr(space, CODINGS_MARK, {name: list(map(float, one)) for name, one in recoded.items()})


def marked_codings(space: object) -> dict[str, Coding] | None:
    """Return the codings that a space records, or None if it has no such record."""
    marked = getattr(space, CODINGS_MARK, None)
    return None if marked is None else {name: Coding(*one) for name, one in marked.items()}


def keep_marks(inner: Space, outer: Space) -> None:
    """Copy the metadata from an env's observation space to the space of a wrapper around it."""
    for mark in (FORECAST_MARK, CODINGS_MARK):
        if hasattr(inner, mark):
            setattr(outer, mark, getattr(inner, mark))
