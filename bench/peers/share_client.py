"""A client of a shared bus, in one of three roles.

count (PORT BUS | TERMINAL): reads numbered frames as fast as they come, until they stop. Prints how many came in order.
ping (PORT BUS | TERMINAL): times round trips to the simulated ECU. Prints each in milliseconds, as a JSON list.
ask SETTINGS QUESTION DATA ANSWER: the same with python-can, and any node that answers.
"""
import json
import os
import re
import select
import socket
import sys
import time

ROUND_TRIPS = 300
GAP_S = 0.007
SILENCE_S = 10


def open_bus(address, bus):
    if bus:
        fd = socket.create_connection(("127.0.0.1", int(address))).detach()
    else:
        fd = os.open(address, os.O_RDWR | os.O_NOCTTY)
    os.write(fd, f"< open {bus} >< rawmode >".encode() if bus else b"O\r")
    return fd


def ping(address, bus=None):
    fd = open_bus(address, bus)
    question, answer = (b"< send 7E0 3 2 3E 0 >", b"frame 7E8") if bus else (b"t7E03023E00\r", b"t7E8")
    times = []
    for _ in range(ROUND_TRIPS):
        time.sleep(GAP_S)
        start, heard = time.perf_counter(), b""
        os.write(fd, question)
        while answer not in heard:
            heard += os.read(fd, 1 << 16)
        times.append((time.perf_counter() - start) * 1000)
    print(json.dumps(times))


def count(address, bus=None):
    fd = open_bus(address, bus)
    number = rb"< frame 4.. \S+ (.{8})" if bus else rb"t4..8(.{8})"
    chunks, size = [], 0
    while select.select([fd], [], [], SILENCE_S if size > 1000 else 60)[0] and (chunk := os.read(fd, 1 << 20)):
        chunks.append(chunk)
        size += len(chunk)
    numbers = [int(digits, 16) for digits in re.findall(number, b"".join(chunks))]
    print(len(numbers) if numbers == sorted(set(numbers)) else 0)


def ask(settings, question, data, answer):
    import can

    message = can.Message(arbitration_id=int(question, 16), is_extended_id=False, data=bytes.fromhex(data))
    times = []
    with can.Bus(**json.loads(settings)) as bus:
        for _ in range(ROUND_TRIPS):
            time.sleep(GAP_S)
            while bus.recv(0.001):
                pass
            start = time.perf_counter()
            bus.send(message)
            while bus.recv(10).arbitration_id != int(answer, 16):
                pass
            times.append((time.perf_counter() - start) * 1000)
    print(json.dumps(times))


{"count": count, "ping": ping, "ask": ask}[sys.argv[1]](*sys.argv[2:])
