"""Reads over a serial line or TCP, through pymodbus. This is the only module that needs it."""

import logging
import time
from abc import ABC, abstractmethod
from collections import defaultdict
from typing import NamedTuple

from freshcycle._base.errors import InputError, printable
from freshcycle.sheets import frames

from .maps import Read

_INSTALL = "Install it with: pip install 'pymodbus>=3.11,<3.17' pyserial"
try:
    from pymodbus import ModbusException
    from pymodbus.client import ModbusSerialClient, ModbusTcpClient
    from pymodbus.pdu import ModbusPDU
except ImportError:
    raise ImportError(f"poll needs pymodbus, the 'modbus' extra. {_INSTALL}") from None

_METHODS = {
    frames.COILS: "read_coils",
    frames.DISCRETE_INPUTS: "read_discrete_inputs",
    frames.HOLDING: "read_holding_registers",
    frames.INPUT: "read_input_registers",
}
_FROM_A_GATEWAY = (10, 11)  # exception codes: it could not reach the device
_IS_AN_EXCEPTION = 0x80  # in the function code of a reply
_MOST_WAITED = 3  # timeouts, beyond the one that any quiet time lasts
_ENDLESS = 10  # times that quiet time, after which a line that keeps talking is given up on
_LOOK = 0.002  # seconds between two looks at a line that should be quiet
_SILENCES_A_CONNECTION = 2


class Refusal(NamedTuple):
    code: int


Reply = list[int] | Refusal | None


class _LastMessage(logging.Handler):
    """pymodbus says why a port did not open only in its log."""

    text = ""

    def emit(self, record: logging.LogRecord) -> None:
        self.text = record.getMessage().partition("\n")[0]


class Connection(ABC):
    """One request at a time, and none is ever repeated for want of an answer."""

    def __init__(self, client: ModbusSerialClient | ModbusTcpClient, label: str) -> None:
        self._client, self._label, self._log = client, label, _LastMessage(logging.ERROR)

    def __enter__(self) -> "Connection":
        logging.getLogger("pymodbus").addHandler(self._log)
        if not self._client.connect():
            self.__exit__()
            raise InputError(
                f"{printable(self._label)} cannot be opened: {printable(self._log.text)}"
            )
        return self

    def __exit__(self, *_: object) -> None:
        self._close()
        logging.getLogger("pymodbus").removeHandler(self._log)

    @abstractmethod
    def read(self, read: Read) -> Reply:
        """The registers or bits, a refusal, or None if no right answer came in time."""

    def _ask(self, read: Read) -> ModbusPDU | None:
        """pymodbus opens a closed connection again by itself."""
        method = getattr(self._client, _METHODS[read.function])
        try:
            reply: ModbusPDU = method(read.address, count=read.count, device_id=read.device)
        except ModbusException:
            return None
        except OSError:
            self._close()
            return None
        return reply

    def _close(self) -> None:
        self._client.close()  # type: ignore[no-untyped-call]


class TcpLine(Connection):
    """A reply bears its request's transaction number, so pymodbus skips one that is late."""

    def __init__(self, host: str, port: int, timeout: float) -> None:
        super().__init__(
            ModbusTcpClient(host, port=port, timeout=timeout, retries=0), f"{host}:{port}"
        )
        self._silences = 0

    def read(self, read: Read) -> Reply:
        reply = self._ask(read)
        self._silences = self._silences + 1 if reply is None else 0
        if self._silences >= _SILENCES_A_CONNECTION:  # it may be dead, or in the middle of a frame
            self._close()
        return _contents(read, reply)


class SerialLine(Connection):
    """A reply bears only the device, the function and a length, so a late one can pass for another.

    After a timeout the device *owes* a reply. The next one that could be that reply is thrown
    away, and once the line has stayed quiet the request is made afresh.
    """

    def __init__(self, port: str, baud: int, parity: str, stop_bits: int, timeout: float) -> None:
        try:
            self._serial = ModbusSerialClient(
                port, baudrate=baud, parity=parity, stopbits=stop_bits, timeout=timeout, retries=0
            )
        except RuntimeError:
            raise InputError(
                f"--serial needs pyserial, of the 'modbus' extra. {_INSTALL}"
            ) from None
        super().__init__(self._serial, port)
        self._timeout = timeout
        self._owed: dict[int | str, set[tuple[int, int]]] = defaultdict(set)
        self._unanswered: dict[int | str, int] = defaultdict(int)

    def read(self, read: Read) -> Reply:
        reply, owed = self._ask(read), self._owed[read.device]
        is_doubtful = _shape(read) in owed or not isinstance(_contents(read, reply), list)
        if reply is not None and owed and is_doubtful:
            waited = min(self._unanswered[read.device], _MOST_WAITED)
            reply = self._ask(read) if self._falls_quiet((1 + waited) * self._timeout) else None
        contents = _contents(read, reply)
        if reply is None or not _fits(read, reply):
            owed.add(_shape(read))
            self._unanswered[read.device] += 1
        else:  # a device answers in order, so nothing older can follow
            owed.clear()
            self._unanswered[read.device] = 0
        return contents

    def _falls_quiet(self, seconds: float) -> bool:
        port, began = self._serial.socket, time.perf_counter()
        heard = began
        try:
            while port is not None and (now := time.perf_counter()) < began + _ENDLESS * seconds:
                if port.in_waiting:
                    port.reset_input_buffer()
                    heard = now
                elif now > heard + seconds:
                    return True
                time.sleep(_LOOK)
        except OSError:
            self._close()
        return False


def _shape(read: Read) -> tuple[int, int]:
    """All that a reply on a serial line shows of its request: the function, and its bytes."""
    is_bits = read.function in frames.BIT_READS
    return read.function, -(-read.count // 8) if is_bits else 2 * read.count


def _fits(read: Read, reply: ModbusPDU) -> bool:
    if reply.function_code == read.function | _IS_AN_EXCEPTION:
        return True
    length = 2 * len(reply.registers) if reply.registers else -(-len(reply.bits) // 8)
    return (reply.function_code, length) == _shape(read)


def _contents(read: Read, reply: ModbusPDU | None) -> Reply:
    if reply is None or not _fits(read, reply):
        return None
    if reply.isError():
        return None if reply.exception_code in _FROM_A_GATEWAY else Refusal(reply.exception_code)
    return list(reply.registers or map(int, reply.bits))
