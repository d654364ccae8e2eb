"""Opens a python-can bus from JSON settings, and answers each frame with the same frame under the next ID."""
import json
import sys

import can

with can.Bus(**json.loads(sys.argv[1])) as bus:
    print("ready", flush=True)
    while True:
        message = bus.recv(1)
        if message is not None:
            message.arbitration_id += 1
            bus.send(message)
