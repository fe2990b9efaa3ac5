"""Runs a job: records, leads the experiment and decodes online. Start reading at ``loop``."""
