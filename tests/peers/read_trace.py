"""Prints what python-can reads in a trace file, one JSON object per frame."""
import json
import sys

import can

path = sys.argv[1]
reader = can.ASCReader(path, relative_timestamp=False) if path.endswith(".asc") else can.LogReader(path)
for m in reader:
    frame = {"error": True} if m.is_error_frame else {
        "id": m.arbitration_id, "extended": m.is_extended_id, "fd": m.is_fd, "brs": m.bitrate_switch,
        "remote": m.is_remote_frame, "len": m.dlc, "payload": m.data.hex().upper(), "rx": m.is_rx,
    }
    print(json.dumps({"time": m.timestamp, **frame}))
