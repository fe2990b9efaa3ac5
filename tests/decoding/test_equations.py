"""Each decoder against a plain, slow transcription of its paper's equations."""

import numpy as np
import pytest
from scipy import linalg, signal

from flickerlab import SequenceCode, make_decoder
from tests.support.recordings import FOUR_SINES, SIXTEEN_SHIFTS, screen_log, watch


def first_canonical_pair(a, b):
    """The correlation, and the weights for the rows of ``a``."""
    a, b = a - a.mean(axis=1, keepdims=True), b - b.mean(axis=1, keepdims=True)
    values, vectors = linalg.eigh(a @ b.T @ np.linalg.inv(b @ b.T) @ b @ a.T, a @ a.T)
    return np.sqrt(values[-1]), vectors[:, -1]


def band_pass(trial, sections, sfreq):
    padding = min(sfreq, trial.shape[1] - 1)
    return signal.sosfiltfilt(sections, signal.detrend(trial), padlen=padding)


def sine_correlation(trial, band, frequency, harmonics):
    angle = 2 * np.pi * frequency * np.arange(trial.shape[1]) / 250
    waves = np.array([f(h * angle) for h in range(1, harmonics + 1) for f in (np.sin, np.cos)])
    sections = signal.cheby1(4, 0.5, band, "bandpass", fs=250, output="sos")
    return first_canonical_pair(band_pass(trial, sections, 250), waves)[0]


@pytest.fixture(scope="module")
def trial():
    return watch([screen_log(FOUR_SINES, 2)], [1], 2)[0]


def test_cca(trial):
    expected = [sine_correlation(trial, (7, 90), f, 2) for f in FOUR_SINES.frequencies]
    decoder = make_decoder("cca", FOUR_SINES, 250, mains=None, n_harmonics=2)
    assert decoder.decision_function([trial])[0] == pytest.approx(expected, abs=1e-8)


def test_fbcca(trial):
    expected = [
        sum(
            (n**-1.25 + 0.25) * sine_correlation(trial, (9 * n - 2, 90), frequency, 5) ** 2
            for n in range(1, 6)
        )
        for frequency in FOUR_SINES.frequencies
    ]
    decoder = make_decoder("fbcca", FOUR_SINES, 250, mains=None, n_bands=5, n_harmonics=5)
    assert decoder.decision_function([trial])[0] == pytest.approx(expected, abs=1e-8)


def test_circular_shift_where_cycles_and_lags_are_whole_samples():
    rng = np.random.default_rng(0)
    cycle, lag, cycles = 252, 16, 4
    response = np.convolve(np.tile(np.repeat(SIXTEEN_SHIFTS.bits[0], 4), 6), np.hanning(9))
    response = response[cycle : cycle * (cycles + 1)]
    mixing = rng.normal(size=(5, 1))
    training = [mixing * response + rng.normal(0, 4, (5, len(response))) for _ in range(3)]
    test = mixing * np.roll(response, -7 * lag) + rng.normal(0, 4, (5, len(response)))
    expected = np.zeros(16)
    for band in ((1, 60), (12, 60), (30, 60)):
        sections = signal.butter(7, band, "bandpass", fs=240, output="sos")
        joined = np.hstack([band_pass(each, sections, 240) for each in training])
        average = joined.reshape(5, -1, cycle).mean(axis=1)
        _, weights = first_canonical_pair(np.tile(average, 3 * cycles), joined)
        projected = weights @ band_pass(test, sections, 240)
        for target in range(16):
            template = np.tile(np.roll(weights @ average, -target * lag), cycles)
            expected[target] += np.corrcoef(projected, template)[0, 1] / 3
    decoder = make_decoder("cvep-shift", SIXTEEN_SHIFTS, 240, mains=None).fit(training, [0] * 3)
    assert decoder.decision_function([test])[0] == pytest.approx(expected, abs=2e-3)
    assert expected.argmax() == 7


def test_templates_do_not_drift_when_a_cycle_is_134_point_4_samples():
    code = SequenceCode(SIXTEEN_SHIFTS.bits, 120)
    fine = np.arange(40 * 2560) / 2560

    def response(target):
        return np.convolve(code.levels_at(fine)[:, target], np.hanning(60), "same")[None, ::10]

    decoder = make_decoder("cvep-shift", code, 256).fit([response(0)], [0])
    assert decoder.decision_function([response(15)])[0, 15] > 0.95
