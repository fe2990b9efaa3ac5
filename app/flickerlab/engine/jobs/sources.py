"""Connecting to a stream, a board or the simulated participant, and announcing the new session."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from flickerlab.acquisition.boards import BoardSource
from flickerlab.acquisition.discovery import FoundStream, belongs_with, find_signal, visible_streams
from flickerlab.acquisition.inlet import Inlet
from flickerlab.acquisition.mains import USUAL_MAINS
from flickerlab.acquisition.network import configure, own_info
from flickerlab.acquisition.stimulus_streams import EEG, source_id
from flickerlab.coding.code import Code
from flickerlab.coding.frequency import FrequencyCode
from flickerlab.engine.control.processes import ChildProcesses
from flickerlab.engine.recording.recorder import Inlets
from flickerlab.engine.recording.session import LiveSession
from flickerlab.errors import InputError
from flickerlab.messages.console import SessionStarted
from flickerlab.messages.jobs import SIMULATED
from flickerlab.messages.sources import (
    BOARD,
    PARTICIPANT,
    OpenBoard,
    ParticipantProcess,
    SourceOpen,
    StartParticipant,
)
from flickerlab.protocol.protocol import SimulationSettings


def start_participant(
    processes: ChildProcesses,
    mains: float | None,
    settings: SimulationSettings,
    seed: int = 0,
    flips: str = "",
) -> tuple[ParticipantProcess, Inlets]:
    order = StartParticipant(
        source_id(processes.run_id, EEG),
        flips,
        seed,
        mains or USUAL_MAINS,
        settings.response,
        settings.loose_electrode,
        (settings.loose_from, settings.loose_from + settings.loose_for),
        settings.jaw_clenches,
    )
    participant = processes.start(PARTICIPANT, order)
    return participant, Inlets(own_inlet(processes.wait_for(participant, SourceOpen).eeg))


def own_inlet(xml: str) -> Inlet:
    return Inlet(FoundStream.of(own_info(xml)))


def configure_network(source: str) -> None:
    """A source with no device behind it keeps to this machine."""
    board = BoardSource.split(source)
    configure(this_machine_only=board.is_local if board else source == SIMULATED)


def connect(processes: ChildProcesses, source: str, others: Sequence[str] | None) -> Inlets:
    if BoardSource.split(source):
        order = OpenBoard(source, source_id(processes.run_id, EEG))
        connector, visible = processes.start(BOARD, order), visible_streams()
        eeg = FoundStream.of(own_info(processes.wait_for(connector, SourceOpen).eeg))
        processes.keep_alive(connector, BOARD, order)
    else:
        try:
            eeg, visible = find_signal(source, processes.operator.wants_to_stop)
        finally:
            processes.operator.check()
    # Markers go first, so that none is missed once the EEG is being taken.
    inlets = []
    for found in visible:
        if belongs_with(eeg.description, found.description, others):
            with suppress(InputError):  # The stream monitor tries it again, and tells if it fails.
                inlets.append(Inlet(found))
    return Inlets(Inlet(eeg), inlets)


def announce(session: LiveSession, codes: Mapping[str, Code], n_trials: int = 0) -> None:
    """Targets without labels go by their frequency where it is their own, or else by number."""
    lines = {
        name: (
            code.evoked_frequencies.tolist() if isinstance(code, FrequencyCode) else [],
            code.cycle,
        )
        for name, code in codes.items()
    }
    count, (first, _) = session.facts.get("n_targets", 0), next(iter(lines.values()), ([], None))
    usual = (
        [f"{each:g}Hz" for each in first] if len(set(first)) == count else map(str, range(count))
    )
    labels = list(session.facts.get("labels") or usual)
    path = str(session.writer.path)
    session.operator.send(SessionStarted(path, labels, lines, n_trials, session.facts))
