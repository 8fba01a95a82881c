"""Find what is particular to a paper: its experiments, its claims and its speed targets."""

from pathlib import Path

from mec_gym.core.registry import system_class


def folder_of(env_id: str) -> Path:
    """Return the folder in `systems` that is named like the system's own. It need not exist."""
    package = system_class(env_id).__module__.removeprefix("mec_gym.systems.").split(".")[0]
    return Path(__file__).with_name("systems") / package
