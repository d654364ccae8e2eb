"""Answers each frame on 0x100 with one on 0x200, from a python-can callback."""
import time

import can

with can.Bus(interface="socketcan", channel="vcan0") as bus:
    answer = can.Message(arbitration_id=0x200, is_extended_id=False, data=b"\x01")
    can.Notifier(bus, [lambda message: message.arbitration_id == 0x100 and bus.send(answer)])
    print("ready", flush=True)
    time.sleep(3600)
