"""Maps of the channels and frequencies at which the power differs significantly."""

import math
from itertools import product

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from flickerlab.analysis.comparison import CORRECTIONS
from flickerlab.analysis.report.drawing import GREY, SMALL, brief, legend, panels
from flickerlab.analysis.report.parts import Section
from flickerlab.analysis.report.ssvep_figures import some
from flickerlab.analysis.signals.contrasts import FEWEST_TRIALS, Contrast, contrast
from flickerlab.analysis.signals.readings import STATES, Readings
from flickerlab.analysis.signals.steady import ATTENDED, HARMONICS, Analysis
from flickerlab.analysis.statistics import ALPHA
from flickerlab.coding.arrays import Floats
from flickerlab.system.words import span

Maps = dict[tuple[float, str], Contrast]  # By target frequency and condition.

_LEVELS = (ALPHA, 0.01)  # The second is the paper's.
_INKS = {
    f"less, p < {_LEVELS[1]:g}": "#0571b0",
    f"less, p < {_LEVELS[0]:g}": "#92c5de",
    f"p ≥ {_LEVELS[0]:g}": "#eceef1",
    f"more, p < {_LEVELS[0]:g}": "#f1a340",
    f"more, p < {_LEVELS[1]:g}": "#a63603",
}
_MOST_LABELS = 12


def add_maps(
    section: Section, found: Readings, conditions: list[str], how: Analysis, correction: str
) -> None:
    """Each condition against its own baseline, and against the first condition."""
    attended, baseline = found.where(state=ATTENDED), found.baseline
    channels = list(dict.fromkeys(name for _, each in attended.rows for name in each.windows))
    names = [name for name in conditions if attended.where(condition=name)]
    kinds: dict[str, tuple[str, dict[str, Readings]]] = {}
    if baseline:
        quiet = {name: found.where(condition=name, state=baseline) for name in names}
        kinds["ssvep-map-stimulation"] = STATES[baseline], quiet
    if len(names) > 1:
        first = attended.where(condition=names[0])
        kinds["ssvep-map-conditions"] = names[0], dict.fromkeys(names[1:], first)
    drawn = False
    for stem, (other, against) in kinds.items():
        maps: Maps = {}
        for frequency, name in product(attended.frequencies, against):
            own = attended.where(frequency=frequency, condition=name)
            if made := contrast(
                own, against[name].where(frequency=frequency), channels, correction
            ):
                maps[frequency, name] = made
        if not maps:
            section.omit(
                f"Maps of significance against “{other}”",
                f"a target needs {FEWEST_TRIALS} trials of a whole window on each side, from the "
                "same people",
            )
            continue
        if not drawn:
            _introduce(section, CORRECTIONS[correction])
        drawn = True
        _show(section, stem, other, maps, attended, channels, how.bins)


def _introduce(section: Section, correction: str) -> None:
    test = (
        "Wilcoxon rank-sum tests on single trials, ranked within each person, with the "
        f"{correction} correction within each map"
    )
    section.heading("Maps of significance")
    section.say(f"These are {test}. They hold for these people, and say nothing of others.")
    section.methods.append(f"Power was compared at each channel and frequency by two-sided {test}.")


def _show(
    section: Section,
    stem: str,
    other: str,
    maps: Maps,
    attended: Readings,
    channels: list[str],
    bins: Floats,
) -> None:
    every = list(dict.fromkeys(frequency for frequency, _ in maps))
    names = list(dict.fromkeys(name for _, name in maps))
    shown = some(every, len(names))
    own, others = (span(side) for side in zip(*(e.trials for e in maps.values()), strict=True))
    caption = (
        f"Where the flicker gives more or less power than “{other}”, from {own} trials against "
        f"{others}. Triangles mark the evoked frequency and its harmonics. White has no test, as "
        "at the mains."
    )
    if any(each.least_p * np.isfinite(each.p).sum() >= ALPHA for each in maps.values()):
        caption += " With so few trials, a map can miss a narrow peak however high it is."
    if len(shown) < len(every):
        caption += f" These are {len(shown)} of {len(every)} frequencies; the table has all."
    section.figure(stem, caption, _figure(maps, shown, names, attended, channels, bins))
    section.table(
        stem,
        "The tests behind these maps.",
        (
            *("Condition", "Against", "Target (Hz)", "Trials", "Trials against", "Channel"),
            *("Frequency (Hz)", "Rank-biserial r", "p", "Adjusted p"),
        ),
        (
            (name, other, frequency, *each.trials, channel, hertz, effect, p, adjusted)
            for (frequency, name), each in maps.items()
            for channel, row in zip(
                channels, np.dstack([each.effect, each.p, each.p_adjusted]).tolist(), strict=True
            )
            for hertz, (effect, p, adjusted) in zip(bins.tolist(), row, strict=True)
            if math.isfinite(p)
        ),
        shown=False,
    )


def _figure(
    maps: Maps,
    frequencies: list[float],
    names: list[str],
    attended: Readings,
    channels: list[str],
    bins: Floats,
) -> Figure:
    """Laid out as the spectra are."""
    step = math.ceil(len(channels) / _MOST_LABELS)
    columns = 3 if len(names) == 1 else min(len(names), 5)
    height = 0.75 + 0.12 * len(channels[::step])
    figure, axes = panels(len(frequencies) * len(names), columns=columns, height=height)
    half = (bins[1] - bins[0]) / 2
    extent = (bins[0] - half, bins[-1] + half, len(channels) - 0.5, -0.5)
    inks, top = ListedColormap(list(_INKS.values())), -0.5 - 0.1 * len(channels)
    for panel, (frequency, name) in zip(axes, product(frequencies, names), strict=True):
        panel.set_title(f"{brief(name, 12)}, " * bool(name) + f"{frequency:.4g} Hz")
        if (each := maps.get((frequency, name))) is None:
            panel.text(
                0.5, 0.5, "too few trials", color=GREY, ha="center", transform=panel.transAxes
            )
            continue
        grades = np.sign(each.effect) * sum(each.p_adjusted < level for level in _LEVELS)
        panel.imshow(
            grades, inks, vmin=-2.5, vmax=2.5, aspect="auto", interpolation="none", extent=extent
        )
        if evoked := attended.where(frequency=frequency, condition=name).mean("evoked"):
            lines = evoked * np.arange(1, HARMONICS + 1)
            panel.plot(lines, np.full(HARMONICS, (top - 0.5) / 2), "kv", markersize=3)
    axes[0].set(xlim=(0, extent[1]), ylim=(extent[2], top))
    axes[0].set_yticks(range(0, len(channels), step), [brief(n, 10) for n in channels[::step]])
    for panel in axes:
        panel.tick_params(axis="y", length=0, labelsize=SMALL)
    figure.supxlabel("Frequency (Hz)", fontsize="medium")
    legend(figure, {name: Patch(color=ink) for name, ink in _INKS.items()})
    return figure
