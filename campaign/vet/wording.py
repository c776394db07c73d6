"""How a verdict is put, on its page and in the terminal."""

from collections.abc import Iterator

import numpy as np

from campaign.scan.wording import duration
from campaign.signals.waveforms import chirp_masses
from campaign.vet.judge import BOTH, GLITCH, NOISE, SIGNAL, UNUSABLE, Judge, Judged
from campaign.vet.schema import DetectorVerdict, Verdict
from campaign.vet.strain import channel_of

NEEDS_TEMPLATE = "it may be a part of the signal, which has no template here"


def title(verdict: Verdict) -> str:
    return verdict["name"] or f"GPS {verdict['gps']:.3f}"


def summary(verdict: Verdict) -> str:
    """Return the verdict as a sentence."""
    glitches = " and ".join(
        f"SNR {one['snr']:.0f} in {ifo}"
        for ifo, own in verdict["detectors"].items()
        for one in sorted(own.get("glitches", []), key=lambda one: -one["snr"])[:1]
    )
    if signal := verdict["signal"]:
        masses = "{mass1:.3g} + {mass2:.3g} M☉".format(**signal["template"])
        merger = f"A merger of SNR {signal['snr']:.1f} fits the data, with a template of {masses}"
    elif verdict["ranked"]:
        merger = "No merger is found"
    else:
        merger = "No detector has usable strain at this time"
    endings = {
        SIGNAL: ".",
        BOTH: f". There is a glitch too, of {glitches}.",
        GLITCH: f", but a glitch of {glitches}." if glitches else ", but a faint transient.",
        NOISE: ", and no glitch at this time.",
        UNUSABLE: ", but this candidate cannot be judged." if verdict["ranked"] else ".",
    }
    return merger + endings[verdict["verdict"]]


def notes(judge: Judge, judged: Judged, name: str, light_snr: float) -> Iterator[str]:
    rows = np.concatenate(list(judge.model.templates.values()))
    if judge.has_own_template:
        span = judge.model.config.conditioning.template_span
        yield (
            f"the search's template lies beyond the model's, so it was used itself. Only its last "
            f"{span:g} s are filtered, and the search may find more SNR"
        )
    elif judged.verdict in (GLITCH, NOISE):
        lightest = min(rows["mass1"].min(), rows["mass2"].min())
        whose = "this is a published event, and " if name else ""
        if light_snr:
            whose = f"a light chirp of SNR {light_snr:.1f} ends here, and "
        yield (
            f"{whose}the model knows no body under {lightest:.0f} M☉, nor a chirp mass above "
            f"{chirp_masses(rows).max():.0f}. To judge such a source, give its coinc.xml"
        )
    if len(judged.ranked) == 1:
        yield f"only {judged.ranked[0]} gave the odds, so there are no time slides"


def chances(verdict: Verdict) -> list[tuple[str, str]]:
    """Return the probabilities, likeliest first. The model is good to a thousandth at best."""

    def text(chance: float) -> str:
        return (
            "over 99.9%" if chance > 0.999 else "under 0.1%" if chance < 0.001 else f"{chance:.1%}"
        )

    found = sorted((verdict["probabilities"] or {}).items(), key=lambda item: -item[1])
    return [(name, text(chance)) for name, chance in found]


def prior(verdict: Verdict) -> str:
    return (
        "The prior is {mergers_a_day:g} mergers a day above an SNR of 4, or 1 in {windows:,.0f} "
        "windows of {window_s:g} s, and the model's rates of glitches."
    ).format(**verdict["prior"], windows=1 / verdict["prior"]["signal"])


def rate(verdict: Verdict) -> str:
    if not (found := verdict["false_alarm_rate"]):
        return ""
    slides = f"{duration(found['background_s'])} of time slides"
    if found["is_upper_limit"]:
        return f"False alarms: under {found['per_day']:.2g} a day. None in {slides} ranks as high."
    rounded = float(f"{found['per_day']:.2g}")
    return f"False alarms: about {rounded:,g} a day, in {slides}."


def detector_lines(ifo: str, own: DetectorVerdict) -> Iterator[str]:
    """Yield a sentence for each finding."""
    if own["status"] != "ok":
        yield f"Unusable: {own['status']}."
        return
    if own["signal_snr"] is not None:
        yield f"The signal has an SNR of {own['signal_snr']:.1f}."
    for one in own["glitches"]:
        yield "A glitch ({class}) of SNR {snr:.1f} lies at {gps:.3f}.".format(**one)
    if own["subtracted"]:
        yield (
            f"Subtracted: the loudest wavelet left has an SNR of {own['snr_left']:.1f}. See "
            f"{ifo}-cleaned.hdf5, or the channel {channel_of(ifo)} in {ifo}-cleaned.gwf."
        )
    elif own["left"]:
        yield f"No cleaned strain is written: {own['left']}."
    yield f"Data quality: {'; '.join(own['quality']) or 'nothing unusual'}."
