"""Poll a Modbus register map by a designed table, and print each value as JSON."""

from __future__ import annotations

import json
import math
import re
import time
from argparse import ArgumentTypeError, Namespace
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from freshcycle._base import validate
from freshcycle._base.errors import InputError, quoted, warn
from freshcycle._base.outcomes import REFUSED, Outcome
from freshcycle._base.wording import figure
from freshcycle.schedule import Schedule
from freshcycle.schedulers.design.refusal import LimitError
from freshcycle.sheets.lines import Wanted

from . import design, inputs, output, schedules
from .inputs import Sources
from .parser import Parser

if TYPE_CHECKING:
    from freshcycle.modbus.client import Connection
    from freshcycle.modbus.codings import Decoded
    from freshcycle.modbus.maps import RegisterMap
    from freshcycle.modbus.values import Rules, Values

USAGE = "MAP (--serial PORT | --tcp HOST[:PORT])"
EXAMPLE = "meter.csv --serial /dev/ttyUSB0 --baud 9600 --log log.csv -o line.json"
_TCP_PORT, _LAST_PORT, _USUAL_BAUD = 502, 65_535, 19_200
_HOST = re.compile(r"(?:\[([0-9a-fA-F:.]+)\]|((?:[\w-]{1,63}(?:\.|\b))+))(?::([0-9]{1,5}))?")
_LAST_SERIAL_ID, _LAST_ID = 247, 255
_GUESSED_LATENCY = 20.0  # milliseconds, until the first reads have been timed
_PATIENCE = 1000  # milliseconds beyond the longest reply, in the default timeout
_COVER = 1.2  # times the longest reply, that any timeout is
_HEADROOM = 0.95  # of each interval, for the jitter of a real clock


def add_arguments(parser: Parser) -> None:
    parser.add_argument("sources", metavar="MAP", help="a register map (CSV or .xlsx)")
    add = parser.group("the connection")
    add("--serial", metavar="PORT", help="a serial port, such as /dev/ttyUSB0 or COM3")
    add("--tcp", type=_host, metavar="HOST[:PORT]", help="a Modbus TCP server")
    add("--parity", type=str.upper, choices=["N", "E", "O"], help="none (the default), even or odd")
    add("--stop-bits", type=int, choices=[1, 2], help="1 by default")
    add("--seconds", type=float, metavar="S", help="stop after so long, and not only at Ctrl-C")
    parser.group("output")("--log", metavar="FILE", help="write a row for each poll, for 'check'")
    design.add_flags(parser)


def run(arguments: Namespace) -> bool:
    _check_flags(arguments)
    try:
        from freshcycle.modbus import client
    except ImportError as error:
        raise InputError(str(error)) from None
    from freshcycle.live.runner import Runner
    from freshcycle.modbus.maps import grouped
    from freshcycle.modbus.survey import Survey

    is_timed = arguments.latency is None and arguments.service_time is None
    latency = _GUESSED_LATENCY if is_timed else arguments.latency or arguments.service_time
    values, rules, sheet = inputs.read_values(arguments, latency, Wanted(arguments.line))
    is_timed &= all(reading.role != "service_mean" for reading in sheet.readings)
    _check_ids(values, is_serial=arguments.serial is not None)
    timeout = _timeout(values, rules, is_timed)
    values = values._replace(system=values.system.replace(timeout=timeout))
    if arguments.serial is None:
        host, port = arguments.tcp
        line: Connection = client.TcpLine(host, port, timeout / 1000)
    else:
        framing = (round(arguments.baud), arguments.parity or "N", arguments.stop_bits or 1)
        line = client.SerialLine(arguments.serial, *framing, timeout / 1000)

    with line:
        values = Survey(line, rules, output.tell).readable(values, is_timed=is_timed)
        registers = grouped(values, rules, arguments.spare or "all")
        sources = Sources(registers.system, sheet, registers)
        if (schedule := _schedule(sources, arguments)) is None:
            return False
        design.save(schedule, sources, arguments)
        design.report(schedule, sources, arguments)
        output.show_aside(schedules.description(schedule, sources, arguments))
        Runner(schedule, log=arguments.log).run(_Printer(line, registers), arguments.seconds)
    return True


def _host(text: str) -> tuple[str, int]:
    parts = _HOST.fullmatch(text)
    if not parts or not 0 < int(parts[3] or _TCP_PORT) <= _LAST_PORT:
        raise ArgumentTypeError(f"{quoted(text)} is not HOST or HOST:PORT")
    return parts[1] or parts[2], int(parts[3] or _TCP_PORT)


def _check_flags(arguments: Namespace) -> None:
    if (arguments.serial is None) == (arguments.tcp is None):
        raise InputError("poll needs either --serial PORT or --tcp HOST.")
    if arguments.tcp and (arguments.parity or arguments.stop_bits):
        raise InputError("--parity and --stop-bits are for --serial.")
    if "-" in (arguments.report, arguments.reads, arguments.log):
        raise InputError("poll prints only values. Give --report, --reads and --log a file each.")
    if arguments.seconds is not None:
        validate.amount("--seconds", arguments.seconds)
    if arguments.log is not None:
        output.check_output(arguments.log, [".csv", ".txt", ".log", ""], arguments.sources)
    design.check_outputs(arguments, arguments.log)
    if arguments.serial is not None and arguments.baud is None:
        warn(f"no --baud is given, so the port is opened at {_USUAL_BAUD}.")
        arguments.baud = _USUAL_BAUD


def _check_ids(values: Values, *, is_serial: bool) -> None:
    """On a serial line, 0 is a broadcast, which nothing answers."""
    first, last = (1, _LAST_SERIAL_ID) if is_serial else (0, _LAST_ID)
    devices: dict[int | str, str] = {}
    for device, number in zip(values.devices, values.ids, strict=True):
        if not isinstance(number, int) or not first <= number <= last:
            raise InputError(
                f"the device {quoted(device)} needs an id from {first} to {last}. "
                "Give it in a column 'unit id'."
            )
        if devices.setdefault(number, device) != device:
            raise InputError(
                f"the devices {quoted(devices[number])} and {quoted(device)} both have the id "
                f"{number}, so they are on different lines. Poll each line with its own map."
            )


def _timeout(values: Values, rules: Rules, is_timed: bool) -> float:
    """In milliseconds. One serves all reads, and covers the longest of them."""
    from freshcycle.modbus.maps import grouped

    system = values.system.replace(timeout=None)
    longest = float(grouped(values._replace(system=system), rules).system.service_mean.max())
    if np.isnan(values.system.timeout).all():
        return math.ceil(_COVER * longest + _PATIENCE)
    given = float(np.nanmax(values.system.timeout))
    least = math.ceil(_COVER * (longest - _GUESSED_LATENCY if is_timed else longest))
    if given < least:
        warn(f"the timeout is raised to {figure(least)} ms, to cover the longest reply.")
    return max(given, least)


def _schedule(sources: Sources, arguments: Namespace) -> Schedule | None:
    """Unless told otherwise, read each value a little more often than it asks, and no more."""
    system = sources.system
    wants_more = arguments.objective or arguments.method != "auto" or arguments.spare == "blank"
    if wants_more or np.isinf(system.max_interval).all():
        return design.schedule_for(sources, arguments)
    lightest = Namespace(**vars(arguments) | {"objective": "load"})
    tighter = np.maximum(_HEADROOM * system.max_interval, system.min_interval)
    with suppress(LimitError):
        table = design.designed(system.replace(max_interval=tighter), lightest)
        schedule = Schedule(
            system, table.pattern, waits=table.waits, objective="load", method="design"
        )
        if schedule.meets_limits:
            return schedule
    return design.schedule_for(sources, lightest)


class _Printer:
    """The runner's poll function. It says on standard error when a read stops or starts to work."""

    def __init__(self, line: Connection, registers: RegisterMap) -> None:
        self._line, self._registers = line, registers
        self._states = ["is answered again"] * len(registers.reads)

    def __call__(self, source: int) -> bool | Outcome:
        reply = self._line.read(self._registers.reads[source])
        if reply is None:
            self._note(source, "gets no answer")
            return False
        if not isinstance(reply, list):
            self._note(source, f"is refused, with exception code {reply.code}")
            return REFUSED
        self._note(source, "is answered again")
        now = round(time.time(), 3)
        lines = [
            json.dumps({"time": now, "name": name, "value": _shown(value)})
            for name, value in self._registers.decode(source, reply).items()
        ]
        print("\n".join(lines), flush=True)
        return True

    def _note(self, source: int, state: str) -> None:
        if state != self._states[source]:
            self._states[source] = state
            output.tell(f"the read {quoted(self._registers.system.names[source])} {state}.")


def _shown(value: Decoded) -> object:
    """JSON has no NaN, and a float32 is written as 230.1, not as 230.10000610351562."""
    if isinstance(value, list):
        return list(map(_shown, value))
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, float) and not value.is_integer() and float(np.float32(value)) == value:
        return float(str(np.float32(value)))
    return value
