"""Codes out of a real serial port: the far end of a pseudo-terminal."""

import os
import signal
import threading
from types import SimpleNamespace

import pytest

from flickerlab import InputError, open_session
from flickerlab.acquisition.network import now
from flickerlab.display import triggers
from flickerlab.protocol.library import load_protocol
from flickerlab.protocol.triggers import TriggerSettings
from tests.support.commands import SHORT_RUN, logged, until


def test_each_trial_sends_its_code_and_a_box_that_is_unplugged_raises_an_alarm(commands, tmp_path):
    box, port = os.openpty()
    path = tmp_path / "s.h5"
    changes = [f"triggers.serial={os.ttyname(port)}", "display.size=[320,240]"]
    changes += ["phases.calibration.duration=1.05", "phases.calibration.blocks=20"]
    options = [part for each in changes for part in ("--set", each)]
    running = commands.start(*SHORT_RUN, "--headless", "--out", path, "--json", *options)
    running.until(lambda: len(logged(path, "trigger") or ()) >= 3)
    received = os.read(box, 1000)
    os.close(box)
    running.until(lambda: "ALARM: A trigger was not sent" in running.stderr)
    running.until(lambda: logged(path, "trigger_failed"))
    running.process.send_signal(signal.SIGINT)
    running.finish(130)
    os.close(port)
    with open_session(path) as session:
        starts = {e.data["trial"]: e for e in session.log if e.kind == "trial_start"}
        sent = [each for each in session.log if each.kind == "trigger"][:3]
    pulses = [byte for each in sent for byte in (0, starts[each.data["trial"]].data["target"] + 1)]
    assert list(received[:6]) == pulses
    for each in sent:
        assert each.time - each.data["delay"] == pytest.approx(
            starts[each.data["trial"]].time, abs=1e-6
        )


def test_a_port_that_hangs_holds_up_no_frame_and_a_code_that_is_late_stays_unsent(monkeypatch):
    written, events, reports, free = [], [], [], threading.Event()

    def set_data(code):
        written.append(code)
        if code:
            free.wait()

    monkeypatch.setattr(triggers, "_parallel_port", lambda _: SimpleNamespace(setData=set_data))
    outlets = SimpleNamespace(announce=lambda _, kind, **data: events.append((kind, data["code"])))
    port = triggers.TriggerPort(
        TriggerSettings(parallel=0x378, code="trial"), outlets, reports.append
    )
    port.send(0, 5, now() + 100)
    until(lambda: len(written) == 2)
    port.send(1, 5, now() - 1)
    port.send(255, 5, now() + 100)
    free.set()
    until(lambda: len(reports) == 2)
    port.close()
    assert written == [0, 1, 0, 1, 0]
    assert events == [("trigger", 1), ("trigger_failed", 2), ("trigger", 1)]
    assert ("too busy" in reports[0], reports[1]) == (True, "")


@pytest.mark.parametrize(("key", "cure"), [("serial", "no serial port"), ("parallel", "ppdev")])
def test_a_port_that_is_not_there_is_refused_before_the_run(commands, tmp_path, key, cure):
    line = commands.refusal(*SHORT_RUN, "--headless", "--set", f"triggers.{key}={tmp_path}/none")
    assert cure in line


def test_the_table_takes_what_people_type():
    loaded = load_protocol("demo", ["triggers.parallel=0x378", "triggers.code=Target"]).triggers
    assert (loaded.port, loaded.code_for(9, 0), loaded.code_for(9, -1)) == ("0x378", 1, 255)
    for change in (["code=256"], ["code=1.5"], ["serial=COM3", "parallel=0x378"]):
        with pytest.raises(InputError, match="triggers"):
            load_protocol("demo", [f"triggers.{each}" for each in change])
