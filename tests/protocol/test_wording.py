"""The participant's language, and numbers as people type them."""

import re
import string

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flickerlab import InputError
from flickerlab.console.state.draft import starters
from flickerlab.console.state.walkthrough import walk_through
from flickerlab.protocol.documents import tables
from flickerlab.protocol.library import load_protocol, shipped_files
from flickerlab.protocol.texts import ENGLISH, LANGUAGES, catalogue

OTHERS = [each for each in LANGUAGES if each != "en"]


def fields(text):
    return {name for _, name, _, _ in string.Formatter().parse(text) if name}


@pytest.mark.parametrize("language", OTHERS)
def test_a_catalogue_has_every_text_and_all_that_ships(language):
    known, wanted = catalogue(language), set(ENGLISH.values())
    for name in [*shipped_files("protocols"), *map(str, starters().values())]:
        for phase in load_protocol(name).phases:
            wanted |= set(phase.instruction.split("\n"))
            for each in getattr(phase, "questions", ()):
                wanted |= {each.text, each.low, each.high, *each.options}
    assert known.keys() == wanted - {""}
    assert all(fields(english) == fields(own) for english, own in known.items())


@pytest.mark.parametrize("name", ["opacity-study", "waveform-study", "communication"])
def test_no_screen_stays_english(name):
    screens = walk_through(load_protocol(name, ["language=中文", "screening=true"]))
    read = [text for each in screens for text in (each.still.message, *each.still.caption)]
    read += [face for each in screens for face in each.still.faces or ()]
    assert len(screens) > 5
    assert set(re.findall(r"[A-Za-z]?[a-z]{2,}", " ".join(read))) == {"Esc"}


def test_a_protocol_replaces_any_text_and_keeps_its_own_words():
    changes = [
        "language=de-AT",
        "texts.warning=Laut {Ethik}: {stop}",
        "phases.1.instruction=Spelling time",
    ]
    protocol = load_protocol("demo", [*changes, "texts.key_speak=sag es"])
    texts = protocol.wording
    assert texts.prompt(None).startswith("Laut {Ethik}: drücken Sie Escape\n\nDrücken Sie die")
    assert texts.translated(protocol.phases[0].instruction) == "Spelling time"
    assert protocol.stimuli[""].faces[-3:] == ["rückgängig", "sag es", "Pause"]
    assert (protocol.speller_language, protocol.stimulus.labels[-1]) == ("de", "pause")
    with pytest.raises(InputError, match="did you mean 'warning'"):
        load_protocol("demo", ["texts.warnings=x"])
    with pytest.raises(InputError, match="language: no catalogue"):
        load_protocol("demo", ["language=sv"])


@pytest.mark.parametrize(
    "typed",
    ["7,5; 8,57; 10; 12", "7,5, 8,57, 10, 12", "7.5 8.57 10 12", "7.5,8.57,10,12",
     "7,5 Hz; 8,57Hz; 10 hz; 12 Hz;", '["7,5 Hz", "8.57", "10 Hz", 12]'],
)  # fmt: skip
def test_frequencies_are_read_as_they_are_typed(typed):
    protocol = load_protocol("refresh-study-4", [f"stimulus.code.frequencies={typed}"])
    assert protocol.stimulus.code.frequencies == [7.5, 8.57, 10, 12]


@pytest.mark.parametrize(
    ("typed", "seconds"),
    [("0,5", 0.5), ("500 ms", 0.5), ("2 s", 2), ("5 Hz", None), ("1,000", None)],
)
def test_a_unit_is_converted_or_refused(typed, seconds):
    changes = [f"phases.1.cue={typed}"]
    if seconds is None:
        with pytest.raises(InputError, match=r"cue: should be a number, such as 2\.5"):
            load_protocol("demo", changes)
    else:
        assert load_protocol("demo", changes).phases[0].cue == seconds


_PLACES = ["", "stimulus.", "stimulus.code.", "stimulus.layout.", "stimulus.appearance.",
           "display.", "phases.1.", "source.", "decoder.", "speller.", "triggers."]  # fmt: skip


@settings(max_examples=400)
@given(
    st.data(), st.sampled_from(["x", "[]", "[1, 'x']", "{a=1}", "-1", "1e99", "nan", "1.5", "''"])
)
def test_no_message_of_pydantics_reaches_a_user(data, value):
    document = load_protocol("refresh-study-4").model_dump()
    place = data.draw(st.sampled_from(_PLACES))
    for part in filter(None, place.split(".")):
        document = document[int(part) - 1 if part.isdigit() else part]
    try:
        load_protocol(
            "refresh-study-4", [f"{place}{data.draw(st.sampled_from(list(document)))}={value}"]
        )
    except InputError as error:
        names = "|".join(each.__name__ for each in tables())
        raw = rf"a valid |Input |instance of|validation|unable to parse|not a value|\b({names})\b"
        found = re.search(raw, str(error))
    else:
        found = None
    assert not found
