"""Accuracy on real EEG, as `flickerlab evaluate` gives it with default settings."""

from pathlib import Path

from joblib import Parallel, delayed

from benchmarks.trials import files_of
from flickerlab.analysis.evaluate import Method, evaluate
from flickerlab.protocol.protocol import DecoderSettings

# Data, validation, windows, the accuracy in % that is asked of auto, and the decoders beside it.
ROWS = (
    ("cvep-gold20", "block", (0.5, 1.05, 2.1), (70, 91, 98), ("rcca", "cvep-shift")),
    ("cvep-gold20", "none", (2.1, 4.2), (85, 95), ()),
    ("cvep-gold20", "subject", (2.1, 4.2), (), ()),
    ("cvep-shift32", "block", (1.05, 2.1, 4.2), (), ("rcca", "cvep-shift")),
    ("cvep-shift32", "none", (2.1, 4.2), (), ()),
    ("ssvep-led", "none", (1, 2, 4), (76, 88, 93), ("fbcca", "cca", "mec")),
    ("ssvep-led", "block", (1, 2, 4), (82, 92, 95), ()),
    ("ssvep-led", "subject", (1, 2, 4), (), ()),
    ("ssvep-glasses", "subject", (1, 2, 3, 9.9), (82, 89, 93, 98.5), ("fbcca", "cca", "mec")),
    ("ssvep-grid32", "block", (0.6, 1.2), (40, 78), ("likelihood", "tdca", "etrca")),
)


def main(folder: Path) -> bool:
    met = True
    print("| Data | `--cv` | Windows (s) | `auto` | Asked | Others |\n|---|---|---|---|---|---|")
    for data, cv, windows, asked, others in ROWS:
        files = files_of(folder, data)
        found = {name: percentages(files, name, cv, windows) for name in ("auto", *others)}
        missed = any(ours < least for ours, least in zip(found["auto"], asked, strict=False))
        met &= not missed
        beside = "; ".join(f"`{name}` {_listed(found[name], '.1f')}" for name in others)
        cells = (
            data,
            cv,
            _listed(windows),
            _listed(found["auto"], ".1f"),
            _listed(asked) + ": MISSED" * missed,
            beside,
        )
        print(f"| {' | '.join(cells)} |", flush=True)
    glasses = files_of(folder, "ssvep-glasses")
    for timing in ("nominal", "mean", "flips"):
        figures = percentages(glasses, "fbcca", "none", (1, 3, 9.9), timing=timing)
        print(f"ssvep-glasses at 1, 3, 9.9 s, fbcca, timing {timing}: {_listed(figures, '.1f')}")
    return met


def percentages(
    files: list[Path], decoder: str, cv: str, windows: tuple[float, ...], **settings: str
) -> list[float]:
    choices = [DecoderSettings(name=decoder, window=each, **settings) for each in windows]
    results = Parallel(n_jobs=-1)(delayed(evaluate)(files, Method(each, cv)) for each in choices)
    return [round(100 * each["accuracy"], 6) for each in results]


def _listed(values: list[float] | tuple[float, ...], style: str = "g") -> str:
    return ", ".join(format(each, style) for each in values)
