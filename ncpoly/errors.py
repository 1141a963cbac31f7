"""The errors and warnings of ncpoly."""

import sys
import warnings


class Error(Exception):
    """Base class of every error that ncpoly raises on purpose.

    Examples
    --------
    >>> issubclass(ncpoly.InputError, ncpoly.Error)
    True
    """


class InputError(Error, ValueError):
    """An argument has the wrong type, shape or value. It is also a ``ValueError``.

    Examples
    --------
    >>> ncpoly.Sphere(-1)
    Traceback (most recent call last):
    ncpoly.errors.InputError: radius must not be negative, but is -1
    """


class FileError(Error, ValueError):
    """A file is missing, damaged or in a format that cannot be read or written. It is also a ``ValueError``.

    Examples
    --------
    >>> ncpoly.load("absent.stl")
    Traceback (most recent call last):
    ncpoly.errors.FileError: absent.stl: No such file or directory
    """


class LimitError(Error, ValueError):
    """An input exceeds one of the documented limits. It is also a ``ValueError``.

    Examples
    --------
    >>> ncpoly.ConvexPolyhedron([[1]], [0]).project([1e200])
    Traceback (most recent call last):
    ncpoly.errors.LimitError: points must be within 1e+150 of the origin
    """


class SolveError(Error, RuntimeError):
    """A solver failed, or the infimum is not attained. It is also a ``RuntimeError``.

    Examples
    --------
    >>> try:
    ...     ncpoly.ConvexPolyhedron([[1]], [0]).minimize(ncpoly.Smooth(lambda x: np.exp(x[0]), np.exp))
    ... except ncpoly.SolveError as error:
    ...     print(error)
    the infimum is not attained: the objective keeps falling, but not to -inf
    """


class UnknownName(InputError, KeyError):
    """Private. A name that is not there."""

    __str__ = Exception.__str__


class MissingExtra(Error, ImportError):
    """Private. An optional dependency is not installed."""


class NotAttained(SolveError):
    """Private. It carries an estimate of the infimum, or NaN, so that a better piece of a union can overrule it."""

    def __init__(self, infimum: float) -> None:
        super().__init__(infimum)
        self.infimum = infimum

    def __str__(self) -> str:
        return "the infimum is not attained: the objective keeps falling, but not to -inf"


class OpenMeshWarning(UserWarning):
    """An inside test or a signed distance was asked of a mesh that is not watertight.

    Passing ``solid=`` or ``rule="side"`` to the ``Polyhedron`` prevents it.

    Examples
    --------
    >>> issubclass(ncpoly.OpenMeshWarning, UserWarning)
    True
    """


class InputWarning(UserWarning):
    """An input was accepted, but part of it was left out or guessed at, which could hide a collision or a defect.

    Examples
    --------
    >>> issubclass(ncpoly.InputWarning, UserWarning)
    True
    """


class UnitWarning(InputWarning):
    """Private. The command line leaves it out, and names its own flags instead."""


def warn(message: str, category: type[Warning] = InputWarning) -> None:
    """Warn at the first caller outside the package. Private."""
    frame = sys._getframe()
    depth = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("ncpoly."):
        frame = frame.f_back
        depth = depth + 1
    warnings.warn(message, category, stacklevel=depth)
