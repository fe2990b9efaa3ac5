"""What the user asks of a report, and the decoders and validation that follow for one study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from inspect import signature
from typing import Any

from flickerlab.analysis.comparison import adjust
from flickerlab.analysis.report.papers import Analysis, analysis_named, analysis_of
from flickerlab.analysis.report.study import Study
from flickerlab.analysis.validation.folds import Method, check_pause
from flickerlab.analysis.validation.grids import load_grids
from flickerlab.coding.frequency import FrequencyCode
from flickerlab.decoding.plugin.decoder import PlugIn
from flickerlab.decoding.registry import decoder_class, make_decoder
from flickerlab.errors import InputError
from flickerlab.protocol.protocol import DecoderSettings, is_code

WITH_SINES = ("fbcca", "cca", "mec")
_NOT_SETTINGS = ("name", "window", "stop", "idle", "model")
_FEWEST_PEOPLE = 3  # To leave one out, and choose settings by leaving out another.


@dataclass(frozen=True)
class Options:
    """What is None or empty follows from the study."""

    decoders: Sequence[str] = ()  # The first is the main one.
    window: float | None = None
    further_windows: Sequence[float] = ()
    correction: str | None = None
    jobs: int | None = None  # The most cores to use.
    analysis: str | None = None
    pause: float | None = None
    search: str | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)  # By KEY, or by DECODER.KEY.

    def check(self) -> None:
        for name in self.decoders:
            decoder_class(name)
        adjust([], self.correction or "bh")
        check_pause(self.pause)

    def analysis_for(self, study: Study) -> Analysis:
        own = analysis_of(study.entries[0].facts.get("protocol", {}))
        usual = own if self.analysis is None else analysis_named(self.analysis)
        return replace(
            usual,
            pause=usual.pause if self.pause is None else self.pause,
            search=self.search or usual.search,
            correction=self.correction or usual.correction,
        )


def methods_for(
    study: Study, options: Options, analysis: Analysis, left_out: list[tuple[str, str]]
) -> list[Method]:
    """The first is the main one."""
    live = study.entries[0].facts.get("decoder", {})
    if is_code(live.get("name", "")) and not options.decoders:
        left_out.append((f"The decoder {live['name']}", "code is run only if --decoder names it"))
    names = list(dict.fromkeys(options.decoders or _usual_decoders(study, analysis, live)))
    for key in options.settings:
        if not any(_for(name, {key: None}) for name in names):
            raise InputError(f"--set: none of {', '.join(names)} has the setting {key!r}.")
    grids, cv = load_grids(analysis.search) if analysis.search else {}, analysis.cv
    if options.search and not grids.keys() & {name.lower() for name in names}:
        raise InputError(f"{options.search} has no grid for {names[0]!r}; use {', '.join(grids)}.")
    if cv == "subject" and len(study.people) < _FEWEST_PEOPLE:
        what = "Leaving one person out" + ", and the grid search" * bool(
            grids and not options.search
        )
        left_out.append((what, f"the paper's method needs {_FEWEST_PEOPLE} people or more"))
        grids, cv = grids if options.search else {}, "block"
    methods = []
    for name in names:
        asked = _for(name, options.settings)
        if asked:  # A mistake is refused now, and not filed under what was left out.
            sfreq = study.entries[0].overview["sfreq"]
            make_decoder(name, next(iter(study.codes.values())), sfreq, **asked)
        grid = [{k: v for k, v in e.items() if k not in asked} for e in grids.get(name.lower(), ())]
        grid = list({repr(each): each for each in grid if each}.values())
        published = _for(name, analysis.settings)
        usual = published | _from_protocol(name, live, published)
        searched = {key for each in grid for key in each}
        settings = {key: value for key, value in usual.items() if key not in searched} | asked
        methods.append(
            Method(
                DecoderSettings(name=name, **settings),
                cv,
                pause=analysis.pause,
                grid=grid,
                all_epochs=analysis.all_epochs,
                across_conditions=analysis.across_conditions,
                warns=False,
            )
        )
    return methods


def _usual_decoders(study: Study, analysis: Analysis, live: Mapping[str, Any]) -> list[str]:
    """The paper's; or else the protocol's, or "auto", and then baselines that suit the code."""
    codes, own = list(study.codes.values()), live.get("name", "auto")
    if analysis.decoders:
        return [*analysis.decoders, *[own] * (own != "auto" and not is_code(own))]
    if not all(isinstance(each, FrequencyCode) for each in codes):
        baselines: Sequence[str] = ("rcca",)
    else:
        baselines = ("etrca", "tdca") if any(e.has_shifted_twins for e in codes) else WITH_SINES
    return ["auto" if is_code(own) else own, *baselines]


def _from_protocol(
    name: str, live: Mapping[str, Any], published: Mapping[str, Any]
) -> dict[str, Any]:
    """CCA, FBCCA and MEC share their settings, or a comparison of them would be confounded.

    Without a ``published`` band, those without a filter bank get the bank's first.
    """
    own = {key: value for key, value in live.items() if key not in _NOT_SETTINGS}
    if name == live.get("name"):
        return own
    if not {name, live.get("name")} <= set(WITH_SINES):
        return {}
    if own.get("bands") and "band" not in published:
        own["band"] = own["bands"][0]
    return _for(name, own)


def _for(name: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Those that the decoder takes."""
    kind = decoder_class(name)
    known = {key.lower() for key in signature(kind).parameters} - {"code", "sfreq", *_NOT_SETTINGS}
    own = {k: v for k, v in settings.items() if k in known or (kind is PlugIn and "." not in k)}
    prefix = f"{name.lower()}."
    named = {k.removeprefix(prefix): v for k, v in settings.items() if k.startswith(prefix)}
    return own | {key: value for key, value in named.items() if key not in _NOT_SETTINGS}
