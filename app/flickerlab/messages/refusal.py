"""What any of the engine's processes says when bad input keeps it from its work."""

from flickerlab.system.encoding import Message


class Refused(Message, frozen=True):
    reason: str
