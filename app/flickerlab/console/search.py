"""A process that answers with the EEG streams on the network, and ends."""

from flickerlab.acquisition.discovery import stream_listing, why_no_streams
from flickerlab.errors import InputError
from flickerlab.system.link import parent_link


def main() -> None:
    link = parent_link()
    try:
        streams = [each for each in stream_listing() if each["sfreq"]]
        advice = "" if streams else f"No EEG stream was found. {why_no_streams()}"
    except InputError as error:
        streams, advice = [], str(error)
    link.send("streams", streams=streams, advice=advice)
    link.hang_up()


if __name__ == "__main__":
    main()
