"""Getting a scene on screen and measured, and the targets to their places in it."""

from collections.abc import Iterable
from pathlib import Path

from flickerlab.engine.control.processes import ChildProcesses, reply
from flickerlab.messages import presenter as messages
from flickerlab.protocol.look import Scenery
from flickerlab.storage.layouts import TrialLayout
from flickerlab.system.link import Child


class SceneSource:
    """The scene's process starts on first use. With a ``headset_camera``, that is the scene."""

    def __init__(
        self,
        processes: ChildProcesses,
        presenter: messages.PresenterProcess,
        window: messages.OpenScene,
        *,
        headset_camera: bool = False,
    ) -> None:
        self._processes, self._presenter, self._window = processes, presenter, window
        self._headset_camera, self._frames = headset_camera, Path()
        self._reader: Child[messages.SceneCommand, messages.SceneReply] | None = None

    async def try_out(self, sceneries: Iterable[Scenery]) -> None:
        """A file or camera of this computer that gives no picture is refused."""
        sources = {(each.file, each.camera): each for each in sceneries}
        for scenery in () if self._headset_camera else sources.values():
            await self.view(scenery, 0)

    async def view(self, scenery: Scenery, seed: int) -> messages.SceneView:
        if self._reader is None and not self._headset_camera:
            self._reader = self._processes.start(messages.SCENE_READER, self._window)
            self._frames = (await reply(self._reader, messages.SceneOpen)).frames
        (self._reader or self._presenter).send(messages.SurveyScene(scenery, seed))
        return await reply(self._reader or self._presenter, messages.SceneView)

    def place(self, condition: str, layout: TrialLayout) -> None:
        self._presenter.send(messages.PlaceTargets(condition, layout, self._frames))

    async def measure_light(self, condition: str) -> messages.TargetLight:
        self._presenter.send(messages.MeasureLight(condition))
        return await reply(self._presenter, messages.TargetLight)
