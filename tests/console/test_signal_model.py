import numpy as np
import pytest

from flickerlab.console.signal_model import SignalModel

TIMES = np.arange(2000) / 250
EEG = 4200 + 20 * np.sin(2 * np.pi * np.outer([10, 17], TIMES))


def test_traces_lose_their_offset_and_do_not_depend_on_chunking():
    whole, pieces = SignalModel(["a", "b"], 250), SignalModel(["a", "b"], 250)
    whole.add(EEG)
    for piece in np.array_split(EEG, 77, axis=1):
        pieces.add(piece)
    assert pieces.traces == pytest.approx(whole.traces)
    assert 19 < np.abs(whole.traces).max() < 25
    frequencies, decibels = whole.spectra()
    assert frequencies[decibels.argmax(axis=1)].tolist() == [10, 17]


@pytest.mark.parametrize("at", [0, 1500])
def test_a_nan_leaves_a_hole_of_its_own_size_and_flags_its_channel(at):
    model, eeg = SignalModel(["a", "b"], 250), EEG.copy()
    eeg[1, at : at + 30] = np.nan
    for piece in np.array_split(eeg, 100, axis=1):
        model.add(piece)
    assert np.array_equal(np.isnan(model.traces), np.isnan(eeg))
    assert np.nanmax(np.abs(model.traces)) < 60
    assert model.broken == ["b"]
    assert np.isfinite(model.spectra()[1][1, 1:]).all()
