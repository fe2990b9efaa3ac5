"""The report's measures of the EEG, on signals whose answer is known."""

import numpy as np
import pytest
from scipy import stats

from flickerlab import FrequencyCode, SequenceCode, make_decoder
from flickerlab.acquisition.stimulus_streams import Flips
from flickerlab.analysis.report import parts
from flickerlab.analysis.report.cvep import cvep
from flickerlab.analysis.report.drawing import styled
from flickerlab.analysis.report.similarity import add_likeness
from flickerlab.analysis.report.ssvep import ssvep
from flickerlab.analysis.report.study import Entry, Study
from flickerlab.analysis.signals.contrasts import contrast
from flickerlab.analysis.signals.readings import Readings
from flickerlab.analysis.signals.steady import Reading, noise_floor
from flickerlab.analysis.signals.warping import align
from flickerlab.errors import InputError
from flickerlab.storage.recording import open_recording
from flickerlab.storage.records import Trial, code_facts
from tests.support.recordings import SIXTEEN_SHIFTS, plain_writer

RATE = 256.0
SHIFTS = SequenceCode(SIXTEEN_SHIFTS.bits, 120, 120)  # A cycle is 134.4 samples.


@pytest.fixture(autouse=True)
def _styled():
    with styled():
        yield


def made(make, *paths):
    with open_recording(paths[0]) as recording:
        codes, labels = recording.codes, list(map(str, range(recording.code.n_targets)))
    return make(Study("", [Entry(p, p.stem) for p in paths], codes, labels), lambda _: None)


def table(section, name):
    (found,) = (b for b in section.blocks if isinstance(b, parts.ReportTable) and b.name == name)
    return dict(zip(found.columns, map(np.array, zip(*found.rows, strict=True)), strict=True))


def said(section):
    return " ".join(b.text for b in section.blocks if isinstance(b, parts.Paragraph))


def bundle(path, eeg, target, channels=("Oz",), **arrays):
    np.savez(path, eeg=eeg, target=target, sfreq=RATE, channels=channels, **arrays)
    return path


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def sine(hertz, seconds):
    return np.sin(2 * np.pi * hertz * np.arange(round(seconds * RATE)) / RATE)


def test_a_sine_in_white_noise_under_hum_and_drift_on_a_slow_screen(tmp_path):
    shown = 10.909 * 58 / 60
    eeg = noise(30, 3, 2048) + sine(shown, 8) + 40 * sine(50, 8) + np.linspace(900, 990, 2048)
    eeg[:, 1], eeg[:, 2] = 7, 100 * noise(30, 2048)
    rates = {"refresh_rate": 60, "measured_refresh_rate": 58}
    path = bundle(
        tmp_path / "p.npz", eeg, [0] * 30, ["Oz", "O1", "Fpz"], frequencies=[10.909, 15], **rates
    )
    section = made(ssvep, path)
    row = table(section, "ssvep-snr")
    floor, peak = 2 / RATE, 0.5 / 0.75  # µV²/Hz. The window's noise bandwidth is 0.75 Hz.
    lines = 0.5 * (peak + 4 * floor)
    assert row["Evoked (Hz)"] == pytest.approx([shown])
    assert row["Power (µV²/Hz)"] == pytest.approx([peak + floor], rel=0.04)
    assert row["Narrow-band SNR (dB)"] == pytest.approx([10 * np.log10(peak / floor + 1)], abs=0.5)
    wide = 10 * np.log10(lines / (0.5 + (RATE / 2 - 0.5) * floor - lines))
    assert row["Wide-band SNR (dB)"] == pytest.approx([wide], abs=0.2)
    assert "1 person, at Oz." in said(section)
    assert list(dict(section.left_out)) == ["Spectra without stimulation"]


def test_noise_lies_on_the_dotted_line_and_the_mains_is_not_measured(tmp_path):
    eeg = noise(60, 16, 512)
    eeg[0, 0, 0] = np.nan
    target = [0] * 56 + [1] * 2 + [-1] * 2
    path = bundle(tmp_path / "p.npz", eeg, target, list("abcdefghijklmnop"), frequencies=[13, 50])
    section = made(ssvep, path)
    row = table(section, "ssvep-snr")
    assert row["Narrow-band SNR (dB)"] == pytest.approx([noise_floor(1)], abs=0.5)
    assert "Signal-to-noise ratios at 50 Hz" in dict(section.left_out)
    assert list(section.measures[0].values) == ["With stimulation", "No target attended"]
    assert "1 trial for missing or flat EEG" in said(section)


def session(path, codes, respond, seconds, pause, channels=("Oz",)):
    """Six trials of target 0 in each condition. The response outlasts each by 0.3 s."""
    step, length, pieces = round((seconds + pause) * RATE), round((seconds + 0.3) * RATE), []
    count = next(iter(codes.values())).n_targets
    with plain_writer(path, channels, RATE, n_targets=count, **code_facts(codes)) as writer:
        for index, name in enumerate(list(codes) * 6):
            onset, log = pause + index * step / RATE, codes[name].steady_flips(seconds, 120)
            frames = np.arange(len(log))
            writer.flips(
                Flips(onset + log.times, frames, 0 * frames + index, 0.0 * frames, log.levels)
            )
            writer.trial(Trial(index, onset, seconds, 0, 0, condition=name))
            pieces.append(np.pad(respond(name, length / RATE), [(0, 0), (0, step - length)]))
        eeg = np.hstack([np.zeros((len(channels), round(pause * RATE))), *pieces])
        eeg = eeg + 0.3 * noise(*eeg.shape)
        writer.samples("eeg", eeg.T.astype(np.float32), np.arange(eeg.shape[1]) / RATE)
    return path


@pytest.mark.parametrize("pause", [5.0, 1.25])
def test_rest_holds_no_flicker_and_a_checkerboard_is_measured_at_twice_its_rate(tmp_path, pause):
    codes = {
        name: FrequencyCode([12, 15], refresh_rate=120, reversing=name == "checks")
        for name in ("plain", "checks")
    }
    hertz = {"plain": 12, "checks": 24}
    path = session(tmp_path / "p.h5", codes, lambda n, s: 5 * sine(hertz[n], s)[None], 4.0, pause)
    section = made(ssvep, path)
    rows, spectra = table(section, "ssvep-snr"), table(section, "ssvep-spectra")
    assert rows["Evoked (Hz)"] == pytest.approx([12, 24])
    assert rows["Power (µV²/Hz)"] == pytest.approx([12.5 / 0.75] * 2, rel=0.02)
    at_rest = spectra["Power (dB)"][spectra["EEG"] == "Without stimulation"]
    assert at_rest.max() < 10 * np.log10(0.09 * 2 / RATE) + 7
    assert list(section.measures[1].values) == ["plain", "checks"]
    maps = table(section, "ssvep-map-conditions")
    effects = dict(zip(maps["Frequency (Hz)"], maps["Rank-biserial r"], strict=True))
    assert (effects[12], effects[24]) == pytest.approx((-1, 1))
    assert 50 not in effects
    if pause > 2.5:
        maps = table(section, "ssvep-map-stimulation")
        for name, evoked in hertz.items():
            peak = (maps["Condition"] == name) & (maps["Frequency (Hz)"] == evoked)
            assert maps["Rank-biserial r"][peak] == pytest.approx([1])
        assert np.abs(rows["Narrow-band SNR (dB), without stimulation"]).max() < 4
    else:
        assert list(dict(section.left_out)) == [
            "Maps of significance against “Without stimulation”",
            "Signal-to-noise ratios without stimulation",
        ]


def trials(**people):
    """Each person's powers are (trials, windows, frequencies)."""
    rows = ((name, each) for name, powers in people.items() for each in powers)
    return Readings([(n, Reading("", 1, "", 1, each[0], windows={"Oz": each})) for n, each in rows])


def test_a_map_of_one_person_is_the_rank_sum_test():
    a, b = noise(9, 1, 20).round(1) + 1, noise(14, 1, 20, seed=1).round(1)
    theirs = stats.mannwhitneyu(a[:, 0], b[:, 0], use_continuity=False, method="asymptotic")
    found = contrast(trials(p=a), trials(p=b, absent=b), ["Oz", "O1"], "bonferroni")
    assert found.trials == (9, 14)
    assert found.p[0] == pytest.approx(theirs.pvalue)
    assert found.p_adjusted[0] == pytest.approx(np.minimum(20 * theirs.pvalue, 1))
    assert found.effect[0] == pytest.approx(2 * theirs.statistic / (9 * 14) - 1)
    assert np.isnan(found.p[1]).all()
    assert contrast(trials(p=a[:4]), trials(p=b), ["Oz"], "bh") is None


def test_neither_a_larger_eeg_nor_longer_trials_make_a_map_significant():
    power = np.random.default_rng(0).exponential
    first = trials(loud=power(100, (300, 4, 400)), quiet=power(1, (100, 4, 400)))
    second = trials(loud=power(100, (100, 1, 400)), quiet=power(1, (300, 1, 400)))
    assert (contrast(first, second, ["Oz"], "bh").p < 0.05).mean() == pytest.approx(0.05, abs=0.03)


def wave(seconds):
    """A response with the period of SHIFTS: 4 µV at 11.4 Hz, and 2 µV at 24.8 Hz."""
    turns = 2 * np.pi * seconds / SHIFTS.cycle
    return 4 * np.sin(6 * turns) + 2 * np.cos(13 * turns)


def watching(path, channels, gains, *, seed=0, bit_rate=120):
    """The second channel has only the noise that is also on the first."""
    leads = SHIFTS.shift_families()[1] / 120
    source = wave(np.arange(1344) / RATE + leads[:, None])
    eeg = 0.3 * noise(16, len(channels), 1344, seed=seed) + source[:, None] * np.c_[gains]
    eeg[:, :2] += 2 * noise(16, 1, 1344, seed=seed + 9) * (len(channels) > 1)
    eeg[3, len(channels) - 2, 450:500] += 300 * np.hanning(50)
    return bundle(path, eeg, np.arange(16), channels, codes=SHIFTS.bits, bit_rate=bit_rate)


def test_shifted_cycles_give_the_response_its_spectrogram_and_its_filter(tmp_path):
    channels, gains = ["POz", "Pz", "O1", "Oz"], [1, 0, 0, 0.1]
    paths = [watching(tmp_path / f"{n}.npz", channels, gains, seed=n) for n in range(3)]
    section = made(cvep, *paths, watching(tmp_path / "slow.npz", channels, gains, bit_rate=60))
    response = table(section, "cvep-responses")
    own = response["Channel"] == "POz"
    error = response["Mean (µV)"][own] - wave(response["Time (ms)"][own] / 1000)
    assert np.abs(error).max() < 0.4
    assert "cycles of 3 people" in said(section)
    assert "artifact (" in said(section)
    assert "another code or bit rate (16)" in said(section)
    power = table(section, "cvep-spectrograms")
    levels = power["Power (dB)"][power["Frequency (Hz)"] == 11]
    assert levels == pytest.approx([10 * np.log10(8 / 6)] * 34, abs=0.6)  # 6 Hz of bandwidth.
    filters = table(section, "cvep-filters")
    assert filters["Pattern"] == pytest.approx(gains, abs=0.05)
    # Pz cancels the noise that it shares with POz. The rest goes by signal over noise power.
    assert filters["Weight"] == pytest.approx([1, 1, 0, 0.2], abs=0.1)
    assert list(dict(section.left_out)) == ["Likeness between conditions"]


def test_the_filter_is_that_of_the_decoders_first_band(tmp_path):
    path = watching(tmp_path / "p.npz", ["POz", "Pz", "O1", "Oz"], [1, 0, 0.3, 0.1])
    with np.load(path) as saved:
        decoder = make_decoder("cvep-shift", SHIFTS, RATE).fit(saved["eeg"], saved["target"])
    weights = np.abs(decoder.filters_[0])
    shown = table(made(cvep, path), "cvep-filters")["Weight"]
    assert shown == pytest.approx(weights / weights.max(), abs=0.02)


@pytest.mark.parametrize(
    ("channels", "gains", "shown", "missing"),
    [(["x"], [1], "x", "Spatial filters"), (["a", "b", "c"], [0, 0, 1], "c", "Head maps")],
)
def test_what_the_channels_do_not_allow_is_said(tmp_path, channels, gains, shown, missing):
    section = made(cvep, watching(tmp_path / "p.npz", channels, gains))
    assert table(section, "cvep-responses")["Channel"][0] == shown
    assert missing in dict(section.left_out)


def test_a_dead_electrode_gives_way_to_the_next(tmp_path):
    eeg = noise(4, 2, 512) * np.c_[[0, 1]]
    path = bundle(tmp_path / "p.npz", eeg, [0] * 4, ["POz", "Oz"], codes=SHIFTS.bits, bit_rate=120)
    assert set(table(made(cvep, path), "cvep-responses")["Channel"]) == {"Oz"}


def test_trials_that_are_too_short_are_refused_in_words(tmp_path):
    eeg, target = noise(4, 1, 100), [0, 1, 0, 1]
    with pytest.raises(InputError, match="4 trials for being shorter than one window"):
        made(ssvep, bundle(tmp_path / "a.npz", eeg, target, frequencies=[10, 12]))
    with pytest.raises(InputError, match=r"shorter than one cycle \(4\)"):
        made(cvep, bundle(tmp_path / "b.npz", eeg, target, codes=SHIFTS.bits, bit_rate=120))


def test_a_later_response_correlates_poorly_and_warps_well(tmp_path):
    delays = {"first": 0, "weak": 0, "late": 5 / RATE}

    def respond(name, seconds):
        times = np.arange(round(seconds * RATE)) / RATE - delays[name]
        return wave(times)[None] * (0.5 if name == "weak" else 1)

    section = made(cvep, session(tmp_path / "p.h5", dict.fromkeys(delays, SHIFTS), respond, 2.1, 1))
    pairs, peaks = table(section, "cvep-likeness"), table(section, "cvep-peaks")
    weak, late, _ = pairs["Spearman's rho"]
    assert late < 0.3 < 0.98 < weak
    assert pairs["Distance"].max() < 0.12
    assert pairs["Delay (ms)"] == pytest.approx([0, 19.5, 19.5], abs=0.5)
    assert peaks["Peak 2 (ms)"] - peaks["Peak 2 (ms)"][0] == pytest.approx([0, 0, 19.5], abs=1)
    assert peaks["Peak 2 (µV)"] / peaks["Peak 2 (µV)"][0] == pytest.approx([1, 0.5, 1], abs=0.05)


def test_responses_to_other_sequences_are_not_compared():
    section, waves = parts.Section(""), dict(zip("ab", noise(2, 50), strict=True))
    add_likeness(section, waves, {"a": ([0, 1], 0.2), "b": ([1, 0], 0.2)}, "Oz", ["a", "b"])
    assert "same sequence" in dict(section.left_out)["Likeness between conditions"]


def test_warping_finds_the_cheapest_of_all_paths():
    def cheapest(i, j):
        if min(i, j) < 0 or abs(i - j) > 2:
            return 0 if i == j == -1 else np.inf
        cost = abs(a[i] - b[j])
        return cost + min(cheapest(i - 1, j - 1) + cost, cheapest(i - 1, j), cheapest(i, j - 1))

    for seed in range(10):
        a, b = ((each - each.mean()) / each.std() for each in noise(2, 6, seed=seed))
        assert align(3 * a + 1, b, 2).distance == pytest.approx(cheapest(5, 5) / 12)
