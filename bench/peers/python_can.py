"""python-can as its documentation uses it: python_can.py TRACE PERIOD_MS SCHEDULES. A TRACE of "-" records nothing."""
import signal
import sys

import can

trace, period, schedules = sys.argv[1], float(sys.argv[2]) / 1000, int(sys.argv[3])
signal.signal(signal.SIGTERM, lambda *_: sys.exit())
with can.Bus(interface="socketcan", channel="vcan0") as bus:
    for n in range(schedules):
        bus.send_periodic(can.Message(arbitration_id=0x100 + n, is_extended_id=False, data=bytes(8)), period)
    print("ready", flush=True)
    if trace == "-":
        signal.pause()
    with can.ASCWriter(trace) as writer:
        while True:
            writer.on_message_received(bus.recv())
