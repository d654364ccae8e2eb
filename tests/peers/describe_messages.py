"""Reads a JSON list of [DBC path, encoding, message name] on stdin, and prints what canmatrix makes of each message."""
import contextlib
import json
import sys

import canmatrix.formats


def describe_signal(signal):
    return {
        "bits": [signal.get_startbit(bit_numbering=1), signal.size, not signal.is_little_endian],
        "signed": signal.is_signed,
        "scale": [float(signal.factor), float(signal.offset)],
        "limits": [float(signal.min), float(signal.max)],
        "unit": signal.unit,
        "labels": {str(raw): text for raw, text in signal.values.items()},
        "comment": signal.comment or "",
    }


def describe(path, encoding, name):
    # canmatrix prints the lines that it cannot read.
    with contextlib.redirect_stdout(sys.stderr):
        matrix = canmatrix.formats.loadp_flat(path, dbcImportEncoding=encoding, dbcImportCommentEncoding=encoding)
    frame = matrix.frame_by_name(name)
    return frame and {
        "messages": len(matrix.frames),
        "id": [frame.arbitration_id.id, frame.arbitration_id.extended],
        "len": frame.size,
        "fd": frame.is_fd,
        "cycle": frame.cycle_time,
        "senders": frame.transmitters,
        "comment": frame.comment or "",
        "signals": {signal.name: describe_signal(signal) for signal in frame.signals},
    }


print(json.dumps([describe(*request) for request in json.load(sys.stdin)]))
