"""The sound that calls for help."""

import shutil
import subprocess
import sys
import tempfile
import threading
import wave
from collections.abc import Callable
from pathlib import Path

import numpy as np

_RATE, _TONES, _TONE_SECONDS = 22_050, (880, 660) * 4, 0.3
_PLAYERS = ("afplay", "pw-play", "paplay", "aplay")


def ring(otherwise: Callable[[], None]) -> None:
    """Returns at once. ``otherwise`` is called on another thread if it could not be played."""

    def work() -> None:
        with tempfile.TemporaryDirectory() as folder:
            if not _play(write_bell(Path(folder, "bell.wav"))):
                otherwise()

    threading.Thread(target=work, name="flickerlab-bell", daemon=True).start()


def write_bell(path: Path) -> Path:
    times = np.arange(round(_RATE * _TONE_SECONDS)) / _RATE
    swell = np.sin(np.pi * times / _TONE_SECONDS) ** 0.2
    samples = np.concatenate([swell * np.sin(2 * np.pi * tone * times) for tone in _TONES])
    with wave.open(str(path), "wb") as sound:
        sound.setparams((1, 2, _RATE, 0, "NONE", ""))
        sound.writeframes((30_000 * samples).astype("<i2").tobytes())
    return path


def _play(path: Path) -> bool:
    try:
        if sys.platform == "win32":
            import winsound

            winsound.PlaySound(str(path), winsound.SND_FILENAME)
            return True
        players = filter(None, map(shutil.which, _PLAYERS))
        runs = (subprocess.run([e, str(path)], capture_output=True, timeout=10) for e in players)
        return any(each.returncode == 0 for each in runs)
    except (OSError, RuntimeError, subprocess.TimeoutExpired):
        return False
