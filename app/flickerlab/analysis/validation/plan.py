"""Gathering what an evaluation asks for into as few calibrations as will do."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

from flickerlab.analysis.inputs import Source
from flickerlab.analysis.jobs import Runner
from flickerlab.analysis.validation.folds import Fold, Method, RecordingInfo
from flickerlab.analysis.validation.task import FoldEvaluation, Row, Test
from flickerlab.decoding.base import Decoder
from flickerlab.decoding.sweeps import late_settings
from flickerlab.errors import InputError
from flickerlab.pipeline.decide import expect_window


class ResultKey(NamedTuple):
    """Stands for the decisions on one fold in one window, under each point of the grid."""

    key: object
    place: int


class Plan:
    """For one method."""

    def __init__(self, method: Method, optional: Collection[Source]) -> None:
        self.method, self._optional = method, optional
        self._points = list(method.grid) or [{}]
        # By calibration: its tasks, each with the numbers of its points, and the tests they share.
        self._tasks: dict[object, list[tuple[list[int], FoldEvaluation]]] = {}
        self._results: dict[object, list[Any]] = defaultdict(list)

    def ask(
        self, info: RecordingInfo, condition: str, decoder: Decoder, fold: Fold, window: float
    ) -> ResultKey:
        training = fold.known if decoder.learns else None
        if self.method.all_epochs and decoder.needs_onset:
            raise InputError(
                f"Decoder {decoder.name!r} needs windows that begin with the flicker, so it cannot "
                "test later epochs; use --decoder fbcca, or drop --all-epochs."
            )
        length = window if training is None else decoder.trained_window(window)
        owner = "" if training and self.method.across_conditions else condition
        key = (owner, training or info.source, info.mains, length)
        if key not in self._tasks:
            decoder, tests = copy(decoder), list[Test]()
            if training is not None:
                expect_window(decoder, window)
            bare = replace(self.method, grid=(), pause=None)
            self._tasks[key] = [
                (
                    n,
                    FoldEvaluation(
                        bare, condition, training, [self._points[i] for i in n], decoder, tests
                    ),
                )
                for n in self._groups(decoder)
            ]
        tests, test = self._tasks[key][0][1].tests, Test(fold.tested, window)
        if test not in tests:
            tests.append(test)
            for _, task in self._tasks[key]:
                task.lenient &= info.source in self._optional
        return ResultKey(key, tests.index(test))

    def rows(self, result_key: ResultKey) -> list[list[Row]]:
        """By point, once the plan has been carried out."""
        found: dict[int, list[Row]] = {}
        done = zip(self._tasks[result_key.key], self._results[result_key.key], strict=True)
        for (numbers, _), result in done:
            if isinstance(result, InputError):
                raise result
            found |= {n: each[result_key.place] for n, each in zip(numbers, result, strict=True)}
        return [found[number] for number in range(len(found))]

    def _groups(self, decoder: Decoder) -> list[list[int]]:
        """The points that can share work. Stopping and idle detection need more than scores."""
        choice = self.method.decoder
        late = set() if choice.stop or choice.idle else late_settings(decoder)
        groups = defaultdict(list)
        for number, point in enumerate(self._points):
            groups[repr([each for each in point.items() if each[0] not in late])].append(number)
        return list(groups.values())


def carry_out(plans: Sequence[Plan], runner: Runner) -> None:
    listed = [(p, key, task) for p in plans for key, own in p._tasks.items() for _, task in own]
    results = runner.run([task for *_, task in listed])
    for (plan, key, _), result in zip(listed, results, strict=True):
        plan._results[key].append(result)
