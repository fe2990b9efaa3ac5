"""What a trial in a scene needs before its cue: a layout, and a bandit that is up to date."""

import math
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Self

import numpy as np

from flickerlab.engine.control.tasks import in_thread
from flickerlab.engine.experiment.placing import Placer
from flickerlab.engine.experiment.presenter import PresenterClient
from flickerlab.engine.experiment.scene_source import SceneSource
from flickerlab.engine.online.decoder import OnlineDecoder
from flickerlab.engine.recording.session import LiveSession
from flickerlab.errors import InputError
from flickerlab.messages.console import LayoutChosen
from flickerlab.protocol.plan import PlannedTrial
from flickerlab.scene.layout import Arrangement
from flickerlab.storage.records import NO_TARGET
from flickerlab.system.paths import unused_path


class SceneTrials:
    """``bandits`` are the files that hold what was learned.

    Leaving the ``with`` block learns from the last trial.
    """

    def __init__(
        self,
        session: LiveSession,
        presenter: PresenterClient,
        decoder: OnlineDecoder,
        source: SceneSource,
        placers: Mapping[str, Placer],
        seed: int,
    ) -> None:
        self.bandits: dict[str | None, Path] = {}
        self._session, self._presenter, self._decoder = session, presenter, decoder
        self._source, self._placers, self._seed = source, placers, seed
        self._blocks: defaultdict[str, dict[int, int]] = defaultdict(dict)
        self._last_trial: tuple[int, Placer, Arrangement] | None = None
        self._warned: set[str] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._learn()

    async def set_up(self, trial: PlannedTrial, condition: str) -> dict[str, list[float]] | None:
        """Returns what a simulated participant is to know of the trial, beside its target."""
        self._learn()
        if (placer := self._placers.get(condition)) is None:
            return None
        session = self._session
        # Every condition meets the same scenes and objects, a new set in each of its blocks.
        blocks = self._blocks[condition]
        number = blocks.setdefault(trial.block, len(blocks))
        seed = int(np.random.default_rng([self._seed, number]).integers(2**62))
        await self._presenter.catch_up()
        view = await self._source.view(placer.scenery, seed)
        layout, found = await in_thread(lambda: placer.place(trial.index, view, seed))
        self._source.place(condition, layout)
        warning = found.warning if found else ""
        session.writer.layout(layout)
        session.operator.send(LayoutChosen(layout, trial.target, view.picture, warning))
        if warning and layout.method in ("best", "joli") and condition not in self._warned:
            self._warned.add(condition)
            session.log.warn(f"Trial {trial.index}, and perhaps later ones. {warning}")
        if found and placer.scenery.learn:
            self._last_trial = (trial.index, placer, found)
        if not session.simulated or trial.target == NO_TARGET:
            return None
        light = await self._source.measure_light(condition)
        away = placer.degrees_from(layout, trial.target)
        return {"dark": light.dark, "swing": light.swing, "away": away} if light.dark else None

    def _learn(self) -> None:
        """From the last trial. That waits until the operator can no longer have it repeated."""
        if self._last_trial is None:
            return
        (index, placer, found), self._last_trial = self._last_trial, None
        for trial, decision in self._decoder.decided[-1:]:
            decoded = not math.isnan(decision.scores[0])  # Lost EEG says nothing of the layout.
            if trial.index == index and trial.target != NO_TARGET and decoded:
                hit = decision.prediction == trial.target
                placer.bandit.learn(found.factors, trial.target, hit)
                self._keep(placer)

    def _keep(self, placer: Placer) -> None:
        session, origin = self._session.writer.path, placer.scenery.bandit
        path = self.bandits.get(origin) or unused_path(
            session.parent, f"{session.stem}_bandit", ".toml"
        )
        try:
            placer.bandit.save(path)
            self.bandits[origin] = path
        except InputError as error:
            self._session.log.warn(f"What the bandit has learned was not saved. {error}")
