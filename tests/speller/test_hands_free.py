"""A whole sitting by gaze, on each language's keyboard."""

import wave

import numpy as np
import pytest

from flickerlab.protocol.layout import Canvas
from flickerlab.protocol.library import load_protocol
from flickerlab.speller.call_bell import write_bell
from flickerlab.speller.intent import fit, next_key
from flickerlab.speller.keys import Action, Keyboard
from flickerlab.speller.language.model import Language
from flickerlab.speller.phrases import Phrases
from flickerlab.speller.state import SpellerState
from flickerlab.speller.writing import Writing

SENTENCES = {
    "en": "Hello, I'm Ann. Where is Bob?",
    "de": "Grüße an die Ärzte: süß, oder? Ja!",
    "es": "¿Cómo está, señor Núñez? ¡Qué bien!",
    "fr": "Où est le cœur d'Éloïse? Ça va.",
    "it": "Perché è così? Più in là.",
    "pt": "Não há ações, avô João.",
    "nl": "Eén café in België, zo'n idee.",
}


@pytest.mark.parametrize(("code", "text"), SENTENCES.items())
def test_each_language_writes_its_letters_capitals_and_marks(code, text):
    stimulus = load_protocol("communication", [f"language={code}"]).stimulus
    assert {key.action for key in Keyboard(stimulus.labels).keys} == set(Action)
    assert not stimulus.layout.under_caption(stimulus.labels, Canvas((1920, 1080)))
    goal, random = fit(text, stimulus.labels), np.random.default_rng(1)
    assert goal == text.replace("d'É", "d'é")
    with Language(code) as language:
        writing = Writing(stimulus.labels, language)
        typing = writing.keyboard.all(Action.TYPE) + writing.keyboard.all(Action.CASE) * 9
        for _ in range(4 * len(goal)):
            if (key := next_key(goal, writing)) is None:
                break
            assert writing.prior().sum() == pytest.approx(1)
            writing.press(random.choice(typing) if random.random() < 0.1 else key)
    assert writing.text.rstrip() == goal


@pytest.fixture
def sitting(tmp_path):
    protocol = load_protocol("communication", ["language=de"])
    stimulus, texts = protocol.stimuli[""], protocol.wording
    phrases = Phrases(texts("phrases").split("\n"), tmp_path / "phrases.txt")
    speller = SpellerState(Writing(stimulus.labels), stimulus.faces, "", texts, phrases, "start")

    def look_at(*faces):
        return [speller.select(speller.faces().index(each)) for each in faces][-1]

    yield speller, look_at, phrases
    phrases.close()


def test_start_pause_clear_help_and_quit(sitting):
    speller, look_at, _ = sitting
    assert speller.faces()[speller.only] == "Start"
    look_at("Start", "o", "k", "Pause", "weiter", "alles löschen")
    assert speller.writing.text == ""
    look_at("rückgängig", "Hilfe")
    assert (speller.writing.text, speller.wants_help) == ("Ok", True)
    assert speller.caption()[0].strip() == "Hilfe wurde gerufen."
    key = speller.faces().index("beenden")
    for _ in range(2):  # Eyes that linger on the key confirm nothing.
        speller.select(key)
    assert (set(speller.faces()), speller.has_quit) == ({"", "beenden", "zurück"}, False)
    look_at("zurück", "beenden", "beenden")
    assert speller.has_quit


def test_phrases_are_spoken_added_to_and_kept(sitting, tmp_path):
    speller, look_at, phrases = sitting
    assert look_at("Start", "Sätze", "mehr", "Ich habe Durst.") == "Ich habe Durst."
    look_at("t", "e", "e", "Sätze", "merken", "alles löschen", "Sätze")
    assert (look_at("Tee"), speller.writing.text) == ("Tee", "Tee ")
    look_at("Sätze", "Ja.", "Sätze", "vergessen")
    phrases.close()
    assert (tmp_path / "phrases.txt").read_text("utf-8").split("\n")[:3] == [
        "Tee",
        "Nein.",
        "Danke.",
    ]


def test_the_bell_is_loud_and_lasts(tmp_path):
    with wave.open(str(write_bell(tmp_path / "b.wav"))) as sound:
        samples = np.frombuffer(sound.readframes(10**6), "<i2")
        assert len(samples) / sound.getframerate() > 2
    assert samples.std() > 10_000
