"""The rule for tokens, the clock, and the reader of messages. Only loopback is ever opened."""

import ast
import json
import socket
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flickerlab import InputError
from flickerlab.headset import client
from flickerlab.headset.access import Access
from flickerlab.headset.clock import Clock
from flickerlab.headset.messages import KINDS, ProtocolError, parse
from flickerlab.headset.server import HeadsetServer
from tests.support.headset import LOOPBACK, TOKEN


@pytest.mark.parametrize("address", ["7460", " :7460 ", "LocalHost:7460", "127.0.0.1:7460"])
def test_loopback_is_the_default_and_needs_no_token(address):
    access = Access.parse(address, "")
    assert (str(access), access.admits(""), access.admits("any")) == ("127.0.0.1:7460", True, True)


@pytest.mark.parametrize("address", ["0.0.0.0:1", "[::]:1", "192.0.2.7:1"])
def test_any_other_address_needs_a_token(address):
    for token, cause in (("", "Others can reach"), ("hunter2", "too short")):
        with pytest.raises(InputError, match=f"{cause}.*FLICKERLAB_HEADSET_TOKEN") as refusal:
            Access.parse(address, token)
        assert "hunter2" not in str(refusal.value)
    access = Access.parse(address, TOKEN)
    assert [access.admits(each) for each in (TOKEN, "", TOKEN + "x", "\ud800")] == [1, 0, 0, 0]
    assert (str(access), TOKEN in repr(access)) == (address, False)


@pytest.mark.parametrize("address", ["", "lab-pc:1", "127.0.0.1", "65536", "-1", "²", "1.5"])
def test_other_addresses_are_refused(address):
    with pytest.raises(InputError, match="give a port"):
        Access.parse(address, "")


def test_a_port_in_use_is_named():
    with socket.create_server((LOOPBACK, 0)) as other:
        port = other.getsockname()[1]
        with pytest.raises(InputError, match=f":{port}: .*Choose another port"):
            HeadsetServer(Access.parse(str(port), ""), print)


@pytest.mark.parametrize("seed", range(5))
def test_the_clock_finds_offset_and_drift_though_answers_wait_for_a_frame(seed):
    random, clock = np.random.default_rng(seed), Clock()
    offset, drift = random.uniform(-2e9, 2e9), random.choice([-1, 1]) * random.uniform(1e-4, 3e-4)
    for sent in np.cumsum(random.uniform(0.05, 0.15, 3000)):
        out, back = 0.001 + random.exponential(0.003, 2) + 0.3 * (random.random(2) < 0.02)
        read = np.ceil((sent + out) * 30) / 30
        clock.add(sent, offset + read * (1 + drift), read + back)
    line = clock.line()
    assert line.drift == pytest.approx(-drift, abs=2e-5)
    for later in (0, 10):
        assert abs(line.ours(offset + (sent + later) * (1 + drift)) - (sent + later)) < 0.003
    assert 0.001 < line.error < 0.01


def test_a_clock_in_milliseconds_is_refused():
    clock = Clock()
    clock.add(5.00, 1000, 5.001)
    with pytest.raises(ProtocolError, match="not in seconds"):
        clock.add(5.02, 1020, 5.021)


def test_a_whole_number_may_have_a_point():
    assert parse(b'{"kind": "pong", "id": 3.0, "time": 2.0}') == KINDS["pong"](id=3, time=2)
    with pytest.raises(ProtocolError, match='"id" should be a whole number'):
        parse(b'{"kind": "pong", "id": 3.5, "time": 2}')


KEYS = sorted({key for each in KINDS.values() for key in each.model_fields})
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.just(TOKEN),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just(TOKEN), inner),
    max_leaves=4,
)


@given(st.sampled_from([*KINDS, TOKEN]), st.dictionaries(st.sampled_from(KEYS), VALUES), st.data())
def test_any_line_gives_a_message_or_a_fault_that_quotes_nothing(kind, fields, data):
    line = json.dumps({"kind": kind} | fields).encode()
    for each in (line, line[: data.draw(st.integers(0, len(line)))], b"[" * 10**4):
        try:
            told = getattr(parse(each), "kind", "")
        except ProtocolError as fault:
            told = str(fault)
        assert TOKEN not in told


def test_the_reference_client_needs_only_the_standard_library():
    nodes = list(ast.walk(ast.parse(Path(client.__file__).read_text("utf-8"))))
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    assert {"socket"} <= {name.split(".")[0] for name in names} <= sys.stdlib_module_names


def test_every_kind_and_key_is_documented():
    page = (Path(__file__).parents[2] / "docs/reference/headset.md").read_text("utf-8")
    assert [name for name in [*KINDS, *KEYS] if f"`{name}`" not in page] == []
