"""The public interface as lines of text, found by using the program.

A release keeps these lines as its interface.txt. Each begins with the name of the function
that gives it.
"""

import inspect
import re
import tomllib
import zlib
from enum import Enum
from functools import partial
from pathlib import Path

import numpy as np
import pylsl
import typer
from PIL import Image

import flickerlab
from flickerlab.cli.main import app
from flickerlab.decoding.registry import DESCRIPTIONS
from flickerlab.headset.messages import KINDS
from flickerlab.protocol.library import load_protocol
from flickerlab.protocol.plan import make_plan
from flickerlab.protocol.protocol import Protocol
from tests.support.commands import in_process
from tests.support.headset import Wearer, port_in
from tests.support.recordings import FOUR_SINES, SIXTEEN_SHIFTS, save_bundle
from tests.support.studies import save_session

RELEASE_1 = Path(__file__).with_name("release1")
SESSION = Path(__file__).parents[1] / "storage/released/version1.h5"
METHODS = {
    "decoder": "fit adapt predict decision_function predict_proba save score",
    "session": "read_eeg to_mne close times sfreq channels events layouts",
}
RUN = """
stimulus = "navigation-5"
display.size = [320, 240]
simulation.response = 4
decoder = { name = "auto", stop = 0.9, idle = true }
conditions = [{ name = "only" }]

[[phases]]
name = "calibration"
role = "calibration"
duration = 1
cue = 0.1
rest = 0.1

[[phases]]
name = "test"
role = "test"
duration = 2
cue = 0.1
rest = 0.1
"""


def command():
    root = typer.main.get_command(app)
    for name, each in {"flickerlab": root, **root.commands}.items():
        yield name
        arguments = [p for p in each.params if not p.opts[0].startswith("-")]
        yield from (f"{name} argument {n}: {p.name}" for n, p in enumerate(arguments))
        for option in (p for p in each.params if p not in arguments):
            kind = "flag" if option.is_flag else "value"
            yield from (f"{name} {spelling} {kind}" for spelling in option.opts)
            if isinstance(option.default, Enum):
                yield from (f"{name} {option.opts[0]} {c.value}" for c in type(option.default))


def python():
    with flickerlab.open_session(SESSION) as session:
        owners = {"decoder": flickerlab.make_decoder("auto", FOUR_SINES, 250), "session": session}
        named = {name: getattr(flickerlab, name) for name in flickerlab.__all__}
        named |= {f"{k}.{n}": getattr(v, n) for k, v in owners.items() for n in METHODS[k].split()}
        yield from (f"event.{name}" for name in vars(session.events[0]))
    for name, value in named.items():
        yield name
        if callable(value) and name != "InputError":
            for place, each in enumerate(inspect.signature(value).parameters.values()):
                yield f"{name}({each.name})"
                if each.kind == each.POSITIONAL_OR_KEYWORD:
                    yield f"{name}({each.name}) is argument {place}"
                if each.default is not each.empty:
                    yield f"{name}({each.name}) is {each.default!r} by default"
    for name in DESCRIPTIONS:
        code = SIXTEEN_SHIFTS if name.startswith("cvep") else FOUR_SINES
        settings = flickerlab.make_decoder(name, code, 250).get_params(deep=False)
        yield from (f"make_decoder({name!r}, {key})" for key in settings)


def protocol():
    schema = Protocol.model_json_schema()

    def paths(node, path):
        if "$ref" in node:
            node = schema["$defs"][node["$ref"].rpartition("/")[2]]
        yield path
        yield from (f"{path} = {each}" for each in node.get("enum", []))
        yield from [f"{path} = {node['const']}"] if "const" in node else []
        for each in (*node.get("anyOf", ()), *node.get("oneOf", ()), node.get("items")):
            yield from paths(each, path) if each else ()
        for key, each in node.get("properties", {}).items():
            yield from paths(each, f"{path}.{key}".lstrip("."))

    return filter(None, paths(schema, ""))


def shipped():
    """What the released protocols come to, with the released stimuli."""
    for path in sorted(RELEASE_1.glob("protocols/*.toml")):
        name = tomllib.loads(path.read_text("utf-8"))["stimulus"]
        own = [f"stimulus={RELEASE_1 / 'stimuli' / name}.toml"] if isinstance(name, str) else []
        loaded = load_protocol(str(path), own)
        codes = {name: each.code_for(60) for name, each in loaded.stimuli.items()}
        canvas = loaded.display.canvas((1920, 1080), 1920)
        for name, each in loaded.stimuli.items():
            light = codes[name].frames(30, 60)
            moment = (light * np.arange(light.size).reshape(light.shape)).sum()
            yield f"{path.stem} {name}: {len(each.labels)} targets, light {moment:.1f}"
            yield f"{path.stem} {name}: boxes {each.boxes(canvas)[[0, -1]].round().tolist()}"
        plan = make_plan(loaded, codes, 0, participant="P01")
        steps = [
            (each.phase.name, each.condition, [t.target for t in each.trials]) for each in plan
        ]
        seconds = sum(each.seconds for each in plan)
        order = zlib.crc32(repr(steps).encode())
        yield f"{path.stem}: {len(plan)} phases, {seconds:.1f} s, order {order}"
        yield f"{path.stem}: decoder {loaded.decoder.name}, window {loaded.decoder.window}"


def offline(commands, capsys):
    """The JSON of the commands that need no stream. Run it in an empty folder."""
    for person in range(3):
        save_session(Path(f"study/{person}.h5"), f"P{person}", misled={"a": 0, "b": 2}, seed=person)
    save_bundle("b.npz")
    Image.fromarray(np.tile(np.arange(200, dtype=np.uint8), (100, 1))).save("scene.png")
    Path("table.csv").write_text("A,B,C\n1,2,9\n2,4,7\n5,8,5\n3,3,8\n")
    Path("grid.toml").write_text("[fbcca]\nn_harmonics = [1, 2]\n")
    light = np.sin(2 * np.pi * 10 * np.arange(4000) / 1000) > 0
    np.savez("light.npz", light=light, sfreq=1000, frequency=10)
    quick = ["--decoder", "cca"]
    for words in (
        ["info", SESSION],
        ["info", "b.npz"],
        ["evaluate", "study", *quick, "--stop", "agree", "--idle"],
        ["evaluate", "b.npz", *quick, "--window", "1,2"],
        ["evaluate", "b.npz", "--search", "grid.toml"],
        ["report", "study/0.h5", *quick, "--window", 1, "--out", "report"],
        ["compare", "table.csv"],
        ["export", SESSION, "--format", "csv", "--out", "exported.csv"],
        ["import", "exported.csv", "--out", "imported.h5"],
        ["safety", "demo"],
        ["layout", "scene.png", "--objects", "0.5,0.5"],
        ["photodiode", "light.npz"],
    ):
        yield from _keys(in_process(capsys, *words), words[0])
    yield from _keys(commands.start("info", "absent.h5", "--json").finish(2), "info")


def live(commands, amplifier):
    """The JSON, LSL streams and headset messages of the commands that need a stream."""
    Path("run.toml").write_text(RUN)
    options = ["--source", "sim", "--headless", "--seed", 1, "--json"]
    running = commands.start("run", "run.toml", *options, "--headset", 0, "--out", "run.h5")
    wearer = Wearer(running.until(lambda: port_in(running.stderr)), rate=60)
    running.until(lambda: wearer.heard["flicker"])
    yield from _streams(running, 4)
    yield from _keys(running.finish(), "run")
    wearer.finish()
    for kind, messages in wearer.heard.items():
        yield from (key for each in messages for key in _keys(each, f"to a headset: {kind} "))
    for kind, message in KINDS.items():
        for key, field in {"kind": None, **message.model_fields}.items():
            yield f"from a headset: {kind} .{key}"
            if field and not field.is_required():
                yield f"from a headset: {kind} .{key} may be left out"
    replay = partial(commands.start, "replay", "run.h5", "--headless", "--json")
    running = replay("--speed", 2, "--out", "replay.h5")
    yield from _streams(running, 3)
    yield from _keys(running.finish(), "replay")
    source = ["--source", amplifier().name]
    yield from _keys(commands.json("record", *source, "--duration", 0.5), "record")
    yield from _keys(commands.json("list"), "list")


def _streams(running, count):
    def all_there():
        found = [each for each in pylsl.resolve_streams(1.0) if "flickerlab" in each.name()]
        return found if len(found) >= count else None

    for info in running.until(all_there):
        yield f"LSL {info.name()}: {info.type()}, format {info.channel_format()}"
        labels = pylsl.StreamInlet(info).info(30).get_channel_labels() or ()
        yield from (f"LSL {info.name()}: channel {n} is {each}" for n, each in enumerate(labels))


def _keys(value, path):
    """Keys that name a file, a condition or a column are data, and become a star."""
    if isinstance(value, dict):
        for key, each in value.items():
            own = f"{path}.{key if re.fullmatch('[a-z][a-z_0-9]*', key) else '*'}"
            yield own
            yield from _keys(each, own)
    elif isinstance(value, list):
        yield from (key for each in value for key in _keys(each, f"{path}[]"))
