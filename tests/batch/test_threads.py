import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ncpoly.batch.threads import run_chunks


@given(st.integers(0, 5000), st.sampled_from([None, 1, 3]))
def test_each_item_is_done_once_and_reported(count, workers):
    visits, reports = np.zeros(count, int), [0]

    def work(chunk):
        visits[chunk] += 1

    run_chunks(work, count, workers, lambda done, _: reports.append(done), least=7, most=100)
    assert (visits == 1).all()
    assert reports == sorted(reports)
    assert reports[-1] == count


def test_a_failure_stops_the_rest():
    started = []

    def work(chunk):
        started.append(chunk)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_chunks(work, 1000, 2, least=1, most=1)
    assert len(started) <= 2
