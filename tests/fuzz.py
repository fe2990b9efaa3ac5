"""Fuzzes the parsers with atheris: python -m tests.fuzz TARGET [-max_total_time=60]

Anything but a refusal is a finding, and its input is saved as crash-*.
"""

import logging
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["flickerlab"], enable_loader_override=False):
    from flickerlab.analysis.person_table import read_person_table
    from flickerlab.errors import InputError
    from flickerlab.headset.messages import ProtocolError, parse
    from flickerlab.storage.formats.importing import import_recording
    from flickerlab.storage.formats.read import edf, text, xdf  # noqa: F401

from tests.storage.formats import samples, test_read_binary, test_vendors

FOLDER = Path(tempfile.mkdtemp())


def seeds(target):
    if target == "text":
        files = test_vendors.FILES.values()
        return ["".join(each[0].splitlines(True)[:14]).encode() for each in files]
    if target == "edf":
        content = test_read_binary.write_edf(FOLDER).read_bytes()[:5800]
        return [content, content.replace(b"EDF+C", b"EDF+D")]
    if target == "xdf":
        eeg = samples.xdf_stream(1, "a", samples.noise(9, 2), range(9), rate=1, offsets=[(0, 1)])
        cues = samples.xdf_stream(2, "b", [["go"]], [2], rate=0, kind="Markers")
        return [samples.write_xdf(FOLDER / "a.xdf", eeg, cues).read_bytes()]
    return {
        "bci2000": [
            b"HeaderLen= 190 SourceCh= 1 StatevectorLen= 1\nStimulusCode 8 0 0 0\n[ Parameter "
            b"Definition ]\nS int SamplingRate= 9Hz\nS list SourceChGain= 1 2muV\n".ljust(260)
        ],
        "compare": [b"who;a;b\nP1;7,1;6\nP2;9;8\nP3;8;8\nP4;8;2\nM;8,0;6\n"],
        "headset": [
            b'{"kind": "hello", "version": 1, "size": [9, 9], "refresh_rate": 60.0}',
            b'{"kind": "frames", "trial": 1, "frames": [0], "times": [1.5]}',
        ],
    }[target]


def main():
    target, *options = sys.argv[1:]
    read = {"compare": read_person_table}.get(target, lambda path: import_recording(path, None))

    def attempt(content):
        with suppress(InputError, ProtocolError):
            if target == "headset":
                parse(content)
            else:
                (FOLDER / "input").write_bytes(content)
                read(FOLDER / "input")

    (corpus := FOLDER / "corpus").mkdir()
    for number, each in enumerate(seeds(target)):
        (corpus / str(number)).write_bytes(each)
    logging.disable()
    atheris.Setup([sys.argv[0], str(corpus), "-timeout=20", *options], attempt)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
