import numpy as np
from scipy import signal

from flickerlab.simulation.brain import LABELS, Brain

OZ, FPZ = LABELS.index("Oz"), LABELS.index("Fpz")


def test_resting_eeg_has_pink_noise_alpha_hum_and_blinks():
    dark = np.zeros(120_000)
    eeg = signal.detrend(Brain(0, mains=60).respond(dark, dark), axis=0)
    frequencies, power = signal.welch(eeg[:, OZ], 250, nperseg=500)

    def level(low, high):
        return power[(frequencies >= low) & (frequencies <= high)].mean()

    assert 5 < level(2, 4) / level(20, 40) < 20
    assert level(9.5, 11) > 1.5 * level(6, 7)
    assert level(60, 60) > 10 * level(50, 50)
    assert eeg[:, FPZ].max() > 100 > eeg[:, OZ].max()


def test_a_flash_evokes_n75_and_p100_at_the_back_of_the_head():
    flash, dark = (np.arange(2000) >= 1000).astype(float), np.zeros(2000)
    evoked = (Brain(0, 50).respond(flash, dark) - Brain(0, 50).respond(dark, dark))[250:]
    assert 0.088 <= evoked[:, OZ].argmax() / 250 <= 0.108
    assert evoked[:22, OZ].min() < -2
    assert np.ptp(evoked[:, FPZ]) < 0.1 < 5 < evoked[:, OZ].max() < 15
