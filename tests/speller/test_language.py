import random
import string

import numpy as np
import pocketsphinx
import pytest

from benchmarks.language import write as measure
from benchmarks.sentences import SENTENCES
from flickerlab.errors import InputError
from flickerlab.speller.language import lexicon, offensive
from flickerlab.speller.language.model import Language
from flickerlab.speller.language.trigrams import Trigrams
from flickerlab.speller.writing import Writing
from tests.support.typist import COMMANDS, UPPER, press


def test_a_context_gives_each_scored_word_the_librarys_chance_and_the_rest_its_back_off():
    theirs = pocketsphinx.NGramModel.readfile(pocketsphinx.Config()["lm"])
    ours, rng = lexicon.lexicon("en"), random.Random(1)
    common = np.argsort(-ours.frequencies)[:300]
    # So rare that it was never seen after another word, yet not one that the back-off is read from.
    unscored = np.argsort(np.where(ours._spoken > 0, ours._spoken, 1))[20]
    for _ in range(30):
        first, second = (ours.words[row] for row in rng.choices(common, k=2))
        shift = ours.following(first, second, common)
        chances = shift.scale * ours.frequencies
        chances[shift.rows] += shift.gains
        for row in (*common[:20], unscored):
            spoken = 1.0001 ** theirs.prob([ours.words[row], second, first])
            written = ours.frequencies[row] - 0.9 * 1.0001 ** theirs.prob([ours.words[row]])
            expected = 0.891 * spoken + 0.01 * (ours.frequencies[row] - written)
            assert chances[row] == pytest.approx(expected + shift.scale * written, rel=1e-2)


def test_a_missing_english_model_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("POCKETSPHINX_PATH", str(tmp_path))
    with pytest.raises(InputError, match="install pocketsphinx again"):
        Trigrams()


def test_the_model_halves_the_keys_for_unseen_sentences(english):
    tally = measure(SENTENCES, english)
    assert len(tally.bits) < 0.5 * tally.characters
    assert sum(tally.bits) < 1.9 * tally.characters


def test_a_rare_word_is_offered_where_its_context_calls_for_it(english):
    assert "ANGELES" in Writing(UPPER, english, "I LIVE IN LOS ").suggestions
    assert "ANGELES" not in Writing(UPPER, english, "I LIVE IN THE ").suggestions


def test_other_languages_and_scripts():
    french = Language("fr-CA")
    assert "ÉTÉ" in Writing([*string.ascii_uppercase, "É", *COMMANDS], french, "ÉT").suggestions
    assert "TRES" in Writing(UPPER, french, "TR").suggestions
    greek = [*map(chr, range(0x3B1, 0x3CA)), *COMMANDS]
    assert "ανθρωπος" in Writing(greek, Language("el"), "ανθρωπ").suggestions


def test_an_unknown_language_is_refused():
    with pytest.raises(InputError, match=r"'klingon'; choose from ar, .* en, "):
        Language("klingon")


def test_every_list_of_offensive_words_loads():
    assert all(offensive.offensive(code)("fucking") for code in lexicon.languages())
    assert offensive.offensive("de")("arschloch")
    harmless = ["class", "butter", "cocktail", "assess", "title", "japan", "spices", "therapist"]
    assert [word for word in harmless if offensive.offensive("en")(word)] == []


def test_offensive_words_are_offered_only_to_who_has_written_them(english):
    for begun in ["FUC", "SHI", "BITC", "NIGG", "CUN", "WHOR", "ASSH", "BASTAR", "MOTHERF"]:
        offered = " ".join(Writing(UPPER, english, f"YOU {begun}", learn=False).suggestions)
        assert not any(word in offered for word in ("FUCK", "SHIT", "BITCH", "NIGGE", "CUNT"))
        assert not any(word in offered for word in ("WHORE", "ASSHOLE", "BASTARD"))
    writing = Writing(UPPER, Language())
    press(writing, "OH SHIT. OH S")
    assert "SHIT" in writing.suggestions
