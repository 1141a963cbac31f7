"""Read named columns of numbers."""

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ncpoly.checks import Floats
from ncpoly.errors import FileError
from ncpoly.io.files import read_text


def read_columns(path: Path, names: Sequence[str]) -> Floats:
    try:
        return np.array([[row[name] for name in names] for row in csv.DictReader(read_text(path).splitlines())], float)
    except KeyError as error:
        raise FileError(f"{path}: no column is named {error}") from None
    except (TypeError, ValueError) as error:
        raise FileError(f"{path}: {error}") from None
