"""The section on what the learned decoders see: Apicella's features, and Cao's fuzzy rules."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist

from flickerlab.analysis.inputs import EpochCache, Source
from flickerlab.analysis.jobs import Runner
from flickerlab.analysis.report.drawing import GREY, brief, colour, legend, panels
from flickerlab.analysis.report.parts import Progress, Section
from flickerlab.analysis.report.scores import Scores
from flickerlab.analysis.report.study import Study
from flickerlab.analysis.training import train_on_all
from flickerlab.analysis.validation.folds import Method
from flickerlab.coding.frequency import FrequencyCode
from flickerlab.decoding.learned.feature_decoder import FeatureDecoder
from flickerlab.decoding.learned.fuzzy import Fuzzy
from flickerlab.errors import InputError
from flickerlab.pipeline.decide import build_decoders, is_usable
from flickerlab.storage.parts import files_behind

_HERTZ = np.arange(6, 45.01, 0.125)
_MOST_TARGETS = 9


def learned(study: Study, scores: Scores, jobs: int | None, progress: Progress) -> Section | None:
    section, study = Section("Learned decoders"), replace(study, entries=scores.decoded)
    if len(study.labels) > _MOST_TARGETS:
        return None
    if names := [each for each in scores.curves if each.startswith("features-")]:
        _features(section, study, scores.methods[names[0]], list(scores.curves[names[0]])[:6])
    if "fuzzy" in scores.curves:
        _firing(section, study, scores.methods["fuzzy"], Runner(progress, jobs))
    return section if section.blocks or section.left_out else None


def _features(section: Section, study: Study, method: Method, windows: list[float]) -> None:
    """As in figure 5 of Apicella et al. (2022)."""
    code = next(iter(study.codes.values()))
    assert isinstance(code, FrequencyCode)
    rates, rows = np.unique(code.frequencies), list[tuple[Any, ...]]()
    for entry, recording in study.recordings(lambda _: None):
        decoders = build_decoders(method.decoder, recording.codes, recording.sfreq, recording.mains)
        for window in windows:
            for trial in (each for each in recording.trials if each.duration >= window - 1e-3):
                decoder, epoch = decoders[trial.condition], recording.epoch(trial, window)
                assert isinstance(decoder, FeatureDecoder)
                if decoder.code == recording.code and is_usable(trial, epoch, robust=False):
                    values = decoder.features(epoch.eeg, epoch.flips).tolist()
                    rows.append((entry.person, window, study.labels[trial.target], *values))
    if len(rates) < 2 or not rows:
        return
    figure, axes = panels(len(windows), height=2.4)
    marks: dict[str, Artist] = {}
    for panel, window in zip(axes, windows, strict=True):
        for at, label in enumerate(study.labels):
            own = np.array([row[3:] for row in rows if row[1:3] == (window, label)])
            if len(own):
                points = own[:, len(rates) : len(rates) + 2].T
                (marks[label],) = panel.plot(*points, ".", color=colour(at), alpha=0.7)
        panel.set_title(f"{window:.3g} s")
    figure.supxlabel(f"Canonical correlation near {rates[0]:.4g} Hz", size="medium")
    figure.supylabel(f"Canonical correlation near {rates[1]:.4g} Hz", size="medium")
    legend(figure, marks)
    caption = f"Two of the features, in the first window of {len(rows) // len(windows):,} trials."
    section.figure("features", caption, figure)
    columns = [f"{kind}, {each:.4g} Hz" for kind in ("Log power", "Correlation") for each in rates]
    columns = ["Person", "Window (s)", "Target", *columns]
    section.table("features", "All the features, not normalised.", columns, rows, shown=False)


@dataclass
class _FiringSpectra:
    """The work on one recording: a network that is trained on all its trials, and its rules."""

    source: Source
    method: Method
    lenient, slow, series = True, True, None

    @property
    def files(self) -> list[Path]:
        return files_behind(self.source.path)

    def run(self, cache: EpochCache, progress: Progress) -> list[tuple[str, int, list[float]]]:
        decoder, _ = train_on_all([self.source], replace(self.method, across_conditions=True))
        assert isinstance(decoder, Fuzzy)
        spectra = defaultdict(list)
        indices = [each.index for each in cache.open(self.source).trials]
        for trial, epoch in cache.examples(self.source, indices):
            if is_usable(trial, epoch, robust=False):
                strengths = decoder.firing_strengths(epoch.eeg, epoch.flips)
                count = strengths.shape[1]
                sizes = np.abs(np.fft.rfft(strengths - strengths.mean(1, keepdims=True), 4 * count))
                hertz = np.fft.rfftfreq(4 * count, 1 / decoder.rate_)
                own = np.interp(_HERTZ, hertz, 2 * sizes.mean(axis=0) / count, right=0)
                spectra[trial.condition, trial.target].append(own)
        return [(*key, np.mean(each, axis=0).tolist()) for key, each in spectra.items()]


def _firing(section: Section, study: Study, method: Method, runner: Runner) -> None:
    """As in figure 8 of Cao et al. (2026)."""
    tasks = [_FiringSpectra(Source(each.path.resolve()), method) for each in study.entries]
    spectra = defaultdict(list)
    for entry, rows in zip(study.entries, runner.run(tasks), strict=True):
        if isinstance(rows, InputError):
            section.omit(f"The firing strengths of {entry.name}", str(rows))
            continue
        for condition, target, own in rows:
            spectra[condition, target].append(own)
    if not spectra:
        return
    keys = product(study.conditions, range(len(study.labels)))
    means = {key: np.mean(spectra[key], axis=0) for key in keys if key in spectra}
    figure, axes = panels(len(study.labels), height=2.0)
    marks: dict[str, Artist] = {}
    for (condition, target), mean in means.items():
        ink = colour(study.conditions.index(condition))
        (marks[condition],) = axes[target].plot(_HERTZ, mean, color=ink, linewidth=0.8)
    code = next(iter(study.codes.values()))
    assert isinstance(code, FrequencyCode)
    for panel, label, frequency in zip(axes, study.labels, code.evoked_frequencies, strict=True):
        panel.set(title=f"{brief(label, 12)}, {frequency:.4g} Hz", xlim=_HERTZ[[0, -1]])
        for line in frequency * np.arange(1, 4):
            panel.axvline(line, color=GREY, linestyle="--", linewidth=0.6, zorder=1)
    figure.supxlabel("Frequency (Hz)", size="medium")
    figure.supylabel("Amplitude of the firing strength", size="medium")
    legend(figure, marks)
    method_text = (
        "After Cao et al. (2026), the amplitude spectra of the temporal rules' firing strengths in "
        "the first band were averaged over rules, trials and recordings, from a network that was "
        "trained on all the trials of each recording."
    )
    section.methods.append(method_text)
    section.figure(
        "firing-strengths", f"{method_text} Dashed lines are the first three harmonics.", figure
    )
    section.table(
        "firing-strengths",
        "The numbers behind these spectra.",
        ("Condition", "Target", "Frequency (Hz)", "Amplitude"),
        (
            (condition, study.labels[target], *point)
            for (condition, target), mean in means.items()
            for point in zip(_HERTZ.tolist(), mean.tolist(), strict=True)
        ),
        shown=False,
    )
