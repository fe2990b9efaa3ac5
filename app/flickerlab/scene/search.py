"""The method `best`: climbing the reward itself, from many layouts at once."""

import numpy as np

from flickerlab.coding.arrays import Floats, Ints
from flickerlab.scene.geometry import CELLS, cells_between, degrees
from flickerlab.scene.places import allowed, around
from flickerlab.scene.rewards import BALANCE, Problem, closeness, joined

# In place of the spacing reward. It puts any layout with a clash under all those without.
_CLASH = -30.0
# The starts of a round, times the square of the number of objects.
_EFFORT = 900
_MOST_STARTS = 48
_ROUNDS = 2
# Moving one stimulus seldom lifts the worst, so early sweeps climb a rounded minimum.
_SOFTNESS = (0.1, 0.05, 0.0)
# In cells.
_FINE_STEPS = (0.5, 0.25, 0.125, 0.06)
_AROUND = np.array([(x, y) for x in (0, -1, 1, -2, 2) for y in (0, -1, 1, -2, 2)]) / CELLS


def search(problem: Problem, home: Floats, rng: np.random.Generator) -> Floats:
    """(objects, 2). ``home`` is an allowed layout, and the result is never worse."""
    return _refine(problem, search_lattice(problem, home, rng))


def search_lattice(problem: Problem, home: Floats, rng: np.random.Generator) -> Floats:
    """The best layout found among the whole-cell steps from each object."""
    count = len(home)
    places = around(problem.objects, problem.geometry, home)
    climb = _Climb(problem, places)
    starts = int(np.clip(_EFFORT // count**2, 2, _MOST_STARTS))
    if starts * _ROUNDS * len(_SOFTNESS) > places.shape[1]:
        climb.tabulate()
    best, top = np.zeros(count, int), -np.inf
    for done in range(_ROUNDS):
        chosen = rng.integers(places.shape[1], size=(count, starts))
        if done:  # Shake a part of the best so far.
            chosen = np.where(rng.random(chosen.shape) < 0.5, best[:, None], chosen)
        chosen[:, 0] = best
        for softness in (None, *_SOFTNESS):
            scores = climb.start(chosen) if softness is None else climb.sweep(softness)
            if scores.max() > top:
                best, top = chosen[:, scores.argmax()].copy(), scores.max()
    return np.asarray(places[np.arange(count), best])


def _refine(problem: Problem, layout: Floats) -> Floats:
    for step in _FINE_STEPS:
        near = allowed(layout[:, None] + _AROUND * step, problem.objects, problem.geometry, layout)
        climb, chosen = _Climb(problem, near), np.zeros((len(layout), 1), int)
        climb.start(chosen)
        climb.sweep(0.0)
        layout = near[np.arange(len(layout)), chosen[:, 0]]
    return layout


class _Climb:
    """Several layouts, in each of which one stimulus at a time moves to its best place."""

    def __init__(self, problem: Problem, places: Floats) -> None:
        self._problem, self._places = problem, places
        self._rays = problem.geometry.directions(places)
        distance = cells_between(places, problem.objects[:, None])
        self._own = problem.curves.luminance.reward(problem.luminance(places)) + closeness(distance)
        self._each = np.arange(len(places))
        self._table: list[Floats] = []

    def tabulate(self) -> None:
        """Work out every pair of places once. It pays where many layouts are climbed."""
        every = np.arange(self._places.shape[1])[None]
        self._table = [self._room(index, every) for index in self._each.tolist()]

    def start(self, chosen: Ints) -> Floats:
        """``chosen``, (objects, layouts), numbers the places, and sweeps change it."""
        self._chosen, layouts = chosen, np.arange(chosen.shape[1])
        self._pairs = np.stack(
            [self._against(i)[:, layouts, chosen[i]] for i in self._each.tolist()]
        )
        return self._scores()

    def sweep(self, softness: float) -> Floats:
        """Move each stimulus once, and give the layouts' rewards."""
        chosen, pairs, layouts = self._chosen, self._pairs, np.arange(self._chosen.shape[1])
        for index in self._each.tolist():
            new = self._against(index)
            pairs[index] = 1
            own = self._own[self._each[:, None], chosen]
            totals = own[..., None] + np.minimum(pairs.min(axis=0)[..., None], new)
            totals[index] = self._own[index] + new.min(axis=0)
            mean, worst = totals.sum(axis=0) / len(totals), totals.min(axis=0)
            if softness:
                worst -= softness * np.log(np.exp((worst - totals) / softness).sum(axis=0))
            chosen[index] = (BALANCE * mean + (1 - BALANCE) * worst).argmax(axis=1)
            pairs[index] = pairs[:, index] = new[:, layouts, chosen[index]]
        return self._scores()

    def _scores(self) -> Floats:
        own = self._own[self._each[:, None], self._chosen]
        return joined((own + self._pairs.min(axis=0)) / 3, axis=0)

    def _against(self, index: int) -> Floats:
        """(objects, layouts, places): the spacing reward between each stimulus and this one."""
        if self._table:
            return self._table[index][self._each[:, None], self._chosen]
        return self._room(index, self._chosen)

    def _room(self, index: int, chosen: Ints) -> Floats:
        at, problem = (self._each[:, None], chosen), self._problem
        rewards = problem.curves.spacing.reward(degrees(self._rays[at] @ self._rays[index].T))
        rewards[problem.geometry.clash(self._places[at][:, :, None], self._places[index])] = _CLASH
        rewards[index] = 1
        return rewards
