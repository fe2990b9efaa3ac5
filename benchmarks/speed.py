"""Decoders against their peers, on one thread, with filtering included."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import cycle
from statistics import median
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import peers
from benchmarks.setting import verdict
from flickerlab import FlipLog, FrequencyCode, SequenceCode, make_decoder
from flickerlab.coding.arrays import Floats, Ints
from flickerlab.decoding.base import Decoder
from flickerlab.decoding.filters import remove_line_noise
from tests.support.recordings import screen_log, watch

RATE = 250
FORTY = FrequencyCode(8 + 0.2 * np.arange(40), np.pi / 2 * np.arange(40), refresh_rate=60)
TWENTY = SequenceCode(np.random.default_rng(0).integers(0, 2, (20, 125)), 62.5)
SETTINGS: dict[str, dict[str, Any]] = {
    "fbcca": {"n_harmonics": peers.N_HARMONICS},
    "etrca": {"latency": 0},
    "tdca": {"latency": 0},
}


def main() -> bool:
    peers.install()
    print("\n| Work | Ours (ms) | Peers (ms) | Times faster | Asked |\n|---|---|---|---|---|")
    with threadpool_limits(1):
        met = [*_ssvep(), _rcca()]
        print()
        return all([*met, _flip_logs(), _following()])


def side_by_side(calls: Sequence[Callable[[], object]], rounds: int) -> list[float]:
    """Each one's median milliseconds of processor time. They take turns, after a first call."""
    seconds: list[list[float]] = [[] for _ in calls]
    for _ in range(rounds + 1):
        for call, taken in zip(calls, seconds, strict=True):
            began, count = time.process_time(), 0
            while time.process_time() - began < 0.1:  # Some clocks tick only every 10 ms.
                call()
                count += 1
            taken.append((time.process_time() - began) / count)
    return [1000 * median(each[1:]) for each in seconds]


def _row(work: str, contenders: list[peers.Contender], times: list[float], asked: int) -> bool:
    others = ", ".join(f"{c.name} {t:.1f}" for c, t in zip(contenders[1:], times[1:], strict=True))
    ratio = min(times[1:]) / times[0]
    goal = f"{asked}" if ratio >= asked else f"{asked}: MISSED"
    print(f"| {work} | {times[0]:.3g} | {others} | {ratio:.1f} | {goal} |", flush=True)
    return ratio >= asked


def _contend(
    decoder: Decoder, rivals: list[peers.Contender], X: Floats, y: Ints
) -> list[peers.Contender]:
    """Fitted, and seen to decode: a peer that was set up wrongly must not be timed."""
    contenders = [peers.Contender("flickerlab", decoder.fit, decoder.predict), *rivals]
    for each in contenders:
        each.fit(X, y)
        if np.mean(np.asarray(each.predict(X[:10])) == y[:10]) < 0.5:
            raise RuntimeError(f"{each.name} does not decode the benchmark's trials.")
    return contenders


def _ssvep() -> list[bool]:
    y = np.tile(np.arange(40), 5)
    X, met = watch([screen_log(FORTY, 1)] * len(y), y, 1, response=4), []
    X = remove_line_noise(X.reshape(-1, RATE), RATE, 50).reshape(
        X.shape
    )  # The peers have no notch.
    for name, settings in SETTINGS.items():
        ours = make_decoder(name, FORTY, RATE, **settings)
        contenders = _contend(ours, peers.ssvep_peers(name, FORTY, RATE, X.shape[2]), X, y)
        times = side_by_side([partial(each.predict, X[:1]) for each in contenders], 9)
        met.append(_row(f"One `{name}` decision", contenders, times, 30))
        if ours.needs_calibration:
            times = side_by_side([partial(each.fit, X, y) for each in contenders], 9)
            met.append(_row(f"Fitting `{name}`", contenders, times, 5))
    return met


def _rcca() -> bool:
    y = np.tile(np.arange(20), 4)
    X = watch([TWENTY.steady_flips(4, TWENTY.bit_rate)] * len(y), y, 4)
    contenders = _contend(make_decoder("rcca", TWENTY, RATE), [peers.rcca_peer(TWENTY, RATE)], X, y)
    times = side_by_side([partial(each.fit, X, y) for each in contenders], 9)
    return _row("Fitting `rcca`", contenders, times, 5)


def _flip_logs() -> bool:
    """Every log is new, as it is live: each has its own jitter and late frames."""
    random = np.random.default_rng(0)
    logs = [screen_log(FORTY, 1, late=0.05, skip=True, seed=seed) for seed in range(50)]
    shaky = cycle(FlipLog(e.times + random.normal(0, 1e-4, len(e)), e.levels) for e in logs)
    X = watch(logs[:1], [0], 1)
    predict = make_decoder("fbcca", FORTY, RATE, **SETTINGS["fbcca"]).predict
    plain, logged = side_by_side([lambda: predict(X), lambda: predict(X, [next(shaky)])], 15)
    return verdict(
        f"`fbcca` with a flip log costs {logged / plain:.2f} times as much; 2 asked",
        logged <= 2 * plain,
    )


def _following() -> bool:
    y, log, step = np.arange(8), TWENTY.steady_flips(20, TWENTY.bit_rate), RATE // 10
    X = watch([log] * len(y), y, 20)
    decoder = make_decoder("auto", TWENTY, RATE).fit(X[..., : 4 * RATE], y)
    stops = range(step, X.shape[2], step)
    shown = [log.before(stop / RATE) for stop in stops]
    seconds = np.empty((len(X), len(stops)))
    for eeg, taken in zip(X, seconds, strict=True):
        follower = decoder.follow()
        for index, stop in enumerate(stops):
            began = time.perf_counter()
            follower(eeg[:, :stop], shown[index])
            taken[index] = time.perf_counter() - began
    # An update goes over the last 1.5 s, so it is cheaper until there is that much.
    early, late = 1000 * np.median(seconds[:, 15:45]), 1000 * np.median(seconds[:, -30:])
    figure = f"A live c-VEP update takes {early:.2f} ms at 3 s, and {late:.2f} ms at 18 s"
    return verdict(figure, late <= 1.1 * early)  # A tenth is the noise of the measurement.
