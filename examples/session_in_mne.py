"""A session in MNE: the spectrum of each target's trials.

python examples/session_in_mne.py s.h5 spectra.png
"""

import sys

from matplotlib.figure import Figure

import flickerlab

epochs = flickerlab.load_trials(sys.argv[1]).to_mne()
axes = Figure().subplots()
for name in epochs.event_id:
    spectrum = epochs[name].compute_psd(method="welch", fmin=4, fmax=45, verbose=False)
    power = 1e12 * spectrum.get_data().mean(axis=(0, 1))
    axes.semilogy(spectrum.freqs, power, label=name)
    print(f"{name}: {len(epochs[name])} trials, peak at {spectrum.freqs[power.argmax()]:.1f} Hz")
axes.set(xlabel="Frequency (Hz)", ylabel="Power (µV²/Hz)")
axes.legend()
axes.figure.savefig(sys.argv[2])
