"""Writing a given text: what the keyboard can make of it, and which key comes next."""

import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from flickerlab.errors import InputError
from flickerlab.speller.editing import CLOSING, JOINING, EditedText, edit, last_word_at
from flickerlab.speller.keys import Action, Key, Keyboard
from flickerlab.speller.writing import Writing

_UNDO_DEPTH = 40


def fit(text: str, labels: Sequence[str]) -> str:
    """The text as these keys write it: in their case, with single spaces, and with the accents,
    quotes and dashes that they have."""
    keyboard = Keyboard(labels)
    text = " ".join(unicodedata.normalize("NFC", text).split())
    # For each length of the text: how many characters it lacks, where the last step began, and
    # what that step wrote.
    best: dict[int, tuple[int, int, str | None]] = {0: (0, 0, "")}
    for at, character in enumerate(text):
        within = at and (text[at - 1].isalpha() or text[at - 1] in "'\u2019")
        lowered = within and keyboard.find(Action.CASE) is not None  # That key is for initials.
        steps = [(1, keyboard.spell(character.lower() if lowered else character))]
        for phrase in keyboard.phrases:
            if keyboard.fold(f"{text[at : at + len(phrase)]} "[: len(phrase)]) == keyboard.fold(
                phrase
            ):
                steps.append((min(len(phrase), len(text) - at), phrase))
        for length, written in steps:
            lacking = best[at][0] + (written is None)
            if at + length not in best or lacking <= best[at + length][0]:
                best[at + length] = lacking, at, written
    parts, missing, end = [], [], len(text)
    while end:
        _, end, written = best[end]
        parts.append(written or "")
        if written is None:
            missing.append(_name(text[end]))
    if missing:
        names = list(dict.fromkeys(reversed(missing)))
        listed = ", ".join(names[:12]) + (f" and {len(names) - 12} more" if names[12:] else "")
        raise InputError(
            f"The keyboard cannot write {listed}; change the text, or choose a keyboard that "
            "has a key for each."
        )
    return " ".join("".join(reversed(parts)).split())


def next_key(goal: str, writing: Writing, correct: bool = True) -> int | None:
    """The key that someone who wants to write ``goal`` presses now; None once it is written.

    The goal is as `fit` gives it. A space after its end does no harm. Without ``correct``, or
    without a key that can mend it, a mistake stands in the place of as many characters.
    """
    if writing.text.rstrip(" ") == goal.rstrip(" "):
        return None
    if _in_its_case(goal, writing.draft, writing.keyboard) != writing.draft:
        return writing.keyboard.find(Action.CASE)
    if correct:
        if _on_course(goal, writing.draft, writing.keyboard):
            return _onward(goal, writing, may_undo=True)
        if (key := _mend(goal, writing)) is not None:
            return key
    done = len(writing.text)
    if writing.draft.loose:  # Its space may yet give way to a mark.
        rest = writing.text[:-1] + goal[done - 1 :]
        if done <= len(goal) and _on_course(rest, writing.draft, writing.keyboard):
            return _onward(rest, writing, may_undo=False)
    if done >= len(goal):
        return None
    return _onward(writing.text + goal[done:], writing, may_undo=False)


def _in_its_case(goal: str, draft: EditedText, keyboard: Keyboard) -> EditedText:
    """After the case key, if there is one and the last word needs it."""
    if keyboard.find(Action.CASE) is None or (at := last_word_at(draft.text)) is None:
        return draft
    changed = edit(draft, Key(Action.CASE))
    fits = f"{goal} "[at:].startswith(changed.text[at:].rstrip(" "))
    return changed if fits else draft


def _name(character: str) -> str:
    if character == " ":
        return "a space"
    return f"'{character}'" if character.isprintable() else f"U+{ord(character):04X}"


def _reach(goal: str, draft: EditedText) -> int | None:
    """How much of the goal the draft has right; None if some of it has to go."""
    if f"{goal} ".startswith(draft.text):
        return len(draft.text)
    bare = draft.text[:-1]
    if draft.loose and goal.startswith(bare) and goal[len(bare)] in CLOSING | JOINING:
        return len(bare)
    return None


def _on_course(goal: str, draft: EditedText, keyboard: Keyboard) -> bool:
    """Whether the goal can be reached from here without erasing."""
    reach = _reach(goal, draft)
    if reach is None:
        return False
    if reach < len(draft.text):  # The loose space gives way to a mark, and may come back after it.
        mark = goal[reach]
        after = edit(draft, Key(Action.TYPE, mark))
        return mark in keyboard.characters and _on_course(goal, after, keyboard)
    if draft.loose and goal[reach : reach + 1] in CLOSING | JOINING:  # The space has to be fixed.
        return " " in keyboard.characters and _typable(goal[reach:], keyboard)
    return _typable(goal[reach:], keyboard)


def _typable(text: str, keyboard: Keyboard) -> bool:
    return keyboard.characters.issuperset(text) or _joins(
        text, keyboard.characters, keyboard.phrases
    )


@lru_cache(maxsize=256)
def _joins(text: str, characters: frozenset[str], phrases: tuple[str, ...]) -> bool:
    ends, padded = {0}, f"{text} "
    for at, character in enumerate(text):
        if at in ends:
            ends |= {at + len(phrase) for phrase in phrases if padded.startswith(phrase, at)}
            ends |= {at + 1} if character in characters else set()
    return max(ends) >= len(text)


def _onward(goal: str, writing: Writing, may_undo: bool) -> int | None:
    """The key that gets furthest. Undo may, after an erasure that was not meant."""
    now, best = _reach(goal, writing.draft) or 0, None
    for index, key in enumerate(writing.keyboard.keys):
        undo = may_undo and key.action == Action.UNDO
        if not (key.text or key.action == Action.WORD or undo):
            continue
        after = _in_its_case(goal, writing.after(index), writing.keyboard)
        if after == writing.draft or not _on_course(goal, after, writing.keyboard):
            continue
        reach = min(_reach(goal, after) or 0, len(goal))
        if reach > now or not undo:
            # Of keys that get equally far, a suggestion or a letter, since undo takes thought.
            merit = reach, not undo, key.action == Action.WORD, -index
            best = merit if best is None else max(best, merit)
    if best is not None:
        return -best[-1]
    rest, typed = goal[now:], [key.text for key in writing.keyboard.keys]
    if writing.keyboard.find(Action.CASE) is None and fit(rest, typed) != rest.strip():
        raise InputError(f"The keyboard does not spell {rest[:20]!r} so; fit the text to it.")
    # A mistake that stands has left no exact way, such as in the middle of a phrase.
    return next((index for index, text in enumerate(typed) if text and rest.startswith(text)), None)


def _mend(goal: str, writing: Writing) -> int | None:
    """The first key of the shortest way back on course, counting what has to be written again."""
    keyboard, ways = writing.keyboard, []
    backspace, delete = keyboard.find(Action.BACKSPACE), keyboard.find(Action.DELETE_WORD)

    def note(presses: int, draft: EditedText, rank: int, first: int) -> bool:
        draft = draft if rank == 1 else writing.as_before(draft)
        if arrived := _on_course(goal, draft, keyboard):
            ways.append((presses - min(_reach(goal, draft) or 0, len(goal)), rank, first))
        return arrived

    # Whole words first, and then characters.
    start, deleted = writing.draft, 0
    while True:
        first = delete if deleted else backspace
        if first is not None and deleted and note(deleted, start, 2, first):
            break
        draft, presses = start, deleted
        while backspace is not None and first is not None and draft.text:
            draft, presses = edit(draft, keyboard.keys[backspace]), presses + 1
            if note(presses, draft, 2 if deleted else 0, first):
                break
        if delete is None or not start.text:
            break
        start, deleted = edit(start, keyboard.keys[delete]), deleted + 1
    if (undo := keyboard.find(Action.UNDO)) is not None:
        depth = _UNDO_DEPTH if ways else len(writing.history)
        for presses, draft in enumerate(reversed(writing.history[-depth:]), 1):
            if note(presses, draft, 1, undo):
                break
    return min(ways)[-1] if ways else None
