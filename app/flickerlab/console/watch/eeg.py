"""The scrolling EEG."""

from flickerlab.acquisition.quality import Grade
from flickerlab.console import theme
from flickerlab.console.state.run import RunModel
from flickerlab.console.traces import Traces
from flickerlab.console.watch.panel import Panel
from flickerlab.console.widgets import column
from flickerlab.messages import console as events


class Eeg(Panel):
    title, news = "EEG", frozenset({events.Samples})

    def __init__(self) -> None:
        super().__init__()
        self.traces = Traces((2, 5, 10, 20), "The EEG appears here once a signal has connected.")
        self.setLayout(column(self.traces))
        self._model = RunModel()
        self.traces.changed.connect(lambda: self.show_run(self._model))

    def show_run(self, model: RunModel) -> None:
        self._model, scope, seconds = model, model.scope, self.traces.length.value
        if model.band != self.traces.band:
            model.set_band(self.traces.band)
        if scope is None or model.verdicts is None:
            self.traces.show_nothing()
            return
        grades = [each.grade for each in model.verdicts.current] or [Grade.GOOD] * len(
            scope.channels
        )
        pairs = list(zip(scope.channels, grades, strict=True))
        ignored = scope.channel_map.ignored
        self.traces.show_rows(
            scope.shown(seconds),
            (-seconds, 0),
            [
                f"({name})"
                if name in ignored
                else f"{theme.SIGNS[grade]} {name}"
                if grade
                else name
                for name, grade in pairs
            ],
            scope.marks(seconds),
            ["disabled" if n in ignored else theme.role_of(g) if g else None for n, g in pairs],
            scope.position,
            (scope, scope.band),
        )
