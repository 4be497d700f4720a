"""A Modbus device that we did not write: `pymodbus_server.py FRAMING PORT_OR_PATH`, unit 37."""

import asyncio
import sys

import pymodbus
from pymodbus import datastore


async def start_3_0(context, framing, place):
    """Debian 12."""
    from pymodbus import transaction
    from pymodbus.server.async_io import ModbusSerialServer, ModbusTcpServer

    framer = {"tcp": transaction.ModbusSocketFramer, "rtu": transaction.ModbusRtuFramer,
              "ascii": transaction.ModbusAsciiFramer}[framing]
    if place.isdigit():
        server = ModbusTcpServer(context, framer, address=("127.0.0.1", int(place)),
                                 allow_reuse_address=True)
        server.task = asyncio.create_task(server.serve_forever())
        await server.serving
    else:
        server = ModbusSerialServer(context, framer, port=place, baudrate=9600)
        await server.start()
    return server


async def start_3_8(context, framing, place):
    """Debian 13."""
    from pymodbus.server import ModbusSerialServer, ModbusTcpServer

    framer = pymodbus.FramerType("socket" if framing == "tcp" else framing)
    if place.isdigit():
        server = ModbusTcpServer(context, framer=framer, address=("127.0.0.1", int(place)))
    else:
        server = ModbusSerialServer(context, framer=framer, port=place, baudrate=9600)
    await server.serve_forever(background=True)
    return server


async def serve(framing, place):
    tables = {"co": [0, 0], "di": [0, 1], "ir": [0xFF33, 0x41B8, 0xCCCD], "hr": [7, 0, 0]}
    # pymodbus adds 1 to the address in a request.
    unit = datastore.ModbusSlaveContext(**{
        name: datastore.ModbusSequentialDataBlock(1, values) for name, values in tables.items()})
    context = datastore.ModbusServerContext({37: unit}, single=False)
    start = start_3_8 if hasattr(pymodbus, "FramerType") else start_3_0
    server = await start(context, framing, place)
    print("serving with", type(server).__name__, flush=True)
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(serve(*sys.argv[1:]))
