"""Two papers' own methods on ssvep-glasses, leaving one person out."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from benchmarks.setting import verdict

LIMIT = 10.0  # Seconds, for Angrisani's grid in one window.


def main(folder: Path) -> bool:
    met = True
    print("| Angrisani et al., timing | Window (s) | Nested | Best on the test folds | Seconds |")
    for timing in ("nominal", "mean"):
        for window in ("1.25", "3", "9.9"):
            began = time.perf_counter()
            options = ["--search", "angrisani", "--set", f"timing={timing}", "--window", window]
            result, seconds = _evaluate(folder, *options), time.perf_counter() - began
            nested, on_test = result["accuracy"], result["search"]["accuracy_on_test"]
            print(f"| {timing} | {window} | {nested:.1%} | {on_test:.1%} | {seconds:.1f} |")
            met &= seconds < LIMIT
    print("\n| Apicella et al., all epochs | 1, 2 and 3 s |")
    for name in ("features-knn", "features-svm", "features-ann", "scu", "cca"):
        found = _evaluate(folder, "--decoder", name, "--all-epochs", "--window", "1,2,3")["results"]
        figures = ", ".join(f"{100 * each['accuracy']:.1f}" for each in found)
        print(f"| {name} | {figures} |", flush=True)
    return verdict(f"The grid of 720 points takes under {LIMIT:g} s", met)


def _evaluate(folder: Path, *options: str) -> Any:
    command = [sys.executable, "-m", "flickerlab", "evaluate", folder / "ssvep-glasses", *options]
    with tempfile.TemporaryDirectory() as config:  # Nothing to resume.
        environment = os.environ | {"FLICKERLAB_CONFIG": config}
        return json.loads(
            subprocess.check_output([*command, "--cv", "subject", "--json"], env=environment)
        )
