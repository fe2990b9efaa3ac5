"""Speech through the system's offline engine. The text reaches it on standard input alone."""

import os
import shutil
import subprocess
import sys
import tempfile
import threading
import unicodedata
import wave
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from queue import SimpleQueue
from typing import Self

from flickerlab.errors import RunError
from flickerlab.speller.editing import sentence_case
from flickerlab.system.disk import scratch_folder
from flickerlab.system.windows import NO_WINDOW

CURE = "Install espeak-ng; on Debian and Ubuntu: sudo apt-get install espeak-ng."

# Its settings come from the environment, so that no value is ever part of the script.
_POWERSHELL = (
    "$ErrorActionPreference = 'Stop'; Add-Type -AssemblyName System.Speech; "
    "$s = New-Object System.Speech.Synthesis.SpeechSynthesizer; "
    "$s.GetInstalledVoices() | Where-Object { $_.Enabled -and "
    "$_.VoiceInfo.Culture.TwoLetterISOLanguageName -eq $env:FLICKERLAB_VOICE } | "
    "Select-Object -First 1 | ForEach-Object { $s.SelectVoice($_.VoiceInfo.Name) }; "
    "if ($env:FLICKERLAB_WAV) { $s.SetOutputToWaveFile($env:FLICKERLAB_WAV) }; "
    "$r = New-Object IO.StreamReader([Console]::OpenStandardInput(), [Text.Encoding]::UTF8); "
    "$s.Speak($r.ReadToEnd()); $s.Dispose()"
)
_ESPEAK_VOICES = {"en": "en-us", "sh": "hr", "fil": "id"}  # The clearest, or the nearest.


@dataclass(frozen=True)
class Engine:
    name: str
    program: str

    def command(self, language: str, wav: Path | None) -> list[str]:
        if self.name == "powershell":
            return [self.program, "-NoProfile", "-NonInteractive", "-Command", _POWERSHELL]
        if self.name == "say":
            output = ["--file-format=WAVE", "--data-format=LEI16@22050", "-o", str(wav)]
            return [self.program, "-f", "-", *(output if wav else [])]
        voice = _ESPEAK_VOICES.get(language, language)
        output = ["-w", str(wav)] if wav else []
        return [self.program, "--stdin", "-b", "1", "-s", "140", "-g", "3", "-v", voice, *output]


def find_engine() -> Engine | None:
    own = {"darwin": ["say"], "win32": ["powershell"]}.get(sys.platform, [])
    for name in (*own, "espeak-ng", "espeak"):
        if program := shutil.which(name):
            return Engine(name, program)
    return None


def speakable(text: str) -> str:
    """Engines spell out words in capitals, and obey control characters and "[[...]]"."""
    plain = (" " if each in "[]<>" or unicodedata.category(each) in ("Cc", "Cs") else each
             for each in text)  # fmt: skip
    return sentence_case(" ".join("".join(plain).split()))


class Speech:
    """Says texts in turn. ``warn`` hears of each kind of failure once, on another thread."""

    def __init__(
        self, warn: Callable[[str], None], language: str = "en", *, aloud: bool = True
    ) -> None:
        self.engine = find_engine()
        self._warn, self._aloud = warn, aloud
        self._language = language.lower().replace("_", "-")
        self._warned: set[str] = set()
        self._queue: SimpleQueue[tuple[str, Path | None] | None] = SimpleQueue()
        self._process: subprocess.Popen[bytes] | None = None
        self._stopped = False
        self._thread = threading.Thread(target=self._work, name="flickerlab-speech", daemon=True)
        self._thread.start()

    def say(self, text: str, wav: Path | None = None) -> None:
        """Returns at once. The file ``wav`` appears whole, and never in the place of another."""
        self._queue.put((text, wav))

    def close(self, patience: float = 30.0) -> None:
        """Let what was asked be said, but for no longer than this."""
        self._queue.put(None)
        self._thread.join(patience)
        self._stopped = True
        while self._thread.is_alive():
            if process := self._process:
                process.kill()
            self._thread.join(0.1)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _work(self) -> None:
        while (job := self._queue.get()) and not self._stopped:
            text, wav = speakable(job[0]), job[1]
            if not text:
                continue
            if self.engine is None:
                self._tell("engine", f"There is no speech engine, so nothing is spoken. {CURE}")
                continue
            if wav:
                try:
                    self._record(self.engine, text, wav)
                except (OSError, RunError) as error:
                    cause = getattr(error, "strerror", None) or error
                    self._tell("file", f"The speech was not saved as {wav}: {cause}.")
            if self._aloud:
                try:
                    self._run(self.engine, text, None)
                except (OSError, RunError) as error:
                    self._tell(
                        "sound", f"Nothing could be said aloud: {error}. Check the speakers."
                    )

    def _tell(self, kind: str, message: str) -> None:
        if kind not in self._warned and not self._stopped:
            self._warned.add(kind)
            self._warn(message)

    def _record(self, engine: Engine, text: str, wav: Path) -> None:
        # espeak-ng cuts long paths short, so the engine is given a bare name in its own folder.
        with scratch_folder(wav.parent) as folder:
            draft = folder.absolute() / "speech.wav"
            self._run(engine, text, draft)
            frames = 0
            with suppress(OSError, EOFError, wave.Error), wave.open(str(draft)) as sound:
                frames = sound.getnframes()
            if not frames:
                raise RunError(f"{engine.name} made no sound")
            wav.touch(exist_ok=False)
            draft.replace(wav)

    def _run(self, engine: Engine, text: str, wav: Path | None) -> None:
        settings = {
            "FLICKERLAB_VOICE": self._language.split("-")[0],
            "FLICKERLAB_WAV": str(wav or ""),
        }
        with subprocess.Popen(
            engine.command(self._language, Path(wav.name) if wav else None),
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            cwd=wav.parent if wav else None,
            env=os.environ | settings,
            creationflags=NO_WINDOW,
        ) as self._process:
            try:
                errors = self._process.communicate(text.encode() + b"\n", 30 + len(text) / 4)[1]
            except subprocess.TimeoutExpired:
                self._process.kill()
                raise RunError(f"{engine.name} did not finish") from None
        lines = errors.decode(errors="replace").strip().splitlines()
        # Without a sound device, espeak-ng complains and yet reports success.
        if not wav and any(line.startswith("error:") for line in lines):
            raise RunError("there is no sound device")
        if status := self._process.returncode:
            raise RunError(f"{engine.name} failed ({lines[-1].rstrip('.') if lines else status})")


def try_speech() -> tuple[str, str]:
    """A finding, and a cure if one is needed. Nothing is heard: the speakers are given a pause."""
    engine = find_engine()
    if engine is None:
        return "There is no speech engine.", CURE
    problems: list[str] = []
    with tempfile.TemporaryDirectory() as folder, Speech(problems.append, aloud=False) as speech:
        speech.say("A test.", Path(folder, "test.wav"))
    if problems:
        return f"{engine.name} does not work.", problems[0]
    with Speech(problems.append) as speech:
        speech.say(",")
    if problems:
        return f"{engine.name} speaks to files only.", problems[0]
    return f"{engine.name} speaks.", ""
