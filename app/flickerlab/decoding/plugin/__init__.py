"""Other people's classifiers as decoders. Each runs in a process that can be ended."""
