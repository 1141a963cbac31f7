"""Pickles that later releases can open: a format version, the name of a class, and plain state."""

import importlib
from typing import Any, Self

from ncpoly.errors import FileError

FORMAT_VERSION = 1


def _unpickle(version: int, kind: str, state: dict[str, Any]) -> Any:
    if version > FORMAT_VERSION:
        raise FileError(
            f"this {kind} was pickled in format {version}, and this ncpoly reads up to {FORMAT_VERSION}: upgrade ncpoly"
        )
    return importlib.import_module("ncpoly")._find(kind)._from_state(state)


# Pickles name `ncpoly._unpickle` and nothing else of ours, so modules are free to move.
_unpickle.__module__ = "ncpoly"


class Stored:
    """A public class that pickles as what it was made from."""

    def _state(self) -> dict[str, Any]:
        return dict(vars(self))

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        return cls(**state)

    def _own_class(self) -> type[Self]:
        return next(kind for kind in type(self).__mro__ if kind.__module__.startswith("ncpoly."))

    def _as_own_class(self) -> Self:
        return self if type(self) is self._own_class() else self._own_class()._from_state(self._state())

    def __reduce_ex__(self, protocol: Any) -> Any:
        if type(self) is not self._own_class():  # A user's subclass is theirs to name.
            return super().__reduce_ex__(protocol)
        return _unpickle, (FORMAT_VERSION, type(self).__name__, self._state())
