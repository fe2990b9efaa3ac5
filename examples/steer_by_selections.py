"""Steering another program: act on each selection of a run. Start it before or during the run.

python examples/steer_by_selections.py 10
"""

import sys

import pylsl

(stream, *_) = pylsl.resolve_byprop("name", "flickerlab-selections")
inlet = pylsl.StreamInlet(stream)
inlet.open_stream()
for _ in range(int(sys.argv[1])):
    (label, text), time = inlet.pull_sample()
    print(label, flush=True)  # Move a cursor, a wheelchair or a robot here.
