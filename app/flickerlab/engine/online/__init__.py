"""From the buffer of recent EEG to epochs and decisions."""
