"""From LSL inlets to the session file, with alarms for the stream and the disk."""
