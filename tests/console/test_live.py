"""What is worked out from the live signal, without a window."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import signal

from flickerlab.acquisition.channels import ChannelMap
from flickerlab.analysis.signals.power import density, signal_to_noise
from flickerlab.console.live import raster, spectra
from flickerlab.console.live.filtering import Band, DisplayFilter
from flickerlab.console.live.frames import FrameIntervals
from flickerlab.console.live.scope import Mark, Scope

TIMES = np.arange(7500) / 250
EEG = 4200 + 20 * np.sin(2 * np.pi * np.outer([10, 17], TIMES))


def scope_of(eeg, pieces=77):
    scope, start = Scope(ChannelMap.of_eeg(["Pz", "Oz"]), 250, 50, Band()), 0
    for piece in np.array_split(eeg, pieces, axis=1):
        scope.add(start, piece)
        start += piece.shape[1]
    return scope


@pytest.mark.parametrize("sfreq", [128, 1000, 16384])
def test_the_display_filter_is_butterworths_whatever_the_chunks(sfreq):
    rows = np.random.default_rng(0).normal(3000, 20, (3000, 2))
    sections = [signal.butter(*e, fs=sfreq, output="sos") for e in ((1, 1, "high"), (4, 40, "low"))]
    expected = signal.sosfilt(np.vstack(sections), rows - rows[0], axis=0)
    ours = DisplayFilter(Band(1, 40, notch=False), sfreq, 50, 2)
    pieces = [ours(piece) for piece in np.split(rows, [1, 64, 65, 700])]
    assert np.vstack(pieces) == pytest.approx(expected, abs=1e-6)


def test_the_notch_takes_the_mains_out_and_a_new_band_applies_to_the_past():
    humming = EEG + 100 * np.sin(2 * np.pi * 50 * TIMES)
    scope = scope_of(humming)
    assert 19 < np.abs(scope.shown(5)).max() < 22
    scope.set_band(Band(1, 0, notch=False))
    assert np.abs(scope.shown(5)).max() > 100
    assert np.allclose(scope.raw(20).T, humming[:, -5000:])


@pytest.mark.parametrize("at", [0, 1500])
def test_a_nan_leaves_a_hole_of_its_own_size(at):
    eeg = EEG[:, :2000].copy()
    eeg[1, at : at + 30] = np.nan
    scope = scope_of(eeg, 100)
    assert np.array_equal(np.isnan(scope.shown(8)), np.isnan(eeg.T))
    assert np.nanmax(np.abs(scope.shown(8))) < 60
    hertz, power = density(scope.focused(4), 250)
    assert hertz[power.argmax()] == 17


def test_marks_stay_with_their_samples_across_a_stall_and_missed_messages():
    scope = scope_of(EEG[:, :1000])
    scope.add_mark(500, "trial", "A")
    scope.end_trial(750)
    scope.add_blank(250)
    scope.add(1000, EEG[:, :250])
    scope.add(1500, EEG[:, :250])
    scope.set_gaps([(1000, 0.12)])
    scope.add_mark(1625, "trial", "B")
    assert scope.marks(10) == [
        Mark(-6, -5, "trial", "A"),
        Mark(-0.5, 0, "trial", "B"),
        Mark(-3, -3, "gap", "gap 120 ms"),
    ]
    blank = np.isnan(scope.shown(8)[:, 0]).reshape(8, 250).all(axis=1)
    assert np.flatnonzero(blank).tolist() == [4, 6]


@pytest.mark.parametrize("columns", [30, 400, 3000])
def test_no_spike_falls_between_pixels_and_holes_stay_empty(columns):
    rows = np.zeros((1001, 2), np.float32)
    rows[333, 0], rows[600:800, 1] = 50, np.nan
    image = np.zeros((300, columns), np.uint32)
    raster.paint(image, *raster.envelope(rows, columns), 100, np.array([1, 2], np.uint32))
    heights, places = np.nonzero(image == 1)
    assert (heights.min(), heights.max(), len(set(places))) == (50, 100, columns)
    assert places[heights.argmin()] / columns == pytest.approx(0.333, abs=1.5 / columns)
    assert set(np.nonzero(image == 2)[0]) == {200}
    assert 1 - (image == 2).sum() / columns == pytest.approx(0.2, abs=2.1 / columns + 0.002)


def test_spectra_are_in_their_units_and_the_response_stands_out():
    noise = np.random.default_rng(0).normal(0, 5, 5000)
    eeg = noise + 10 * np.sin(2 * np.pi * 12.2 * TIMES[:5000]) * (TIMES[:5000] > 10)
    hertz, power = density(eeg[-1000:], 250, 4)
    expected = signal.periodogram(eeg[-1000:], 250, np.hanning(1000), 4000)[1]
    assert power[1:-1] == pytest.approx(expected[1:-1])
    driven, other, too_high = signal_to_noise(hertz, power, np.array([12.2, 20, 130]), 4)
    # A peak of 50 µV² in a band of 1.5 lines, over 25 µV² in 125 Hz.
    assert driven == pytest.approx(10 * np.log10(50 / 0.375 / 0.2), abs=4)
    assert other < 8
    assert np.isnan(too_high)
    ago, hertz, level = spectra.spectrogram(eeg, 250, 5000)
    loud = level[:, np.abs(hertz - 12.2).argmin()] > 10
    assert loud[ago > -9].all()
    assert not loud[ago < -11].any()


def test_only_frames_of_flicker_count_as_late():
    frames = FrameIntervals(60)
    ticks = np.cumsum([1, 5, 1, 1, 2, 1, 3, 4, 1]) / 60
    trials = [-1, -1, 0, 0, 0, 0, 0, -1, -1]
    for part in (slice(0, 1), slice(1, 4), slice(4, None)):
        frames.add(ticks[part].tolist(), trials[part])
    assert (frames.n_late, frames.n_flicker) == (2, 4)
    assert frames.intervals[frames.late] * 60 == pytest.approx([2, 3])


def test_the_window_loads_none_of_the_slow_libraries():
    program = "import sys, flickerlab.console.window; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "pyqtgraph" in loaded
    assert not {"scipy", "sklearn", "h5py", "pylsl", "matplotlib", "mne", "psychopy"} & set(loaded)


@pytest.mark.parametrize(("length", "width"), [(2500, 333), (200, 333), (1001, 250)])
def test_scrolling_traces_equal_those_drawn_anew(length, width):
    random = np.random.default_rng(0)
    eeg, image = (
        random.normal(0, 20, (length + 2000, 3)).cumsum(axis=0) % 90,
        raster.ScrollingImage(),
    )
    for position in (length + np.cumsum(random.integers(0, 60, 30))).tolist():
        arguments = eeg[position - length : position], position, (width, 90), 100, [1, 2, 3]
        scrolled = image.update(*arguments, "the same")
    whole = raster.ScrollingImage().update(*arguments, None)
    assert whole.any(axis=0).all()
    assert np.mean(scrolled[:, 8:] != whole[:, 8:]) < 1e-4  # The first lack their past.


def test_the_spectrum_is_welchs_and_does_without_a_hole():
    eeg = np.random.default_rng(0).normal(0, 5, 2000)
    hertz, level = spectra.welch(eeg, 250)
    expected = signal.welch(eeg, 250, np.hanning(500))[1][: len(hertz)]
    assert level[1:] == pytest.approx(10 * np.log10(expected[1:]))
    assert level.std() < 2.2  # One periodogram has 5.6 dB.
    eeg[:1200] = np.nan
    assert np.median(spectra.welch(eeg, 250)[1]) == pytest.approx(10 * np.log10(25 / 125), abs=2)
