"""Messages between processes."""

import io
from pathlib import Path

import msgspec
import numpy as np
import pytest

from flickerlab.messages.console import ENGINE, JobFailed, Samples, ScoresSoFar, Status
from flickerlab.messages.jobs import RunJob
from flickerlab.protocol.library import load_protocol
from flickerlab.system.encoding import encode, read_messages

ODD_NAME = "Zo\udceb.h5"


def passed(message, kinds=ENGINE.replies):
    (arrived,) = read_messages(io.BytesIO(encode(message)), kinds)
    return arrived


def test_a_job_arrives_whole():
    job = RunJob(load_protocol("demo"), "sim", Path(ODD_NAME), 2**63 - 1, resume=Path(ODD_NAME))
    assert passed(job, ENGINE.commands) == job


def test_arrays_and_scores_keep_their_nan_and_infinity():
    eeg = np.array([[1, np.nan, 3], [4, 5, np.inf]], np.float32).T
    np.testing.assert_array_equal(passed(Samples(np.int64(7), eeg)).eeg, eeg, strict=True)
    assert passed(ScoresSoFar(0, 1, [-np.inf], [1.0])).scores == [-np.inf]


def test_text_that_is_not_valid_unicode_does_not_lose_its_message():
    assert passed(JobFailed(f"Cannot write {ODD_NAME}", True)) == JobFailed(
        "Cannot write Zo?.h5", True
    )


def test_half_a_message_is_dropped_and_a_wrong_one_is_refused():
    data = encode(Status("one")) + encode(Status("two"))
    for end in range(len(data) // 2, len(data)):
        assert list(read_messages(io.BytesIO(data[:end]), ENGINE.replies)) == [Status("one")]
    for message, kinds in ((Status(7), ENGINE.replies), (Status("one"), ENGINE.commands)):
        with pytest.raises(msgspec.ValidationError):
            passed(message, kinds)
