"""Polls Modbus registers by a designed table, through pymodbus, and logs every poll.

    python examples/modbus_poller.py
    freshcycle check modbus-log.csv modbus.json

With no --serial port it starts pymodbus's own server on the loopback address, which answers as
slowly as a serial line would. There, --outage switches a device off for a while.
"""

import argparse
import asyncio
import csv
import logging
import threading
import time
from contextlib import contextmanager
from pathlib import Path

from pymodbus import ModbusException
from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

import freshcycle as fc

TIMEOUT = 100  # milliseconds, as every time in the table
LATENCY = 3
# By default a client tries three more times, and a lost poll takes four timeouts.
CLIENT = {"timeout": TIMEOUT / 1000, "retries": 0}


def read_sheet(path, baud):
    """The system, and the device, address and number of registers of each source's request."""
    line = {"timeout": TIMEOUT, "pause": 2, "max_load": 0.6, "unit": "ms"}
    system = fc.read_system(path, columns={"ignore": "Address"}, baud=baud, latency=LATENCY, **line)
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        keys = ("Slave ID", "Address", "Registers")
        return system, [tuple(int(row[key]) for key in keys) for row in csv.DictReader(file)]


def poll(client, device, address, count):
    """The registers, or None. Silence raises an error, and a refusal comes back as a reply."""
    try:
        reply = client.read_holding_registers(address, count=count, device_id=device)
    except (ModbusException, OSError):
        return None
    return None if reply.isError() else reply.registers


def run(client, schedule, requests, seconds, log):
    poller, began = schedule.poller(), time.monotonic()
    log.writerow(["source", "start (s)", "end (s)", "delivered"])
    for source in poller:
        start = time.monotonic() - began
        values = poll(client, *requests[source])  # your program would use them here
        end = time.monotonic() - began
        log.writerow(
            [schedule.system.names[source], f"{start:.5f}", f"{end:.5f}", values is not None]
        )
        wait = poller.report(values is not None) / 1000
        if end + wait > seconds:
            return
        time.sleep(max(began + end + wait - time.monotonic(), 0))


@contextmanager
def simulated_devices(system, requests, outage):
    """A client of a server that runs in a thread."""
    delays = dict(zip(requests, (system.service_mean - LATENCY) / 1000, strict=True))
    dark, since, until = outage

    def device(number):
        async def take_time(_function, _first, address, count, *_):
            await asyncio.sleep(delays[number, address, count])

        registers = SimData(0, count=65_535, datatype=DataType.REGISTERS)
        return SimDevice(number, [registers], action=take_time)

    def on_the_wire(sending, packet):
        is_off = sending and packet[6] == dark and since < time.monotonic() - began < until
        return b"" if is_off else packet

    async def start():
        devices = [device(number) for number in {request[0] for request in requests}]
        server = ModbusTcpServer(devices, address=("127.0.0.1", 0), trace_packet=on_the_wire)
        await server.serve_forever(background=True)
        return server

    loop = asyncio.new_event_loop()
    server, began = loop.run_until_complete(start()), time.monotonic()
    (thread := threading.Thread(target=loop.run_forever)).start()
    try:
        port = server.transport.sockets[0].getsockname()[1]
        with ModbusTcpClient("127.0.0.1", port=port, **CLIENT) as client:
            yield client
    finally:
        asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("sheet", nargs="?", default=Path(__file__).with_name("registers.csv"))
    add("--serial", metavar="PORT", help="poll real devices, which needs pyserial")
    add("--baud", type=int, default=19_200)
    add("--seconds", type=float, default=10)
    add("--outage", nargs=3, type=float, default=(0, 0, 0), metavar=("DEVICE", "FROM", "TO"))
    arguments = parser.parse_args()
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # losses are in our own log

    system, requests = read_sheet(arguments.sheet, arguments.baud)
    schedule = fc.design(system)
    schedule.save("modbus.json")
    if arguments.serial:
        connection = ModbusSerialClient(arguments.serial, baudrate=arguments.baud, **CLIENT)
    else:
        connection = simulated_devices(system, requests, arguments.outage)
    with (
        connection as client,
        Path("modbus-log.csv").open("w", encoding="utf-8", newline="") as file,
    ):
        run(client, schedule, requests, arguments.seconds, csv.writer(file))
    print("Wrote modbus.json and modbus-log.csv.")
    print(fc.check(fc.read_log("modbus-log.csv"), schedule).summary())


if __name__ == "__main__":
    main()
