"""Runs a job: records, directs the presenter and decodes live."""
