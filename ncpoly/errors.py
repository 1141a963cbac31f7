"""What ncpoly raises and warns."""


class Error(Exception):
    """The base of every error that ncpoly raises on purpose."""


class InputError(Error, ValueError):
    """An argument is not what the function takes."""


class FileError(Error, ValueError):
    """A file is missing, damaged or of a kind that cannot be read or written."""


class OpenMeshWarning(UserWarning):
    """Inside and outside were asked of a mesh that is not closed."""
