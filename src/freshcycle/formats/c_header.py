"""A schedule as a self-contained header for C99 and C++."""

import re
from collections.abc import Iterator

from ..record import Record

_SLOTS_A_LINE = 16
_SLOTS_A_PIECE = 4096 * _SLOTS_A_LINE
# Octal escapes end after three digits, where hexadecimal ones would swallow what follows.
# Escaping '?' defeats trigraphs, and escaping '*' keeps comment marks out of the file.
_ESCAPES = {b: f"\\{b:03o}" for b in range(256) if not 32 <= b < 127 or chr(b) in '"\\?*'}

_OPENING = """\
/* A polling table from freshcycle: {length} slots for {sources} sources.
 * System AoI {aoi:.6g} and peak AoI {paoi:.6g}, in the unit of the service times.
 *
 *     uint32_t position = 0;
 *     for (;;) poll({name}_next(&position));
 */
#ifndef FRESHCYCLE_{NAME}_H
#define FRESHCYCLE_{NAME}_H

#include <stdint.h>

#define {NAME}_LENGTH {length}u
#define {NAME}_SOURCES {sources}u

static const {type} {name}_pattern[{NAME}_LENGTH] = {{
"""
_MIDDLE = """\
}};

/* In UTF-8. */
static const char *const {name}_names[{NAME}_SOURCES] = {{
"""
_CLOSING = """\
}};

/* The source to poll now. Moves *position on to the next slot. */
static inline {type} {name}_next(uint32_t *position)
{{
    uint32_t slot = *position < {NAME}_LENGTH ? *position : 0u;
    *position = slot + 1u < {NAME}_LENGTH ? slot + 1u : 0u;
    return {name}_pattern[slot];
}}

/* The name of a source, or "" if there is no such source. */
static inline const char *{name}_name(uint32_t source)
{{
    return source < {NAME}_SOURCES ? {name}_names[source] : "";
}}

#endif
"""


def render(schedule: Record, stem: str, *options: object) -> Iterator[str]:
    """The header's text, in pieces. Every identifier in it starts with the file's `stem`."""
    sources, name = len(schedule.system), _identifier(stem)
    facts = {
        "name": name,
        "NAME": name.upper(),
        "type": next(f"uint{bits}_t" for bits in (8, 16, 32) if sources <= 1 << bits),
        "length": len(schedule.pattern),
        "sources": sources,
        "aoi": schedule.analysis.system_aoi,
        "paoi": schedule.analysis.system_paoi,
    }
    yield _OPENING.format_map(facts)
    for start in range(0, len(schedule.pattern), _SLOTS_A_PIECE):
        slots = schedule.pattern[start : start + _SLOTS_A_PIECE].tolist()
        lines, rest = divmod(len(slots), _SLOTS_A_LINE)
        yield (_line(_SLOTS_A_LINE) * lines + _line(rest)) % tuple(slots)
    yield _MIDDLE.format_map(facts)
    for text in schedule.system.names:
        data = text.encode(errors="backslashreplace")
        yield f'    "{data.decode("latin-1").translate(_ESCAPES)}",\n'
    yield _CLOSING.format_map(facts)


def _line(slots: int) -> str:
    return "   " + " %d," * slots + "\n" if slots else ""


def _identifier(stem: str) -> str:
    """Letters outside ASCII become their code points, so that different names stay different."""
    spelled = "".join(f"u{ord(c):04x}" if c.isalnum() and not c.isascii() else c for c in stem)
    name = re.sub("[^a-z0-9]+", "_", spelled.lower()).strip("_")
    return name if name[:1].isalpha() else f"table_{name}".rstrip("_")
