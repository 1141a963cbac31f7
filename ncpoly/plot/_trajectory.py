"""Clearance along a trajectory."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ncpoly.checks import Floats, finite, floats
from ncpoly.collision.margins import checked_margin
from ncpoly.errors import InputError
from ncpoly.plot._colours import BLUE, INK, ORANGE, RED
from ncpoly.plot._figures import counted, new_figure, tidy

_MOST_RUNS = 2000


def trajectory(
    distances: ArrayLike,
    *,
    times: ArrayLike | None = None,
    margin: float = 0,
    contact: float | None = None,
    links: Iterable[object] | None = None,
    obstacles: Iterable[object] | None = None,
) -> Any:
    """Plot the clearance along a trajectory against time.

    Parameters
    ----------
    distances : (n,) array_like
        The clearance of each sample. A NaN or an infinity breaks the line.
    times : (n,) array_like, optional
        The time of each sample. The default is its row number.
    margin : float, default 0
        A safety margin in the units of ``distances``, drawn as a band.
    contact : float, optional
        A time to mark, such as the time of impact from ``first_contact``.
    links, obstacles : str or (n,) iterable, optional
        One name, or one for each sample. They label the minimum and the contact.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> ncpoly.plot.trajectory([0.3, 0.01, 0.2], margin=0.05).get_suptitle()
    'Least clearance 0.01 at 1;  1 of 3 samples within the margin'
    """
    figure = new_figure(8, 3.6)
    values = np.atleast_1d(floats(distances, "distances"))
    if values.ndim != 1:
        raise InputError(f"distances must have shape (n,), not {values.shape}")
    clock = np.arange(len(values), dtype=float) if times is None else finite(times, "times", values.shape)
    margin = checked_margin(margin)
    names = [
        _names(each, what, len(values))
        for what, each in (("links", links), ("obstacles", obstacles))
        if each is not None
    ]
    is_known = np.isfinite(values)
    values[~is_known] = np.nan

    axes = figure.add_subplot()
    rows = _extremes(values)
    x = clock[rows]
    y = values[rows]
    alone = ~np.isnan(y) & np.isnan(np.r_[np.nan, y][:-1]) & np.isnan(np.r_[y, np.nan][1:])
    axes.plot(
        x, y, "o-", color=BLUE, markersize=3.5, markevery=alone | (len(y) <= 60), label="clearance", clip_on=False
    )
    axes.update_datalim(np.c_[x, np.zeros(len(x))])
    if margin:
        axes.axhspan(0, margin, color=ORANGE, alpha=0.12, linewidth=0)
        axes.axhline(margin, color=ORANGE, linestyle="--", linewidth=1.2, label=f"margin {margin:g}")
        axes.fill_between(x, y, margin, where=y <= margin, interpolate=True, color=RED, alpha=0.45, linewidth=0)
    elif (values < 0).any():
        axes.fill_between(x, y, 0, where=y <= 0, interpolate=True, color=RED, alpha=0.45, linewidth=0)
    if contact is not None:
        time = float(finite(contact, "contact", ()))
        pair = _pair(names, np.abs(clock - time).argmin()) if len(clock) else ""
        axes.axvline(time, color=RED, linewidth=1.2, label=f"first contact at {time:.6g}{pair}")
    notes = []
    if is_known.any():
        least = np.nanargmin(values)
        within = f"{np.sum(values <= margin):,} of {counted(len(values), 'sample')}"
        axes.plot(clock[least], values[least], "o", color=INK, markersize=6, label="least", clip_on=False)
        notes += [f"Least clearance {values[least]:.4g} at {clock[least]:.7g}{_pair(names, least)}"]
        notes += [f"{within} {'within the margin' if margin else 'in collision'}"]
    if not is_known.all():
        notes.append(f"{np.sum(~is_known):,} without a finite distance")
    axes.autoscale_view()
    axes.set(xlabel="sample" if times is None else "time", ylabel="clearance")
    axes.set_ylim(bottom=None if (values < 0).any() else 0)
    axes.locator_params(axis="x", integer=times is None)
    axes.grid(axis="y", alpha=0.25)
    tidy(axes)
    figure.legend(
        loc="outside lower center", ncols=2 if names and contact is not None else 4, frameon=False, fontsize=9
    )
    figure.suptitle(("\n" if names else ";  ").join(notes) or "No samples", color=INK, fontsize=11)
    return figure


def _names(given: Iterable[object], what: str, count: int) -> list[object]:
    names: list[object] = [given] * count if isinstance(given, str) or not isinstance(given, Iterable) else [*given]
    if len(names) != count:
        raise InputError(f"{what} must have a name for each of the {count} distances, not {len(names)}")
    return names


def _pair(names: list[list[object]], row: int | np.integer[Any]) -> str:
    pair = " and ".join(str(column[row]) for column in names if column[row] is not None)
    return pair and ": " + pair.replace("$", r"\$")  # Matplotlib reads text between two as a formula.


def _extremes(values: Floats) -> Any:
    """Choose the rows to draw. Long series keep the minimum and maximum of each short run, so no dip is hidden."""
    if len(values) <= 2 * _MOST_RUNS:
        return np.arange(len(values))
    length = -(-len(values) // _MOST_RUNS)
    runs = np.pad(values, (0, -len(values) % length), constant_values=np.nan).reshape(-1, length)
    picks = [np.nan_to_num(sign * runs, nan=np.inf).argmin(axis=1) + length * np.arange(len(runs)) for sign in (1, -1)]
    return np.unique(np.r_[0, *picks, len(values) - 1])
