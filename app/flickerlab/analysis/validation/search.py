"""Nested choice among the points of a grid, and beside it the choice that peeks at the tests."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from flickerlab.analysis.validation.folds import Fold, RecordingInfo, inner_folds
from flickerlab.analysis.validation.plan import Plan, ResultKey
from flickerlab.coding.arrays import Ints
from flickerlab.decoding.base import Decoder
from flickerlab.decoding.registry import make_decoder
from flickerlab.errors import InputError
from flickerlab.pipeline.decide import check_window
from flickerlab.storage.records import NO_TARGET

# A person or a block, and decisions on some of its trials.
Vote = tuple[object, RecordingInfo, ResultKey]


class Search:
    """For one method in one window. Each condition is searched by itself, as it is calibrated."""

    def __init__(self, plan: Plan, infos: Sequence[RecordingInfo]) -> None:
        self._plan, self._method = plan, plan.method
        self._infos = {info.source: info for info in infos}
        self._inner: dict[tuple[str, Fold], list[Vote]] = {}
        self._outer: dict[object, list[Vote]] = defaultdict(list)
        self._counted: dict[ResultKey, tuple[Ints, int]] = {}
        self._checked = False

    def prepare(
        self, info: RecordingInfo, condition: str, decoder: Decoder, fold: Fold, window: float
    ) -> None:
        """Ask for all that the choice for this fold needs."""
        self._check(info, condition, window)
        method, by_person, votes = self._method, self._method.cv == "subject", []
        for inner in inner_folds(fold, condition, self._infos, method.cv):
            other = self._infos[inner.tested.source]
            durations = [each.duration for each in other.counted(inner.tested, method)]
            trainable = not decoder.learns or any(part.indices for part in inner.known or ())
            if durations and trainable:
                own = window if method.decoder.stop else min(window, *durations)
                settings = {"mains": other.mains} | method.decoder.settings
                twin = make_decoder(
                    method.decoder.name, other.codes[condition], other.sfreq, **settings
                )
                result_key = self._plan.ask(other, condition, twin, inner, own)
                votes.append((other.person if by_person else inner.tested, other, result_key))
        if not votes:
            unit = "people" if by_person else "blocks"
            raise InputError(
                f"{info.path} leaves too few {unit} to choose settings on; --search needs "
                f"{2 if decoder.learns else 1} or more {unit} beside the one that is tested."
            )
        self._inner[condition, fold] = votes
        result_key = self._plan.ask(info, condition, decoder, fold, window)
        self._outer[self._scope(info, condition)].append((info.source, info, result_key))

    def nested_choice(self, condition: str, fold: Fold) -> int:
        return self._best(self._inner[condition, fold])

    def figures(
        self, info: RecordingInfo, folds: Sequence[tuple[str, Fold, ResultKey]]
    ) -> dict[str, Any]:
        """One file's choices, and its accuracy with the point that is best on the test folds."""
        grid, right, count, chosen = self._method.grid, 0, 0, []
        peeked = {name: self._best(self._outer[self._scope(info, name)]) for name, *_ in folds}
        for condition, fold, result_key in folds:
            hits, attended = self._hits(info, result_key)
            right, count = right + int(hits[peeked[condition]]), count + attended
            chosen.append(
                {
                    "condition": condition,
                    "blocks": sorted({info.trials[each].block for each in fold.tested.indices}),
                    "settings": grid[self.nested_choice(condition, fold)],
                    "settings_on_test": grid[peeked[condition]],
                }
            )
        accuracy = right / count if count else None
        return {"n_points": len(grid), "accuracy_on_test": accuracy, "folds": chosen}

    def _check(self, info: RecordingInfo, condition: str, window: float) -> None:
        """A bad point is refused now, and not hours later."""
        choice, code = self._method.decoder, info.codes[condition]
        for point in () if self._checked else self._method.grid:
            decoder = make_decoder(choice.name, code, info.sfreq, **choice.settings | point)
            check_window(decoder, window)
        self._checked = True

    def _scope(self, info: RecordingInfo, condition: str) -> object:
        """The folds that one choice is made for, when it is made on the tests."""
        return condition if self._method.cv == "subject" else (info.source, condition)

    def _best(self, votes: Iterable[Vote]) -> int:
        """The point with the highest mean accuracy over the groups; of equals, the first."""
        groups = defaultdict(list)
        for group, info, result_key in votes:
            with suppress(InputError):  # That file is named where its own figures would be.
                groups[group].append(self._hits(info, result_key))
        sums = [tuple(map(sum, zip(*each, strict=True))) for each in groups.values()]
        shares = [right / count for right, count in sums if count]
        if not shares:
            raise InputError("No attended trial is left to choose settings on; add recordings.")
        means = np.mean(shares, axis=0)
        return int((means >= means.max() - 1e-12).argmax())

    def _hits(self, info: RecordingInfo, result_key: ResultKey) -> tuple[Ints, int]:
        """(points,): how many attended trials were right; and how many there are."""
        if result_key not in self._counted:
            by_point = self._plan.rows(result_key)
            targets = np.array([info.trials[row[0]].target for row in by_point[0]])
            predictions = np.array([[row[1] for row in rows] for rows in by_point])
            attended = targets != NO_TARGET
            right = ((predictions == targets) & attended).sum(axis=1)
            self._counted[result_key] = right, int(attended.sum())
        return self._counted[result_key]
