"""Looking through a stimulus's pictures for what the guidance on seizures objects to."""

from pathlib import Path

import numpy as np
from PIL import Image

from flickerlab.protocol.look import Picture
from flickerlab.protocol.safety import Pictures, reddest
from flickerlab.protocol.stimulus import Stimulus
from flickerlab.scene.drawing import as_image
from flickerlab.scene.luminance import Pixels
from flickerlab.scene.sources import read_photo, read_still

_CELLS = (64, 64)  # Finer specks merge, as they do in the eye.


def examine(stimulus: Stimulus, gamma: float) -> Pictures:
    """Raises ``InputError`` for a picture that cannot be shown."""

    def red_in(pixels: Pixels | None) -> str | None:
        if pixels is None:
            return None
        cells = np.asarray(as_image(pixels).resize(_CELLS, Image.Resampling.BOX))
        return reddest(cells.reshape(-1, 3), gamma)

    pattern, scene = stimulus.pattern, stimulus.scene
    targets = range(len(stimulus.labels))
    files = set(map(pattern.file_of, targets)) if isinstance(pattern, Picture) else ()
    reds = filter(None, (red_in(read_still(Path(each))) for each in files))
    within = max(reds, default=None)
    behind, moving = None, scene is not None and scene.camera is not None
    if photo := stimulus.appearance.background_image:
        behind = read_still(Path(photo))
    elif scene and scene.file:
        behind = read_photo(Path(scene.file))
        moving = behind is None
    return Pictures(within, red_in(behind), moving)
