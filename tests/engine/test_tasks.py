"""Coroutines, and their work on a thread."""

import threading

import pytest

from flickerlab import InputError, make_decoder
from flickerlab.engine.control.tasks import Task, in_thread
from tests.support.commands import until
from tests.support.recordings import FOUR_SINES


def test_closing_a_task_stops_work_that_never_asks_whether_to_go_on():
    steps = []

    def work():
        while True:
            steps[:] = [threading.current_thread()]

    task = Task(in_thread(work))
    until(lambda: not task.step() and steps)
    assert task.busy
    task.close()
    assert (task.done, task.busy) == (True, False)
    until(lambda: not steps[0].is_alive(), 30)


def test_one_thread_does_one_piece_of_work_after_another():
    threads = []
    for _ in range(3):
        until((task := Task(in_thread(threading.current_thread))).step)
        threads.append(task.result)
    assert threads[0] is threads[1] is threads[2] is not threading.current_thread()


def test_results_and_errors_come_back_from_the_thread():
    task = Task(in_thread(lambda: 7))
    assert until(task.step)
    assert task.result == 7
    with pytest.raises(InputError, match="Unknown decoder"):
        until(Task(in_thread(lambda: make_decoder("nothing", FOUR_SINES, 250))).step)
