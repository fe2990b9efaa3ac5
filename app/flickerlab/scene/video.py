"""Frames of a video file or a camera, from the FFmpeg that imageio-ffmpeg brings."""

import queue
import re
import subprocess
import sys
import tempfile
import threading
from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path

import numpy as np

from flickerlab.errors import InputError, RunError
from flickerlab.scene.luminance import Pixels
from flickerlab.system.textfile import check_readable
from flickerlab.system.windows import NO_WINDOW

RATE = 30
MAX_BYTES = 2**42

_PATIENCE = 30.0
_AHEAD = 8
_CONTAINERS = (
    "mov,matroska,avi,asf,flv,ogg,mpeg,mpegts,mxf,dv,ivf,gif,apng,h264,hevc,m4v,mpegvideo,mjpeg,"
    "yuv4mpegpipe"
)
# Square pixels, and no more of them than luminance and a picture for the eye need.
_NATURAL = (
    "scale=iw*sar:ih,scale='min(iw,1280)':'min(ih,1280)':force_original_aspect_ratio=decrease"
)
_FILL = "scale=iw*sar:ih,scale={0}:{1}:force_original_aspect_ratio=increase,crop={0}:{1}"
# A camera's first frames come before its exposure has settled.
_SETTLING_FRAMES = 15


def frames(
    source: Path | int, size: tuple[int, int] | None = None, *, loop: bool = True
) -> Generator[Pixels, None, None]:
    """A video file's frames, or those of the camera with this number, at ``RATE`` a second.

    Each is (height, width, 3), uint8, cropped and scaled to fill ``size``, a width and height.
    With ``loop``, a file's first frame follows its last. FFmpeg decodes a few frames ahead in a
    process of its own, which ends when the generator is closed.
    """
    if isinstance(source, Path):
        arguments, unsettled = ["-stream_loop", "-1" if loop else "0", *_file_input(source)], 0
    else:
        arguments, unsettled = camera_input(source), _SETTLING_FRAMES
    filters = f"fps={RATE}:eof_action=pass,{_FILL.format(*size) if size else _NATURAL}"
    stream, count = _FFmpegReader([*arguments, "-vf", filters]), 0
    try:
        while (frame := stream.take()) is not None:
            count += 1
            if count > unsettled:
                yield frame
    finally:
        complaint = stream.close()
    if isinstance(source, int):
        raise InputError(
            f"Camera {source} gives no picture ({complaint}). Check that it is plugged in, that "
            "no other program uses it, and that this one may."
        )
    if not count:
        raise InputError(
            f"{source} is not a picture or video that can be read ({complaint}); check the name, "
            "or save it as PNG, JPEG or MP4."
        )


def one_second(source: Path | int) -> list[Pixels]:
    """What a camera sees now, or the start of a file; all of it, if it is shorter."""
    with closing(frames(source, loop=False)) as stream:
        return list(islice(stream, RATE))


def still(path: Path) -> Pixels | None:
    """The first frame, whole. FFmpeg joins a phone's tiles only if it is given no filter."""
    with closing(_FFmpegReader([*_file_input(path), "-frames:v", "1"])) as stream:
        return stream.take()


def camera_input(number: int) -> list[str]:
    """FFmpeg's arguments for a camera on this system."""
    system: str = sys.platform
    if system == "darwin":
        return ["-f", "avfoundation", "-framerate", str(RATE), "-i", f"{number}:none"]
    if system != "win32":
        return ["-f", "v4l2", "-i", f"/dev/video{number}"]
    asking = [_ffmpeg(), "-list_devices", "true", "-f", "dshow", "-i", "dummy"]
    listing = subprocess.run(
        asking, capture_output=True, check=False, creationflags=NO_WINDOW
    ).stderr
    names = re.findall(r'"(.+)" \(video', listing.decode(errors="replace"))
    if number >= len(names):
        raise InputError(f"There is no camera {number}; {len(names)} were found, counted from 0.")
    return ["-f", "dshow", "-i", f"video={names[number]}"]


class _FFmpegReader:
    """FFmpeg, and a thread that takes its frames off the pipe."""

    def __init__(self, arguments: Sequence[str]) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        output = ["-an", "-pix_fmt", "rgb24", "-c:v", "ppm", "-f", "image2pipe", "-"]
        self._process = subprocess.Popen(
            [_ffmpeg(), "-v", "error", *arguments, *output],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=self._log,
            creationflags=NO_WINDOW,
        )
        self._frames: queue.Queue[Pixels | None] = queue.Queue(_AHEAD)
        self._ended = False
        self._thread = threading.Thread(target=self._pull, name="video", daemon=True)
        self._thread.start()

    def _pull(self) -> None:
        assert self._process.stdout
        with self._process.stdout as pipe, suppress(ValueError):  # The end may cut a frame short.
            while not self._ended and pipe.readline():
                width, height = map(int, pipe.readline().split())
                pipe.readline()
                pixels = np.frombuffer(pipe.read(3 * width * height), np.uint8)
                self._frames.put(pixels.reshape(height, width, 3))
        self._frames.put(None)

    def take(self) -> Pixels | None:
        """The next frame. None at the end, or if it does not come in time."""
        try:
            frame = None if self._ended else self._frames.get(timeout=_PATIENCE)
        except queue.Empty:
            return None
        self._ended = frame is None
        return frame

    def close(self) -> str:
        """Gives FFmpeg's last complaint."""
        if self._log.closed:
            return ""
        self._ended = True
        self._process.kill()
        self._process.wait()
        while self._thread.is_alive():
            with suppress(queue.Empty):
                self._frames.get_nowait()
            self._thread.join(0.001)
        with self._log as log:
            log.seek(0)
            lines = log.read().decode(errors="replace").strip().splitlines()
        return lines[-1].rpartition(": ")[2].rstrip(".") if lines else "no frame came"


def _file_input(path: Path) -> list[str]:
    """Left to itself, FFmpeg would follow a playlist to the network, and draw a text file."""
    check_readable(path, MAX_BYTES)
    return ["-protocol_whitelist", "file", "-format_whitelist", _CONTAINERS, "-i", f"file:{path}"]


def _ffmpeg() -> str:
    from imageio_ffmpeg import get_ffmpeg_exe

    try:
        return str(get_ffmpeg_exe())
    except RuntimeError:
        raise RunError("Video needs FFmpeg, and none was found; install it on the PATH.") from None
