"""A python-can ECU for tests/fixtures/planted. It has four planted faults, each marked by a comment."""
import sys
import threading
import time

import can


def answer(request):
    if request[0] != 0x22:
        return [0x7F, request[0], 0x11]
    identifier = request[1] << 8 | request[2]
    if identifier in (0xF186, 0xF187):
        return [0x62, request[1], request[2], 1]
    return [0x7F, 0x22, 0x22]  # A wrong negative response.


with can.Bus(interface="socketcan", channel=sys.argv[1]) as bus:
    def send(arbitration_id, data):
        bus.send(can.Message(arbitration_id=arbitration_id, is_extended_id=False, data=bytes(data)))

    demand, course, counter, repeats, report_at = 0, [], None, 0, 0
    print("ready", flush=True)
    while True:
        message = bus.recv(0.02)
        if message is not None and message.arbitration_id == 0x7E0:
            response = answer(message.data[1:])
            delay = 1.2 if message.data[1:4] == b"\x22\xF1\x87" else 0  # A slow response.
            threading.Timer(delay, send, [0x7E8, ([len(response)] + response + [0] * 7)[:8]]).start()
        elif message is not None and message.arbitration_id == 0x100:
            low, high, count, _ = message.data  # An accepted bad checksum: nothing checks it.
            if count == counter:
                repeats += 1
            else:
                counter, before, demand = count, demand, high << 8 | low
                if demand > before:
                    course = [demand // 2, demand * 9 // 10]
                    if demand > 1500:
                        course.append(demand * 12 // 10)  # An overshoot.
        if time.monotonic() >= report_at:
            speed = course.pop(0) if course else demand
            send(0x180, [speed & 0xFF, speed >> 8, 0, repeats])
            report_at = time.monotonic() + 0.05
