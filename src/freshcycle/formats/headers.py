"""What a column's heading means: its quantity, and its unit if it gives one."""

import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

PERCENT = "%"
SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
TIME_UNITS = {*SECONDS, "slot", "tick", "cycle", "symbol"}

_SPELLINGS = {
    PERCENT: "% pct percent percentage",
    "ns": "ns nsec nanosecond nanoseconds",
    "us": "us usec \u03bcs \u03bcsec microsecond microseconds",
    "ms": "ms msec millis millisecond milliseconds",
    "s": "s sec secs second seconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
    "d": "d day days",
    "slot": "slot slots",
    "tick": "tick ticks",
    "cycle": "cycle cycles",
    "symbol": "symbol symbols",
    "": "- 1 0-1 0..1 fraction ratio relative unitless",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}

NAME_HEADINGS = (
    "name, device, sensor, node, message, register, link, label, "
    "source name, device name, sensor name, node name, message name"
)
ID_HEADINGS = "id, source id, device id, sensor id, node id, message id"


class Column(NamedTuple):
    position: int
    heading: str
    quantity: str
    unit: str


def _key(text: str) -> str:
    return re.sub(r"[\s_.\-\u2010-\u2015\ufeff]", "", text)


class Vocabulary:
    """The headings that one kind of table may have."""

    def __init__(self, synonyms: Mapping[str, str], expected: str) -> None:
        """`synonyms` lists the headings of each quantity, between commas."""
        self.expected = expected
        self._quantities = {
            _key(heading): quantity
            for quantity, headings in synonyms.items()
            for heading in headings.split(",")
        }

    def column(self, position: int, heading: str) -> Column | None:
        if len(heading) > 100:
            return None
        text = unicodedata.normalize("NFKC", heading).casefold().strip().lstrip("#")
        readings = [(text, "")]
        if bracketed := re.fullmatch(r"(?s)(.+?)[(\[](?:in )?(.*)[)\]]", text):
            unit = bracketed[2].strip()
            readings.append((bracketed[1], _UNITS.get(unit, unit)))
        elif suffixed := re.fullmatch(r"(?s)(.+?)(?:[\s_/,-]+(?:in[\s_])?([^\W_]+|%)|(%))", text):
            unit = suffixed[2] or suffixed[3]
            # In "service time min", the last word is more likely a minimum than minutes.
            if _UNITS.get(unit) and unit != "min":
                readings.append((suffixed[1], _UNITS[unit]))
        for words, unit in readings:
            if quantity := self._quantities.get(_key(words)):
                return Column(position, heading.strip(), quantity, unit)
        return None
