"""Scans 0x700 to 0x7FF with scapy at its defaults, and prints the seconds taken and the request IDs found."""
import time

from scapy.config import conf

conf.contribs["CANSocket"] = {"use-python-can": False}
conf.contribs["ISOTP"] = {"use-can-isotp-kernel-module": False}

from scapy.contrib.cansocket_native import NativeCANSocket
from scapy.contrib.isotp.isotp_scanner import scan

began = time.monotonic()
can = NativeCANSocket("vcan0")
noise = [frame.identifier for frame in can.sniff(timeout=2)]
found = scan(can, range(0x700, 0x800), noise_ids=noise)
print(time.monotonic() - began, *(f"0x{request_id:03X}" for request_id in found))
