"""All that flickerlab itself shows to a participant, and its translation.

The gettext catalogues in assets/languages also hold the shipped protocols' wording, line by line.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache

from flickerlab.system.resources import shipped

LANGUAGES = {
    "en": "english", "de": "german deutsch", "es": "spanish español", "fr": "french français",
    "it": "italian italiano", "pt": "portuguese português", "nl": "dutch nederlands",
    "zh": "chinese 中文",
}  # fmt: skip

ENGLISH = {
    "warning": (
        "Flickering light can trigger seizures, even in people who have never had one. Do not "
        "watch if you or a close relative has epilepsy or is sensitive to flashing light. If "
        "you feel unwell, close your eyes and {stop}: the flicker stops at once."
    ),
    "press_escape": "press Escape",
    "stop_the_run": "stop the run",
    "accept": "Press Space to accept, or Escape to leave.",
    "go_on": "Press Space to go on.",
    "paused": "Paused.",
    "short_pause": "A short pause. Please rest.",
    "wait": "One moment, please.",
    "calibrated": "Calibration is done.",
    "rest": "Rest",
    "take_a_break": "Take a break.",
    "finished": "Finished. Thank you.",
    "screening": (
        "Have you or a close relative ever had a seizure or epilepsy, or has flashing light "
        "ever made you feel ill?"
    ),
    "no": "No",
    "yes": "Yes",
    "unsure": "I am not sure",
    "screened_out": "The session ends here, as a precaution.",
    "likert_1": "Strongly disagree",
    "likert_2": "Disagree",
    "likert_3": "Neither",
    "likert_4": "Agree",
    "likert_5": "Strongly agree",
    "type_scale": "Type a number from {low} to {high}.",
    "type_number": "Type a number.",
    "type_text": "Type your answer.",
    "then_enter": "Then press Enter.",
    "key_space": "space",
    "key_backspace": "backspace",
    "key_delete_word": "delete word",
    "key_undo": "undo",
    "key_speak": "speak",
    "key_pause": "pause",
    "key_letter_case": "Aa",
    "key_clear_text": "clear",
    "key_quit_speller": "quit",
    "key_call_help": "help",
    "key_phrase_page": "phrases",
    "key_wake": "wake",
    "key_start": "start",
    "key_back": "back",
    "key_more": "more",
    "key_save_phrase": "save",
    "key_forget_phrase": "forget",
    "speller_paused": 'Paused. Look at "{key}" to go on.',
    "speller_start": 'Look at "{key}" to begin.',
    "speller_phrases": "Choose a phrase.",
    "speller_quit": "Stop writing?",
    "help_called": "Help has been called.",
    "help_call": "I need help.",
    "phrases": (
        "Yes.\nNo.\nThank you.\nI am in pain.\nI am thirst"
        "y.\nPlease move me.\nI am tired.\nPlease wait."
    ),
}
_KEYS = {text: key for key, text in ENGLISH.items()}


def language_of(name: str) -> str | None:
    """The catalogue's code, also for a name such as "de-AT" or "German"."""
    word = name.strip().lower().replace("_", "-").split("-")[0]
    return next((c for c, names in LANGUAGES.items() if word in (c, *names.split())), None)


@dataclass(frozen=True)
class Texts:
    """``own`` has the protocol's replacements, by key."""

    language: str = "en"
    own: Mapping[str, str] = field(default_factory=dict)

    def __call__(self, key: str, /, **fields: str) -> str:
        text = self.own.get(key) or catalogue(self.language).get(ENGLISH[key], ENGLISH[key])
        for name, value in fields.items():
            text = text.replace(f"{{{name}}}", value)
        return text

    def translated(self, text: str) -> str:
        """A protocol's wording. What its author wrote stays as it is."""
        if text in _KEYS:
            return self(_KEYS[text])
        known, lines = catalogue(self.language), text.split("\n")
        return "\n".join(map(known.__getitem__, lines)) if known.keys() >= set(lines) else text

    def warning(self, *, headset: bool = False) -> str:
        return self("warning", stop=self("stop_the_run" if headset else "press_escape"))

    def prompt(self, message: str | None) -> str:
        """What waits for Space. Without a message, the warning."""
        if message is None:
            return f"{self.warning()}\n\n{self('accept')}"
        return f"{message}\n\n{self('go_on')}".strip()

    def key_name(self, label: str) -> str:
        """What is written on a speller's key."""
        key = "key_" + "_".join(label.lower().split())
        is_command = key in ENGLISH and key not in _ON_OTHER_PAGES
        changed = is_command and self(key) != " ".join(label.lower().split())
        return self(key) if changed else label


_ON_OTHER_PAGES = {
    "key_wake", "key_start", "key_back", "key_more", "key_save_phrase", "key_forget_phrase",
}  # fmt: skip


@cache
def catalogue(language: str) -> dict[str, str]:
    if language == "en":
        return {}
    import polib

    entries = polib.pofile((shipped("assets") / "languages" / f"{language}.po").read_text("utf-8"))
    return {each.msgid: each.msgstr for each in entries.translated_entries()}
