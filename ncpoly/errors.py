"""What ncpoly raises and warns."""


class Error(Exception):
    """The base of every error that ncpoly raises on purpose."""


class InputError(Error, ValueError):
    """An argument is not what the function takes."""


class FileError(Error, ValueError):
    """A file is missing, damaged or of a kind that cannot be read or written."""


class LimitError(Error, ValueError):
    """An input is past one of the stated limits."""


class SolveError(Error, RuntimeError):
    """A solve failed, or the infimum is not attained."""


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
    """Inside and outside were asked of a mesh that is not closed."""
