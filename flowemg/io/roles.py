"""What the name and unit of a channel say about its role."""

import re

_LABEL = re.compile(
    r"((class|gesture|true|target|activity|movement|motion)[ _-]?)?"
    r"(labels?|class(es)?|gestures?|activity|active|movement|motion|posture|pose|grasp|task|condition|state|"
    r"phase|category|(re)?stimulus|truth|annotations?)([ _-]?(id|name|code|no))?"
)
_MARKER = re.compile(
    r"(markers?|events?|triggers?|trig|stim|sync|ttl|button|comments?)([ _-]?(channel|id|code|\d+))?"
)
_COUNTER = re.compile(
    r"#|n|no\.?|nr\.?|id|idx|index|rows?|line|count(er)?|n?seq(uence)?|unnamed: \d+|"
    r"(samples?|frames?|sub[ _-]?frame|packet|package|scan|row|seq(uence)?)([ _-]?(index|idx|id|no\.?|num(ber)?|count(er)?|#))?"
)
_FIELD = re.compile(
    r"(subject|participant|session|trial|(re)?repetition|rep|run|block)([ _-]?(id|no|num(ber)?))?"
)
_EMG = re.compile(r"emg|exg", re.IGNORECASE)
_OTHER_SENSOR = re.compile(
    r"(?<![a-z])(acc(el(erometer|eration)?)?|gyro?(scope)?|mag(netometer)?|quat(ernion)?|angle|gonio(meter)?|force|"
    r"torque|moment|battery|temperature)[xyz]?(?![a-z])",
    re.IGNORECASE,
)
_VOLTS = re.compile(r"[munµμ]?v|(milli|micro)?volts?", re.IGNORECASE)
_OTHER_UNITS = frozenset(
    [
        "deg",
        "degree",
        "degrees",
        "°",
        "rad",
        "deg/s",
        "°/s",
        "dps",
        "rad/s",
        "g",
        "m/s^2",
        "m/s2",
        "m/s²",
        "n",
        "nm",
        "n.m",
        "nmm",
        "n.mm",
        "kg",
        "mm",
        "cm",
        "m",
        "m/s",
        "pa",
        "kpa",
    ]
)


def is_label(name: str) -> bool:
    """Whether a column of this name says what was being done at each sample."""
    return bool(_LABEL.fullmatch(name.casefold()))


def is_marker(name: str) -> bool:
    """Whether a column of this name marks moments, and is blank or zero between them."""
    return bool(_MARKER.fullmatch(name.casefold()))


def is_counter(name: str) -> bool:
    """Whether a column of this name numbers the rows."""
    return bool(_COUNTER.fullmatch(name.casefold()))


def is_field(name: str) -> bool:
    """Whether a column of this name says whose recording it is, or which."""
    return bool(_FIELD.fullmatch(name.casefold()))


def emg_likeness(name: str, unit: str) -> int:
    """2 for a channel called EMG, 1 for a voltage, -1 for another kind of sensor, and 0 where nothing tells."""
    if unit.casefold() in _OTHER_UNITS or _OTHER_SENSOR.search(name):
        return -1
    return 2 if _EMG.search(name) else 1 if _VOLTS.fullmatch(unit) else 0
