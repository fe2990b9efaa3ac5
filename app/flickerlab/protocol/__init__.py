"""Typed models of the stimulus and protocol files, and the trial plan."""
