"""Accuracy on real EEG, as `flickerlab evaluate` gives it with default settings.

python -m benchmarks.accuracy FOLDER

FOLDER holds one folder of trial bundles for each data set; docs/decoders.md names them.
"""

import sys
from pathlib import Path

from flickerlab.analysis.evaluate import Method, evaluate
from flickerlab.protocol.protocol import DecoderSettings

ROWS = (
    ("ssvep-led", "cca", (1, 2, 4)),
    ("ssvep-led", "fbcca", (1, 2, 4)),
    ("ssvep-glasses", "cca", (1, 2, 3, 9.9)),
    ("ssvep-glasses", "fbcca", (1, 2, 3, 9.9)),
    ("cvep-shift32", "cvep-shift", (1.05, 2.1, 4.2)),
    ("cvep-gold20", "cvep-shift", (0.5, 1.05, 2.1)),
)


def main(folder: Path) -> None:
    for name, decoder, windows in ROWS:
        files = sorted((folder / name).glob("*.npz"))
        methods = [Method(DecoderSettings(name=decoder, window=window)) for window in windows]
        figures = [f"{100 * evaluate(files, each)['accuracy']:.1f}" for each in methods if files]
        print(f"| {name} | `{decoder}` | {', '.join(map(str, windows))} | {', '.join(figures)} |")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
