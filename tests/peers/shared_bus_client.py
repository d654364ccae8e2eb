"""Opens a python-can bus from JSON settings. It sends the frames of each line of input, as in 123#01, 123#R2 or
123##0102, and prints each frame that it receives."""
import json
import sys
import threading

import can


def message(text):
    digits, _, rest = text.partition("#")
    identity = {"arbitration_id": int(digits, 16), "is_extended_id": len(digits) == 8}
    if rest.startswith("R"):
        return can.Message(**identity, is_remote_frame=True, dlc=int(rest[1:]))
    return can.Message(**identity, is_fd=rest.startswith("#"), data=bytes.fromhex(rest.lstrip("#")))


def show(bus):
    for received in bus:
        payload = f"R{received.dlc}" if received.is_remote_frame else received.data.hex().upper()
        print(f"{received.arbitration_id:03X}#{payload}", flush=True)


bus = can.Bus(**json.loads(sys.argv[1]))
threading.Thread(target=show, args=[bus], daemon=True).start()
for line in sys.stdin:
    for word in line.split():
        bus.send(message(word))
