"""Even lettering on the targets."""

from functools import partial

import numpy as np
import pytest

from flickerlab.display.lettering import label_length
from flickerlab.protocol.label_sizes import LABEL_WIDTH, label_sizes
from flickerlab.protocol.layout import Canvas
from flickerlab.protocol.library import load_protocol


@pytest.mark.parametrize("language", ["en", "de", "es", "fr", "it", "pt", "nl"])
def test_a_keyboards_commands_share_one_size_at_which_all_fit(language):
    (keyboard,) = load_protocol("communication", [f"language={language}"]).stimuli.values()
    boxes, length = keyboard.boxes(Canvas((1920, 1080))), partial(label_length, font=None)
    sizes = label_sizes(keyboard.faces, boxes, keyboard.appearance.label_size, length)
    commands = [n for n, e in enumerate(keyboard.labels) if len(e) > 1 and e[:5] != "word "]
    assert np.ptp(sizes[commands]) < 0.5
    assert 25 < sizes[commands[0]] <= sizes[keyboard.labels.index("a")] + 0.5
    widths = sizes * [length(each) for each in keyboard.faces]
    assert (widths <= LABEL_WIDTH * (boxes[:, 2] - boxes[:, 0]) + 1e-6).all()


def test_a_whole_phrase_does_not_shrink_the_other_words():
    boxes = np.array([[0, 0, 100, 100.0]] * 4)
    faces = ["a", "no", "left", "Please call the nurse"]
    sizes = label_sizes(faces, boxes, 0.5, lambda text: 0.5 * len(text))
    assert sizes[:3].tolist() == [50, 42.5, 42.5]
