"""Optional dependencies."""

from importlib.util import find_spec


class MissingExtraError(ImportError):
    """A feature needs a package that is not installed."""


def require(module: str, extra: str) -> None:
    """Raise an error that says how to install `module`, if it is missing."""
    if find_spec(module) is None:
        raise MissingExtraError(
            f"{module} is not installed; in the mec-gym checkout, run: "
            f'pip install -c constraints.txt ".[{extra}]"'
        )
