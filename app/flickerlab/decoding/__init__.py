"""Estimators that tell from EEG which target was attended."""
