"""Pickles that later releases can open: a format version, the name of a class, and what it was made from.

A user's subclass pickles as any Python object does, but with that record in place of our private attributes.
"""

import dataclasses
import functools
import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from typing import Any, Self

from ncpoly.errors import FileError
from ncpoly.lazy import lazy

FORMAT_VERSION = 3  # Each format only adds kinds and entries to the last, and each entry has a default.
State = dict[str, Any]
_RECORD = "_ncpoly"  # The key of our record among a subclass's attributes.
_ATTACHED = {"_body", "_core"}  # Caches that collision queries keep on a shape.


def _unpickle(version: int, kind: str, state: State) -> Any:
    if version > FORMAT_VERSION:
        raise FileError(
            f"this {kind} was pickled in format {version}, and this ncpoly reads up to {FORMAT_VERSION}: upgrade ncpoly"
        )
    return importlib.import_module("ncpoly")._find(kind)._from_state(state)


# Pickles name `ncpoly._unpickle` and nothing else of ours, so modules are free to move.
_unpickle.__module__ = "ncpoly"


class _StandInFinder:
    """Pickles of format 1 import modules that are gone. Python asks this finder last, once no other has found one."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if not name.startswith("ncpoly."):
            return None
        from ncpoly.pickling.released import stand_in_spec

        return stand_in_spec(name)


sys.meta_path.append(_StandInFinder())


class _Restored(State):
    """Attributes that are already migrated, so that a subclass's __setstate__ may pass them on to ours."""


class Stored:
    """A public class that pickles as what it was made from. Override `_state` where that is not its attributes."""

    def _state(self) -> State:
        own = self._own_class()
        names = [field.name for field in dataclasses.fields(own)] if dataclasses.is_dataclass(own) else vars(self)
        return {name: getattr(self, name) for name in names}

    @classmethod
    def _from_state(cls, state: State) -> Self:
        return cls(**state)

    @classmethod
    def _own_class(cls) -> type[Self]:
        return next(kind for kind in cls.__mro__ if kind.__module__.startswith("ncpoly."))

    def _as_own_class(self) -> Self:
        return self if type(self) is self._own_class() else self._own_class()._from_state(self._state())

    def _record(self) -> tuple[int, str, State]:
        return FORMAT_VERSION, self._own_class().__name__, self._state()

    def __reduce_ex__(self, protocol: Any) -> Any:
        if type(self) is self._own_class():
            return _unpickle, self._record()
        reduced = super().__reduce_ex__(protocol)
        if isinstance(reduced, str) or len(reduced) < 3:
            return reduced
        return *reduced[:2], _on_attributes(self._packed, reduced[2]), *reduced[3:]

    def __setstate__(self, state: Any) -> None:
        state = _on_attributes(self._restored, state)
        attributes, slots = state if isinstance(state, tuple) else (state, {})
        vars(self).update(attributes or {})
        for name, value in slots.items():
            setattr(self, name, value)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        theirs = cls.__setstate__
        if theirs is not Stored.__setstate__:

            @functools.wraps(theirs)
            def restore_first(self: Stored, state: Any) -> None:
                theirs(self, _on_attributes(self._restored, state))

            cls.__setstate__ = restore_first  # type: ignore[method-assign]

    def _without_caches(self, attributes: State) -> State:
        own = self._own_class()
        return {
            name: value
            for name, value in attributes.items()
            if name not in _ATTACHED and not isinstance(getattr(own, name, None), lazy)
        }

    def _packed(self, attributes: State) -> State:
        attributes = self._without_caches(attributes)
        if self._own_class()._state is Stored._state:
            return attributes
        try:
            record = self._record()
        except AttributeError:  # The subclass never ran our __init__, so nothing in it is ours.
            return attributes
        ours = {name for name in vars(_unpickle(*record)) if name.startswith("_")}
        return {name: value for name, value in attributes.items() if name not in ours} | {_RECORD: record}

    def _restored(self, attributes: State) -> State:
        if isinstance(attributes, _Restored):
            return attributes
        theirs = self._without_caches(attributes)
        record = theirs.pop(_RECORD, None)
        if record is None:
            from ncpoly.pickling.released import upgraded

            record, theirs = upgraded(self._own_class().__name__, theirs)
        return _Restored((vars(_unpickle(*record)) if record else {}) | theirs)


def _on_attributes(change: Callable[[State], State], state: Any) -> Any:
    """A pickled state is a dict of attributes, that and a dict of slots, or whatever a subclass chose."""
    if isinstance(state, tuple) and len(state) == 2 and isinstance(state[0], dict):
        return change(state[0]), state[1]
    return change(state) if isinstance(state, dict) else state
