"""Import what an optional extra installs."""

from importlib import import_module
from typing import Any

from ncpoly.errors import MissingExtra


def import_extra(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtra(
            f'this needs {module.partition(".")[0]}, from the extra ncpoly[{extra}]: run pip install ".[{extra}]" '
            f"in a clone of ncpoly ({error})"
        ) from None
