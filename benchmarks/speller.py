"""Stopping and idle detection on real EEG; the whole speller, and its delay, in simulation.

python -m benchmarks.speller FOLDER [stopping] [idle] [resting] [language] [delay]

FOLDER holds one folder of trial bundles for each data set; docs/methods/benchmarks.md names them.
"""

import json
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from joblib import Parallel, delayed

from benchmarks.sentences import SENTENCES
from benchmarks.setting import scratch, verdict
from flickerlab import make_decoder, open_session
from flickerlab.analysis.evaluate import Method, evaluate
from flickerlab.decoding.stopping import DynamicStopping
from flickerlab.pipeline.decide import train
from flickerlab.protocol.protocol import DecoderSettings
from flickerlab.speller.intent import fit
from flickerlab.speller.language.model import Language
from flickerlab.speller.state import shared_length
from flickerlab.storage.epochs import window_samples
from flickerlab.storage.recording import open_recording
from tests.support.speller import SSVEP, Person

ASKED = (0.9, 0.95, 0.99)
# Data, validation, decoder and the longest window.
STOPPED = (
    ("cvep-gold20", "block", "auto", 4.2),
    ("cvep-gold20", "none", "auto", 4.2),
    ("cvep-gold20", "block", "rcca", 4.2),
    ("ssvep-led", "block", "auto", 4.0),
    ("ssvep-led", "none", "fbcca", 4.0),
)
# Title, the size of the response, and changes to the protocol.
PEOPLE = (("c-VEP", 1.0, ()), ("c-VEP, half the response", 0.5, ()), ("SSVEP", 1.0, (SSVEP,)))


def stopping(folder: Path) -> bool:
    print("| Data | `--cv` | Decoder | 0.9 | 0.95 | 0.99 | `agree` | Whole window |")
    print("|---|---|---|---|---|---|---|---|")
    rows = []
    for data, cv, name, window in STOPPED:
        choices = [
            DecoderSettings(name=name, window=window, stop=each) for each in (*ASKED, "agree", None)
        ]
        rows.append(_evaluated(folder / data, cv, choices))
        cells = (f"{100 * each['accuracy']:.1f} in {each['mean_time']:.2f} s" for each in rows[-1])
        print(f"| {data} | {cv} | `{name}` | {' | '.join(cells)} |", flush=True)
    gold, people = rows[0], [[one["accuracy"] for one in each["files"]] for each in rows[0]]
    short = max(
        (np.minimum(p, people[-1]) - each).max() for p, each in zip(ASKED, people, strict=False)
    )
    right, seconds = gold[1]["accuracy"], gold[1]["mean_time"]
    figure = f"cvep-gold20 at 0.95: {right:.1%} in {seconds:.3f} s; 94 % in 0.75 s asked"
    each_one = f"by person {people[:3]}: at most {100 * short:.0f} points short; 3 allowed"
    return verdict(figure, right >= 0.94 and seconds <= 0.75) & verdict(each_one, short < 0.0301)


def idle(folder: Path) -> bool:
    print("| `--cv` | Decoder | `--stop` | Attended, right | In | Idle, selected |")
    print("|---|---|---|---|---|---|")
    rows = []
    for cv, name in (("block", "auto"), ("none", "auto"), ("none", "fbcca")):
        choices = [
            DecoderSettings(name=name, window=4, idle=True, stop=each) for each in (None, 0.95)
        ]
        for choice, found in zip(
            choices, _evaluated(folder / "ssvep-led", cv, choices), strict=True
        ):
            rows.append((found["accuracy"], found["false_selection_rate"]))
            cells = (
                f"{100 * rows[-1][0]:.1f} | {found['mean_time']:.2f} s | {100 * rows[-1][1]:.1f}"
            )
            print(f"| {cv} | `{name}` | {choice.stop or ''} | {cells} |", flush=True)
    false_by_person = Parallel(-1)(map(delayed(_backwards), (folder / "cvep-gold20").glob("*.npz")))
    print(f"cvep-gold20 played backwards: {np.mean(false_by_person):.1%} of trials selected")
    right, false = rows[0]
    figure = f"ssvep-led: {right:.1%} right, {false:.1%} of idle trials selected; 80 and 5 asked"
    return verdict(figure, right >= 0.8 and false <= 0.05)


def resting() -> bool:
    found = Parallel(-1)(delayed(_rest)(seed, *each[1:]) for seed, each in enumerate(PEOPLE))
    for (title, *_), (false, wakes) in zip(PEOPLE, found, strict=True):
        print(f"simulated {title}: {false} selections in an hour; the next key took {wakes:.1f} s")
    most = max(false for false, _ in found) / 60
    return verdict(
        f"simulated: {most:.3f} false selections a minute; under 0.075 asked", most < 0.075
    )


def language() -> bool:
    cases = [
        (seed, *each[1:], model) for seed, each in enumerate(PEOPLE) for model in (False, True)
    ]
    rates = np.reshape(Parallel(-1)(delayed(_write)(*each) for each in cases), (-1, 2))
    for (title, *_), (without, helped) in zip(PEOPLE, rates, strict=True):
        print(f"| {title} | {without:.1f} | {helped:.1f} | {helped / without:.2f} |")
    gain = (rates[:, 1] / rates[:, 0]).min()
    return verdict(f"simulated: at least {gain:.2f} times the characters; 1.5 asked", gain >= 1.5)


def delay() -> bool:
    """Through the real presenter, LSL and engine, from a cold start, read from the session."""
    with scratch() as folder:
        path, text = folder / "s.h5", " ".join(SENTENCES[:5])
        run = ["run", "free-spelling", "--source", "sim", "--headless", "--seed", "1", "--json"]
        run += ["--out", str(path), "--set", f"simulation.text={json.dumps(text)}"]
        subprocess.run([sys.executable, "-m", "flickerlab", *run], check=True, capture_output=True)
        delays = 1000 * feedback_delays(path)
    median, high = np.percentile(delays, [50, 95])
    figure = (
        f"deciding sample to feedback, {len(delays)} selections: median {median:.0f} ms, 95 % "
        f"within {high:.0f}, slowest {delays.max():.0f}; two frames and 50 asked"
    )
    return verdict(figure, median < 2000 / 60 and high < 50)


def feedback_delays(path: Path) -> Any:
    """From the arrival of each selection's last sample to the first flip that marks it."""
    with h5py.File(path) as file:
        counts, arrived = file["eeg/arrivals"][:].T
    with open_session(path) as session:
        onsets = {trial.index: trial.onset for trial in session.trials}
        marks = np.array(
            [
                e.time
                for e in session.log
                if e.kind == "feedback" or (e.kind == "trial_end" and "duration" in e.data)
            ]
        )
        delays = []
        for each in (each for each in session.decisions if each.prediction >= 0):
            first = round(float(session.clock.index_of(np.array([onsets[each.trial]]))[0]))
            last = first + window_samples(each.window, session.sfreq)
            flip = marks[marks > onsets[each.trial]].min()
            delays.append(flip - arrived[np.searchsorted(counts, last)])
    return np.array(delays)


def _evaluated(folder: Path, cv: str, choices: list[DecoderSettings]) -> list[dict[str, Any]]:
    files = sorted(folder.glob("*.npz"))
    if not files:
        raise SystemExit(f"{folder} holds no trial bundles.")
    methods = [Method(each, cv) for each in choices]
    return list(Parallel(-1)(delayed(evaluate)(files, each) for each in methods))


def _backwards(path: Path) -> float:
    """Real EEG that follows no code. Each trial counts as the first after a selection."""
    with open_recording(path) as recording:
        examples = [(each, recording.epoch(each, 4.2)) for each in recording.trials]
        decoder = make_decoder("auto", recording.codes[""], recording.sfreq, mains=recording.mains)
    train(decoder, examples[:40])
    selected = []
    for _, epoch in examples[40:]:
        attempt = DynamicStopping(decoder, 0.95, idle=True).begin(4)
        while not attempt.over:
            attempt.look(epoch.eeg[:, ::-1][:, : window_samples(attempt.due, decoder.sfreq)], None)
        selected.append(attempt.choice is not None)
    return float(np.mean(selected))


def _rest(seed: int, response: float, changes: tuple[str, ...]) -> tuple[int, float]:
    """Write two sentences from a cold start, read for an hour, and then select a key."""
    person = Person(seed, response, changes)
    person.write(" ".join(SENTENCES[:2]))
    person.seconds, false = 0.0, 0
    while person.seconds < 3600:
        false += person.trial(None) is not None
    person.seconds = -person.phase.rest
    while person.trial(10) is None and person.seconds < 600:
        pass
    return false, person.seconds


def _write(seed: int, response: float, changes: tuple[str, ...], helped: bool) -> float:
    """Correct characters a minute, from a cold start. The model learns none of the sentences."""
    person, model, right = Person(seed, response, changes), Language() if helped else None, 0
    for sentence in SENTENCES[:20]:
        right += shared_length(person.write(sentence, model), fit(sentence, person.labels))
    return 60 * right / person.seconds


def main(arguments: list[str]) -> int:
    folder = Path(arguments[0] if arguments else "")
    parts = {
        "stopping": partial(stopping, folder),
        "idle": partial(idle, folder),
        "resting": resting,
        "language": language,
        "delay": delay,
    }
    if not arguments or not set(arguments[1:]) <= set(parts):
        sys.exit(__doc__)
    met = [parts[name]() for name in arguments[1:] or parts]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
