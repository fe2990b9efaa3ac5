"""The speller from key to key, and then with the simulated brain."""

import numpy as np
import pytest

from flickerlab import InputError, load_decoder
from flickerlab.decoding.stopping import DynamicStopping
from flickerlab.protocol.layout import Canvas
from flickerlab.protocol.library import load_protocol
from flickerlab.speller.keys import Action, Keyboard
from flickerlab.speller.state import SpellerState
from flickerlab.speller.writing import Writing
from tests.support.speller import SSVEP, Person

LABELS = load_protocol("free-spelling").stimulus.labels


def select(speller, *labels):
    return [speller.select(LABELS.index(each)) for each in labels][-1]


@pytest.mark.parametrize("name", ["abc", "qwerty", "accents"])
@pytest.mark.parametrize("size", [(320, 240), (1920, 1080)])
def test_each_keyboard_has_every_kind_of_key_in_whole_rows(name, size):
    stimulus = load_protocol("free-spelling", [f"stimulus=keyboard-{name}"]).stimulus
    keyboard, boxes = Keyboard(stimulus.labels), stimulus.boxes(Canvas(size))
    hands_free = {Action.CASE, Action.CLEAR, Action.QUIT, Action.HELP, Action.PHRASES}
    assert {key.action for key in keyboard.keys} == set(Action) - hands_free
    assert keyboard.characters >= set("ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.,?!'- ")
    assert not stimulus.code_for(144).has_shifted_twins
    widths = boxes[:, 2] - boxes[:, 0]
    assert widths[0] > 3 * widths[stimulus.labels.index("A")]
    for top in set(boxes[:, 1]):
        row = boxes[boxes[:, 1] == top]
        assert row[0, 0] + row[-1, 2] == pytest.approx(size[0], abs=2)


def test_speaking_says_what_is_new_from_a_words_start_or_else_the_same_again():
    speller = SpellerState(Writing(LABELS), LABELS)
    assert select(speller, "speak") == ""
    assert select(speller, "H", "I", "speak") == "HI"
    assert select(speller, "space", "Y", "O", "speak") == "YO"
    assert select(speller, "U", "speak") == "YOU"
    assert select(speller, "space", "speak") == "YOU"


def test_what_has_been_erased_is_not_spoken_again():
    speller = SpellerState(Writing(LABELS, text="MORE TEA NOT"), LABELS)
    assert select(speller, "speak") == "MORE TEA NOT"
    assert select(speller, "delete word", "speak") == "MORE TEA"
    assert select(speller, "delete word", "delete word", "speak") == ""


@pytest.mark.parametrize("text", ["3.50", "1e3", "+44", "True", "2024-01-01", "12:30:00"])
def test_a_text_to_copy_is_taken_as_typed(text):
    assert load_protocol("free-spelling", [f"phases.writing.text={text}"]).phases[1].text == text


def test_a_keyboard_needs_the_keys_of_a_calibration_only_if_that_is_run():
    assert "1" not in load_protocol("free-spelling", ["stimulus=cvep-4x4"]).stimulus.labels
    with pytest.raises(InputError, match="no target is labelled"):
        load_protocol("free-spelling", ["stimulus=cvep-4x4", "phases.calibration.blocks=1"])


def test_while_paused_one_key_shows_and_none_writes():
    speller, pause = SpellerState(Writing(LABELS), LABELS), LABELS.index("pause")
    select(speller, "A", "pause", "B")
    assert (speller.only, speller.faces()[pause], speller.writing.text) == (pause, "wake", "A")
    select(speller, "pause", "C")
    assert (speller.only, speller.faces()[pause], speller.writing.text) == (None, "pause", "AC")


@pytest.mark.parametrize("copy", [False, True])
def test_the_end_of_a_long_text_stays_in_view_and_under_its_goal(copy):
    text = "THE QUICK BROWN FOX JUMPS OVER THE LAZY DOG " * 2 + "X" * 50
    for length in range(len(text)):
        speller = SpellerState(Writing(LABELS, text=text[:length]), LABELS, text * copy)
        above, line = speller.caption()
        assert len(above) == len(line) == 38
        assert f"{text[:length]}_".endswith(line.rstrip())
        tag = speller.tag()  # It begins with a whole word, or says that it does not.
        assert f" {text[:length]}_".endswith(tag[1:] if tag[0] == "…" else f" {tag}")
        if copy:
            assert above.startswith(line.rstrip()[:-1])
            assert above[line.index("_")] == text[length]


def test_from_a_cold_start_it_gets_quicker_despite_a_wrong_key_and_returns_so(tmp_path):
    person = Person(response=0.6)
    decoder = person.selector.decoder
    # The first trial is learned as a key that was never looked at.
    wrong = np.where(np.arange(len(LABELS)) == 3, 0, -1000.0)
    decoder.learn_from(person.watch(40), None, wrong, 1.0)
    keys, seconds = np.random.default_rng(0).integers(4, 40, 30), []
    for key in keys:
        person.seconds = -person.phase.rest
        while (found := person.trial(key)) is None:
            pass
        seconds.append(person.seconds if found == key else np.nan)
    assert np.isnan(seconds).sum() <= 2
    assert np.nanmean(seconds[-8:]) < 0.5 * np.nanmean(seconds[:3])
    decoder.save(tmp_path / "a.model")
    person.selector, person.seconds = DynamicStopping(load_decoder(tmp_path / "a.model"), 0.95), 0
    assert [person.trial(key) for key in (5, 6, 7)] == [5, 6, 7]
    assert person.seconds / 3 - person.phase.rest < 0.5 * np.nanmean(seconds[:3])


@pytest.mark.parametrize("changes", [(), (SSVEP,)], ids=["c-VEP", "SSVEP"])
def test_a_person_writes_reads_pauses_and_wakes(changes):
    person, pause = Person(1, 1.5, changes).calibrate(), LABELS.index("pause")
    assert person.write("Zyx, 4") == "ZYX, 4"
    assert {person.trial(None) for _ in range(6)} == {None}
    assert {person.trial(None, only=pause) for _ in range(4)} == {None}
    assert pause in [person.trial(pause, only=pause) for _ in range(2)]
