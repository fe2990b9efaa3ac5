"""A process that keeps telling which EEG streams are on the network."""

from flickerlab.acquisition.discovery import listing, why_no_streams
from flickerlab.acquisition.network import configure, lsl
from flickerlab.acquisition.stimulus_streams import OWN_PREFIX
from flickerlab.errors import InputError
from flickerlab.messages.workers import STREAM_SEARCH, StreamList
from flickerlab.system.encoding import Message
from flickerlab.system.link import Link, parent_link

_FORGET_AFTER, _EVERY, _FIRST_ANSWER = 4.0, 0.3, 1.0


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
    while not link.ended.wait(_FIRST_ANSWER if told is None else _EVERY):
        infos = [each for each in resolver.results() if not each.source_id().startswith(OWN_PREFIX)]
        streams = [each for each in listing(infos) if each["sfreq"]]
        if streams != told:
            told, advice = streams, f"No EEG stream is on the network. {why_no_streams()}"
            link.send(StreamList(streams, "" if streams else advice))


if __name__ == "__main__":
    main()
