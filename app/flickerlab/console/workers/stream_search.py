"""A process that keeps listing the EEG streams on the network, and the serial ports."""

from flickerlab.acquisition.boards import board_ids
from flickerlab.acquisition.discovery import listing, why_no_streams
from flickerlab.acquisition.network import configure, lsl
from flickerlab.acquisition.stimulus_streams import OWN_PREFIX
from flickerlab.errors import InputError
from flickerlab.messages.workers import STREAM_SEARCH, StreamList
from flickerlab.system.encoding import Message
from flickerlab.system.interval import Interval
from flickerlab.system.link import Link, parent_link
from flickerlab.system.serial_ports import port_listing

_FORGET_AFTER, _EVERY, _FIRST_ANSWER, _PORTS_EVERY = 4.0, 0.3, 1.0, 2.0


def main() -> None:
    link = parent_link(STREAM_SEARCH, orphan_grace=0.0)
    try:
        _search(link)
    except InputError as error:
        link.send(StreamList([], str(error)))
        link.ended.wait()


def _search(link: Link[StreamList, Message]) -> None:
    configure(this_machine_only=False)
    resolver, told = lsl().ContinuousResolver(forget_after=_FORGET_AFTER), None
    ports_due = Interval(_PORTS_EVERY)
    while not link.ended.wait(_FIRST_ANSWER if told is None else _EVERY):
        infos = [each for each in resolver.results() if not each.source_id().startswith(OWN_PREFIX)]
        streams = [each for each in listing(infos) if each["sfreq"]]
        advice = "" if streams else f"No EEG stream is on the network. {why_no_streams()}"
        if told is None or ports_due.is_due():
            ports = port_listing()
        if (found := StreamList(streams, advice, list(board_ids()), ports)) != told:
            link.send(told := found)


if __name__ == "__main__":
    main()
