"""All that a participant will see, screen by screen, with one trial of each phase."""

from collections.abc import Iterator
from dataclasses import dataclass

from flickerlab.display.trial_steps import TrialSteps
from flickerlab.messages.presenter import ShowStill
from flickerlab.pipeline.scoring import spell
from flickerlab.protocol.phases import SCREENING, Break, Phase, Questionnaire, Spelling, Trials
from flickerlab.protocol.protocol import Protocol
from flickerlab.protocol.stimulus import Stimulus
from flickerlab.protocol.texts import Texts
from flickerlab.speller.state import Page, SpellerState
from flickerlab.speller.writing import Writing


@dataclass(frozen=True)
class Screen:
    title: str
    stimulus: Stimulus
    still: ShowStill
    flickers: bool = False


def walk_through(protocol: Protocol) -> list[Screen]:
    """The conditions are in the order of their list."""
    texts, stimuli = protocol.wording, list(protocol.stimuli.items())
    first, last = stimuli[0][1], stimuli[-1][1]

    def screens(whens: tuple[str, ...], stimulus: Stimulus, name: str = "") -> Iterator[Screen]:
        for phase in (each for each in protocol.phases if each.when in whens):
            for step, still in _steps(phase, stimulus, texts):
                title = f"{phase.name}{f' of {name}' * bool(name)}: {step}"
                yield Screen(title, stimulus, still, step == "flicker")

    asked = [still for _, still in _steps(SCREENING, first, texts)] * protocol.screening
    found = [Screen("Screening question", first, still) for still in asked]
    found += [Screen("Warning", first, ShowStill(texts.prompt(None))), *screens(("start",), first)]
    for number, (name, stimulus) in enumerate(stimuli, 1):
        found += screens(("each", "between")[: 1 + (number < len(stimuli))], stimulus, name)
    return [*found, *screens(("end",), last), Screen("End", last, ShowStill(texts("finished")))]


def _steps(phase: Phase, stimulus: Stimulus, texts: Texts) -> Iterator[tuple[str, ShowStill]]:
    if isinstance(phase, Trials) and not phase.blocks:
        return
    instruction = texts.translated(phase.instruction)
    paced = isinstance(phase, Break | Trials) and phase.self_paced
    if paced or (instruction and isinstance(phase, Questionnaire)):
        yield "instruction", ShowStill(texts.prompt(instruction))
    elif instruction:
        yield "instruction", ShowStill(instruction)
    match phase:
        case Questionnaire():
            for question in phase.questions:
                yield question.name, ShowStill(f"{question.prompt(texts)}\n\n_")
        case Trials():
            yield from _trial(phase, stimulus, texts)
        case Spelling():
            speller = SpellerState(Writing(stimulus.labels), stimulus.faces, phase.text, texts)
            pages: list[Page] = ["start", "keys"] if phase.gaze_start else ["keys"]
            for speller.page in pages:
                caption, faces = speller.caption(), speller.faces()
                yield "flicker", ShowStill(caption=caption, only=speller.only, faces=faces)


def _trial(phase: Trials, stimulus: Stimulus, texts: Texts) -> Iterator[tuple[str, ShowStill]]:
    cues = [stimulus.labels.index(each) for each in phase.text or stimulus.labels]
    steps = TrialSteps(phase, stimulus, texts, cues[0], f"1 / {phase.blocks * len(cues)}")
    text = spell(cues[: 1 if phase.order == "random" else None], stimulus.names)
    before = steps.before([text, ""])
    yield from ((each.event, each) for each in before)
    yield "flicker", ShowStill(caption=before[-1].caption, only=steps.only)
    chosen = cues[0] if phase.role == "test" else None
    after = steps.after([text, spell(cues[:1], stimulus.names)], chosen)
    yield after.event, after
