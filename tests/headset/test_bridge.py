"""The protocol, between the reference client and the bridge, over real TCP and LSL."""

import json
import socket
import time
from contextlib import suppress

import numpy as np
import pytest

from flickerlab.acquisition.network import now
from flickerlab.headset.connection import LONGEST_MESSAGE
from flickerlab.messages import presenter as messages
from flickerlab.protocol.texts import Texts
from tests.support.commands import until
from tests.support.headset import LOOPBACK, TOKEN, Engine, Wearer


@pytest.fixture
def engine(request):
    engine = Engine(*getattr(request, "param", ()))
    yield engine
    engine.close()


@pytest.fixture
def wearer(engine):
    """One that has accepted the warning."""
    wearer = Wearer(engine.port)
    engine.begin()
    engine.warn()
    return wearer


def answer_to(port, data):
    with socket.create_connection((LOOPBACK, port), 30) as caller:
        caller.sendall(data)
        return json.loads(caller.makefile("rb").readline())


def test_the_log_holds_what_was_drawn_and_when(engine, wearer):
    engine.flicker(0)
    end, flips = engine.ending(0)
    drawn = np.array(wearer.frames[:-1])
    assert (end["completed"], end["timing"]) == (True, "frames")
    assert flips.levels.tolist() == drawn[:, 1:].tolist()
    assert flips.levels[:4, 3].tolist() == [1, 0, 1, 0]  # 15 Hz, at a claimed 30.
    error = flips.time - (drawn[:, 0] + now() - time.monotonic())
    assert np.abs(error).max() < end["clock"]["error"] + 0.003
    assert np.ptp(error) < 1e-4

    def leap(kind, fields):
        if kind == "frames":
            fields["rows"] = [2 * round((each - wearer._onset) * 16) for each in fields["times"]]
        return fields

    wearer.tamper = leap
    engine.flicker(1, 0.5)
    assert set(engine.ending(1)[1].levels[:, 3]) == {1}


@pytest.mark.parametrize(("timing", "named"), [("mean", "mean"), ("none", "claimed")])
def test_without_frame_times_the_mean_or_claimed_rate_stands_in(engine, timing, named):
    wearer, told = Wearer(engine.port, timing), {}
    wearer.tamper = lambda kind, fields: told.setdefault(kind, fields) and fields
    engine.begin()
    engine.warn()
    engine.flicker(0)
    end, flips = engine.ending(0)
    rate = told["start"]["rate"] if timing == "mean" else 30
    assert (end["timing"], end["completed"], "frames" in told) == (named, True, False)
    assert np.diff(flips.time) == pytest.approx(1 / rate, rel=1e-3)
    assert end["flips"] == pytest.approx(rate, abs=1)
    assert flips.levels.tolist() == engine.code.frames(end["flips"], 30).tolist()
    measured = engine.hear(messages.RateMeasured).rate
    assert measured == (pytest.approx(rate, rel=1e-3) if timing == "mean" else None)


def test_no_flicker_comes_before_the_warning_is_shown_and_accepted(engine):
    wearer = Wearer(engine.port, accepts=False)
    engine.begin()
    engine.flicker(0)
    assert engine.hear(messages.TrialInterrupted) == messages.TrialInterrupted(0, started=False)
    engine.send(messages.AcceptPrompt())
    engine.send(messages.ShowPrompt())
    engine.flicker(1, 0.3)
    engine.hear(messages.PromptShown)
    asked = wearer.picture
    assert (asked["ask"], asked["message"][:150]) == ("warning", Texts().warning()[:150])
    wearer.send("accept", id=asked["id"] + 1)
    wearer.send("answer", id=asked["id"], text="No")
    pings = len(wearer.heard["ping"])
    until(lambda: len(wearer.heard["ping"]) > pings + 3)
    assert not engine.said(messages.PromptAccepted) + wearer.heard["flicker"]
    engine.send(messages.AcceptPrompt())  # The operator's.
    assert engine.ending(1)[0]["completed"]


def test_questions_lettering_pauses_and_early_ends(engine, wearer):
    assert "another is connected" in Wearer(engine.port).finish()
    engine.send(messages.AskQuestion("Tired?", ["1", "2"]))
    for count, typed in enumerate(["3", " 2 "], 1):
        until(lambda n=count: sum(m["ask"] == "question" for m in wearer.heard["show"]) == n)
        until(
            lambda n=count: sum(m.message == "Tired?" for m in engine.said(messages.ShowStill)) == n
        )
        wearer.typed.append(typed)
    assert engine.hear(messages.QuestionAnswered).typed == "2"
    engine.send(messages.ShowStill(faces=list("wxyz"), feedback=1, tag="HI"))
    engine.send(messages.ShowStill(cue=0))
    engine.flicker(0, 60)
    until(lambda: len(wearer.frames) > 8)
    lettered, cued = wearer.heard["show"][-2:]
    assert (lettered["feedback"], lettered["tag"], cued["tag"]) == (1, "HI", "")
    assert (lettered["cue"], cued["cue"], cued["faces"]) == (-1, 0, list("wxyz"))
    wearer.send("pause")
    engine.hear(messages.PausePressed)
    engine.send(messages.TrialDecided(0, 2, 2))
    end, flips = engine.ending(0)
    assert (end["completed"], wearer.heard["enough"][0]["feedback"]) == (True, 2)
    assert flips.time[-1] - flips.time[0] < end["duration"] < 30
    engine.flicker(1, 60)
    until(lambda: len(wearer.frames) > end["flips"] + 8)
    wearer.send("stop")
    assert not engine.ending(1)[0]["completed"]
    assert engine.hear(messages.Halted).n_flips > end["flips"]
    assert (wearer.finish(), len(wearer.heard["bye"])) == (None, 1)


def test_a_trial_that_is_decided_counts_though_its_end_is_lost(engine, wearer):
    wearer.tamper = lambda kind, fields: None if kind == "end" else fields
    engine.flicker(0, 60)
    until(lambda: len(wearer.frames) > 8)
    engine.send(messages.TrialDecided(0, 2, None))
    until(lambda: wearer.heard["enough"])
    wearer.unplug()
    engine.hear(messages.HeadsetLost)
    assert (engine.ending(0)[0]["completed"], engine.said(messages.TrialInterrupted)) == (True, [])


def test_what_a_later_version_or_dotnet_adds_does_no_harm(engine):
    hello = {"kind": "hello", "version": 7, "refresh_rate": 60, "size": [], "name": None, "eyes": 2}
    with_marks = b"\xef\xbb\xbf" + json.dumps(hello).encode() + b"\r\n"
    assert answer_to(engine.port, with_marks) == {"kind": "welcome", "version": 1}
    assert "connection was lost" in engine.hear(messages.HeadsetNotice).text
    wearer = Wearer(engine.port)
    wearer.tamper = lambda _, fields: fields | {"later": {"key": [1]}}
    engine.begin()
    wearer.write(b'\n{"kind": "gaze"}\n' * 2)
    wearer.hear({"kind": "novelty"})
    engine.warn()
    engine.flicker(0, 0.3)
    assert engine.ending(0)[0]["completed"]
    assert ['"gaze"' in each.text for each in engine.said(messages.HeadsetNotice)] == [True]


@pytest.mark.parametrize("engine", [[TOKEN]], indirect=True)
def test_callers_are_turned_away_with_the_reason_and_the_run_waits_on(engine):
    def hello(**changes):
        fields = {"kind": "hello", "version": 1, "refresh_rate": 30, "token": TOKEN} | changes
        return json.dumps(fields).encode() + b"\n"

    refusals = {
        hello(token=None): "token is wrong or missing",
        hello(token=TOKEN[:-1] + "é"): "token is wrong or missing",
        hello(token=[TOKEN]): '"token" should be text',
        hello(version=0): '"version" should be 1 or more',
        hello(refresh_rate=24): "24 Hz screen cannot show 15 Hz",
        hello(size=[640]): "a width and a height",
        hello().replace(b"30", b"29,97"): "points in decimals",
        b'{"kind": "stop"}\n': 'first message must be "hello"',
        b"GET / HTTP/1.1\r\n": "not a JSON object",
    }
    with socket.create_connection((LOOPBACK, engine.port), 30):  # A caller that says nothing.
        for data, reason in refusals.items():
            answer = answer_to(engine.port, data)
            assert (answer["kind"], reason in answer["text"]) == ("error", True), answer
            assert TOKEN[:-1] not in answer["text"]
        assert not engine.said(messages.DisplayReady)
        Wearer(engine.port, token=TOKEN, name="a\x1b\n b", vsync=True)
        display = engine.hear(messages.DisplayReady).display
    assert (display["headset"]["name"], display["synchronised"]) == ("a b", True)
    assert "turned away: its token is wrong" in engine.said(messages.HeadsetNotice)[0].text
    assert TOKEN[:-1] not in str([display, engine.mail])


def changing(kind, **changes):
    def start(wearer):
        wearer.tamper = lambda said, fields: fields | (changes if said == kind else {})

    return start


def writing(data):
    def start(wearer):
        with suppress(OSError):  # It may be dropped before it has finished.
            wearer.write(data)

    return start


def jumping(wearer):
    clock = wearer.clock
    wearer.clock = lambda: clock() + 3
    wearer.tamper = lambda kind, fields: fields if kind == "pong" else None


def past_the_end(wearer):
    wearer.tamper = lambda _, fields: fields | {"rows": [10**6] * len(fields.get("times", ()))}


MISHAPS = {
    "was not a JSON object": writing(b"\xff{\n"),
    f"over {LONGEST_MESSAGE:,} bytes": writing(b"x" * 2 * LONGEST_MESSAGE),
    "over 1,000 messages a second": writing(b"\n" * 60_000),
    "bytes a second": writing((b" " * 2**18 + b"\n") * 200),
    '"times" should be a finite number': changing("frames", times=[float("nan")]),
    'use the clock of "pong"': changing("frames", times=[0]),
    "past the last row": past_the_end,
    "in that order": changing("frames", trial=9),
    "clock jumped": jumping,
    "of 60 s": lambda wearer: wearer.hear({"kind": "enough"}),
    "silent for 5 s": lambda wearer: setattr(wearer, "frozen", True),
    "connection was lost": Wearer.unplug,
}


def test_each_mishap_in_a_trial_is_named_and_the_headset_may_come_back(engine, wearer):
    for trial, (reason, mishap) in enumerate(MISHAPS.items()):
        engine.flicker(trial, 60)
        until(lambda frames=wearer.frames: len(frames) > 10)
        mishap(wearer)
        assert reason in engine.hear(messages.HeadsetLost).reason
        assert engine.hear(messages.TrialInterrupted) == messages.TrialInterrupted(
            trial, started=True
        )
        end, flips = engine.ending(trial)
        assert not end["completed"]
        assert flips.levels[:5].tolist() == [list(each[1:]) for each in wearer.frames[:5]]
        error = wearer.finish()
        assert reason in error or reason == "bytes a second"
        if trial == 0:
            assert "that this run began with" in Wearer(engine.port, rate=60).finish()
        wearer = Wearer(engine.port)
        assert engine.hear(messages.HeadsetLost).reason is None
        engine.send(messages.ShowPrompt("Paused."))
        engine.hear(messages.PromptAccepted)
        assert wearer.heard["show"][0]["ask"] == "warning"
