"""A read-only dict, in which an env shows the values that are fixed once it is made."""

from typing import NoReturn, TypeVar

V = TypeVar("V")


def refusal(what: str) -> str:
    return f"{what} is read-only, because an env is fixed once it is made; make a new env instead"


class ReadOnlyDict(dict[str, V]):
    """A dict that refuses changes.

    Unlike a `MappingProxyType`, it can be copied and pickled, as the arguments of `make` must be.
    """

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError(refusal("this table"))

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __or__(self, other: dict[str, V]) -> "ReadOnlyDict[V]":  # type: ignore[override]
        return type(self)({**self, **other})

    def __reduce__(self) -> tuple[type["ReadOnlyDict[V]"], tuple[dict[str, V]]]:
        return type(self), (dict(self),)
