"""A table with a row for each slot that an agent played."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from mec_baselines.core.playing import PlayedSlot
from mec_gym.core.config import Config
from mec_gym.core.layout import SCRATCH, Array, Layout
from mec_gym.core.memory import require_memory
from mec_gym.core.system import System

if TYPE_CHECKING:
    import pandas as pd

_COPIES = 3  # Each value is held in its slot's record, in a stacked array and in the table.
_BYTES_PER_SLOT = 1000  # The overhead of the Python objects that hold a slot's arrays.


def _kept_entries(system: System[Config], unobserved: bool) -> int:
    """Count the entries that a log keeps of a slot's row, in which the observed ones come first."""
    return system.slot.size if unobserved else system.observation_size


def require_room_for_log(system: System[Config], rows: int, unobserved: bool = False) -> None:
    entries = _kept_entries(system, unobserved) + system.decision.size
    row_bytes = 8 * _COPIES * entries + _BYTES_PER_SLOT
    require_memory(rows * row_bytes, f"a log of {rows:,} slots")


class SlotLog:
    """Collects the slots that one agent plays, on any number of seeds."""

    def __init__(self, system: System[Config], unobserved: bool = False) -> None:
        """With `unobserved`, the log has all traffic and state, and not only what agents see."""
        self._system, self._entries = system, _kept_entries(system, unobserved)
        roles = system.roles
        self._fields = [n for n in roles if roles[n] != SCRATCH] if unobserved else system.codings
        self._plays: list[tuple[Sequence[int], list[PlayedSlot]]] = []

    def follow(self, seeds: Sequence[int]) -> Callable[[PlayedSlot], None]:
        """Return the callback that records each slot of the episodes with these seeds."""
        slots: list[PlayedSlot] = []
        self._plays.append((seeds, slots))

        def keep(played: PlayedSlot) -> None:
            assert played.record.values is not None
            values = played.record.values[:, : self._entries].copy()
            record = played.record._replace(values=values, next_values=None)
            slots.append(played._replace(record=record))

        return keep

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        frames = [
            pd.DataFrame({"seed": seed, **self._columns(slots, env)})
            for seeds, slots in self._plays
            for env, seed in enumerate(seeds)
        ]
        frame = pd.concat(frames, ignore_index=True)
        frame.attrs["units"] = self._units()
        return frame

    def _columns(self, slots: list[PlayedSlot], env: int) -> dict[str, Array]:
        system, records = self._system, [slot.record for slot in slots]
        values = np.array([record.values[env] for record in records if record.values is not None])
        decisions = np.array(
            [record.decisions[env] for record in records if record.decisions is not None]
        )
        infos = np.array([record.infos[:, env] for record in records]).T
        columns: dict[str, Array] = {"slot": np.arange(len(slots))}
        columns |= _fields("state", system.slot, self._fields, values)
        columns |= _fields("decision", system.decision, system.decision.spans, decisions)
        columns |= dict(zip(system.info_keys, infos, strict=True))
        columns["reward"] = columns["score"] * system.reward_per_score
        return columns | _own_columns(slots, env)

    def _units(self) -> dict[str, str]:
        system = self._system
        state = {f"state.{name}": system.slot.quantities[name].unit for name in self._fields}
        return state | {f"decision.{n}": one.unit for n, one in system.decision.quantities.items()}


def joined_logs(frames: "Mapping[str, pd.DataFrame]") -> "pd.DataFrame | None":
    """Join the logs of several agents into one table, with their names in the column `agent`."""
    if not frames:
        return None
    import pandas as pd

    return pd.concat(frames, names=["agent"]).reset_index(level="agent").reset_index(drop=True)


def _entries(name: str, values: Array) -> dict[str, Array]:
    """Return a column for each entry of a field. The first axis of `values` is the slot."""
    if values.ndim == 1:
        return {name: values}
    return {
        f"{name}[{','.join(map(str, index))}]": values[:, *index]
        for index in np.ndindex(values.shape[1:])
    }


def _fields(group: str, layout: Layout, names: Iterable[str], rows: Array) -> dict[str, Array]:
    columns: dict[str, Array] = {}
    for name in names:
        values = layout.field(rows, name)
        is_choice = bool(layout.quantities[name].choice_of)
        columns |= _entries(f"{group}.{name}", values.astype(int) if is_choice else values)
    return columns


def _own_columns(slots: list[PlayedSlot], env: int) -> dict[str, Array]:
    """Return the agent's own metrics as columns, with NaN in slots where it reported none."""
    columns: dict[str, Array] = {}
    for name in dict.fromkeys(name for slot in slots for name in slot.own):
        rows = [slot.own[name][env] if name in slot.own else () for slot in slots]
        values = np.full((len(rows), max(map(len, rows))), np.nan)
        for number, row in enumerate(rows):
            values[number, : len(row)] = row
        columns |= _entries(f"agent.{name}", values[:, 0] if values.shape[1] == 1 else values)
    return columns
