"""Writes the frames in a JSON file to each of the paths, in the format that python-can picks by its ending."""
import json
import sys

import can

frames = json.load(open(sys.argv[1]))
for path in sys.argv[2:]:
    with can.Logger(path) as writer:
        for n, f in enumerate(frames):
            writer.on_message_received(can.Message(
                timestamp=1_700_000_000 + n / 1000, channel=0, arbitration_id=f["id"], is_extended_id=f["extended"],
                is_fd=f["fd"], bitrate_switch=f["brs"], error_state_indicator=f["esi"], is_remote_frame=f["remote"],
                is_rx=f["rx"], dlc=f["len"], data=bytes.fromhex(f["payload"]),
            ))
