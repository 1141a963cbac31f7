"""Ctrl-C reaches kernels that are still at work. Each job here would take minutes."""

import signal
import threading
import time

import numpy as np
import pytest

import ncpoly
from ncpoly import interrupts
from tests.collision import cad
from tests.collision.peers import at


def program(size):
    rng = np.random.default_rng(0)
    shape = ncpoly.ConvexPolyhedron(rng.normal(size=(3 * size, size)), rng.random(3 * size))
    return shape.minimize(ncpoly.Linear(rng.normal(size=size)))


def ties(count):
    return ncpoly.Polyhedron(cad.ball(1, 6)).nearest(np.zeros((count, 3)), workers=2)


def spin(count):
    hollow = ncpoly.Polyhedron(cad.ball(1.001, 5), solid=False)
    return ncpoly.first_contact(hollow, cad.ball(1, 5), None, (at(), at(turn=(0, 0, 1e-3 * count))))


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="there are no signals to send")
@pytest.mark.parametrize(("job", "size"), [(program, 1500), (ties, 200_000), (spin, 3000)])
def test_ctrl_c_stops_a_kernel_and_its_helpers(job, size, monkeypatch):
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("signals reach the main thread only")
    job(2)
    polls, poll = [], interrupts.poll

    def press_in_the_fifth():
        polls.append(threading.current_thread())
        if polls.count(threading.main_thread()) == 5:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        poll()

    monkeypatch.setattr(interrupts, "poll", press_in_the_fifth)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            job(size)
    finally:
        signal.signal(signal.SIGINT, before)
    count = len(polls)
    time.sleep(0.3)
    assert len(polls) == count < 50
