"""Loading and compiling take nothing from a time limit."""

import logging
from types import SimpleNamespace

import numba

from hydromodel.solvers import Run
from hydromodel.translator.tape.jit import announcing_compilation


def test_the_clock_stands_while_libraries_load(monkeypatch):
    now = [100.0]
    monkeypatch.setattr("hydromodel.solvers.run.time", SimpleNamespace(perf_counter=lambda: now[0]))
    run = Run(1, time_limit=2, started=99.5)
    with run.uncounted():
        now[0] += 30
    assert (run.seconds_left, run.halt) == (1.5, None)


def test_ctrl_c_reaches_a_part_of_the_run():
    run = Run(1)
    part = run.part(0.5).part(0.5)
    run.interrupted = True
    assert part.halt == "interrupted"


def test_compiling_is_announced_once_and_only_when_it_happens(caplog):
    first, second = numba.njit(lambda x: x + 1), numba.njit(lambda x: x + 2)
    for _ in range(2):
        with caplog.at_level(logging.WARNING, "hydromodel"), announcing_compilation():
            assert first(1) + second(1) == 5
    assert caplog.text.count("Compiling") == 1
