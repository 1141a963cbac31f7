"""What is kept of a stream, against the whole array."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ncpoly.measure.streaming import RELATIVE_ERROR, Highest, LogHistogram, Sample

PERCENTS = [0.1, 1, 25, 50, 75, 99.9, 100]


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(1, 20_000), st.sampled_from([1e-200, 1, 1e200]), st.sampled_from([0, 50]))
def test_percentiles_keep_their_stated_error(seed, count, scale, offset):
    rng, spread = np.random.default_rng(seed), LogHistogram()
    values = (rng.standard_cauchy(count) + offset) * scale * (rng.random(count) < 0.9)
    for block in np.split(values, np.sort(rng.integers(0, count, 5))):
        spread.add(block)
    ranks = [-(-round(10 * percent) * count // 1000) for percent in PERCENTS]
    true, found = np.sort(values)[np.subtract(ranks, 1)], spread.percentiles(PERCENTS)
    assert np.isin(found, values).all()
    assert ((true <= found) & (found - true <= RELATIVE_ERROR * np.abs(true))).all()


def test_strays_do_not_stretch_the_usual_reach():
    noise, spread = np.random.default_rng(0).normal(0, 0.03, 10_000), LogHistogram()
    spread.add(np.r_[noise, 50, -400, 9, 1e6, 3])
    assert spread.usual_reach() == pytest.approx(np.abs(noise).max(), rel=RELATIVE_ERROR)


@pytest.mark.parametrize("blocks", [1, 7, 200])
def test_the_highest_are_those_of_a_stable_sort(blocks):
    scores, highest = np.random.default_rng(0).integers(0, 50, 1000).astype(float), Highest(1, 70)
    for rows in np.array_split(np.arange(1000), blocks):
        highest.offer(rows, rows[:, None], scores[rows], scores[rows])
    assert highest.rows.tolist() == sorted(np.argsort(-scores, kind="stable")[:70]) == highest.points[:, 0].tolist()


def test_a_sample_is_fair_to_points_from_the_commonest_seed():
    values, sample = np.random.default_rng(0).random(50_000), Sample(1, 2000)
    sample.add(np.arange(len(values)), values[:, None], values)
    assert sample.distances.mean() == pytest.approx(0.5, abs=0.03)
