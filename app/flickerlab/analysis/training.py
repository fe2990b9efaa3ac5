"""One model from all the trials of some recordings, for use in later runs."""

from collections.abc import Sequence
from dataclasses import replace

from flickerlab.analysis.inputs import EpochCache, Source
from flickerlab.analysis.validation.folds import Method, RecordingInfo
from flickerlab.decoding.base import Decoder
from flickerlab.errors import InputError
from flickerlab.pipeline.decide import build_decoders
from flickerlab.pipeline.saved_models import ALL_CONDITIONS, origin_of


def train_on_all(sources: Sequence[Source], method: Method) -> tuple[Decoder, list[str]]:
    """The decoder, and the labels of its channels."""
    with EpochCache() as cache:
        infos = [RecordingInfo.of(cache.open(each), each) for each in sources]
        first, conditions = infos[0], {name for each in infos for name in each.codes}
        if len(conditions) > 1 and not method.across_conditions:
            raise InputError("One model would serve several conditions; add --across-conditions.")
        condition, code = next(iter(first.codes.items()))
        for info in infos:
            setup = set(info.codes.values()), info.sfreq, info.channels, info.reference
            if setup != ({code}, first.sfreq, first.channels, first.reference):
                raise InputError(
                    f"{info.path} differs in code, sampling rate, channels or reference from the "
                    "trials before it, so one model cannot learn from both; leave it out."
                )
        (decoder,) = build_decoders(method.decoder, {"": code}, first.sfreq, first.mains).values()
        if not decoder.learns:
            raise InputError(f"Decoder {decoder.name!r} learns nothing; drop --save-model.")
        parts = [each.part(each.attended(next(iter(each.codes)), method)) for each in infos]
        decoder.fit_blocks(cache.blocks(parts, robust=decoder.robust))
    owner = ALL_CONDITIONS if method.across_conditions else condition
    decoder.origin = origin_of(first.facts, first.reference, owner)
    if len({each.person for each in infos}) > 1:
        decoder.origin = replace(decoder.origin, participant="")
    return decoder, first.channels
