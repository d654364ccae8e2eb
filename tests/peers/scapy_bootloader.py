"""scapy_bootloader.py INTERFACE: a bootloader at 0x7E0 on scapy's ISO-TP and UDS layers.

It asks for a key, answers "pending" before it erases, wants flow control every 8 frames, and checks a CRC-32.
At a reset it prints each segment that it was given, as JSON.
"""
import json
import sys
import zlib

from scapy.config import conf

conf.contribs["CANSocket"] = {"use-python-can": False}
conf.contribs["ISOTP"] = {"use-can-isotp-kernel-module": False}

from scapy.contrib.automotive import uds
from scapy.contrib.cansocket_native import NativeCANSocket
from scapy.contrib.isotp import ISOTPSoftSocket
from scapy.packet import Raw

SEED, KEY = bytes.fromhex("01020304"), bytes.fromhex("04030201")
MAX_BLOCK_LENGTH = 258


class Refusal(Exception):
    pass


def require(condition, code):
    if not condition:
        raise Refusal(code)


class Bootloader:
    session, unlocked, erased, segments, counter = 1, False, [], [], None

    def serve(self, request):
        if uds.UDS_DSC in request:
            self.session = request.diagnosticSessionType
            return uds.UDS_DSCPR(diagnosticSessionType=self.session, sessionParameterRecord=bytes.fromhex("003201F4"))
        require(self.session == 2, 0x7F)
        if uds.UDS_SA in request:
            if request.securityAccessType == 1:
                return uds.UDS_SAPR(securityAccessType=1, securitySeed=SEED)
            self.unlocked = request.securityKey == KEY
            require(self.unlocked, 0x35)
            return uds.UDS_SAPR(securityAccessType=2)
        require(self.unlocked, 0x33)
        if uds.UDS_RC in request:
            status = self.routine(request.routineIdentifier, bytes(request[uds.UDS_RC].payload))
            return uds.UDS_RCPR(routineControlType=1, routineIdentifier=request.routineIdentifier) / Raw(bytes([status]))
        if uds.UDS_RD in request:
            require((request.memoryAddress4, request.memorySize4) in self.erased, 0x70)
            self.segments.append([request.memoryAddress4, b""])
            self.counter = 1
            return uds.UDS_RDPR(memorySizeLen=2, maxNumberOfBlockLength=MAX_BLOCK_LENGTH.to_bytes(2, "big"))
        if uds.UDS_TD in request:
            require(len(request) <= MAX_BLOCK_LENGTH, 0x13)
            require(request.blockSequenceCounter == self.counter, 0x73)
            self.segments[-1][1] += request.transferRequestParameterRecord
            self.counter = (self.counter + 1) % 256
            return uds.UDS_TDPR(blockSequenceCounter=request.blockSequenceCounter)
        if request.service == 0x37:
            require((self.segments[-1][0], len(self.segments[-1][1])) in self.erased, 0x24)
            return uds.UDS_RTEPR()
        require(uds.UDS_ER in request, 0x11)
        print(json.dumps([[address, data.hex()] for address, data in self.segments]), flush=True)
        return uds.UDS_ERPR(resetType=request.resetType)

    def routine(self, identifier, argument):
        if identifier == 0xFF00:
            refuse(0x31, 0x78)
            self.erased.append((int.from_bytes(argument[1:5], "big"), int.from_bytes(argument[5:], "big")))
            return 0
        require(identifier == 0x0202, 0x31)
        return int(zlib.crc32(b"".join(data for _, data in self.segments)).to_bytes(4, "big") != argument)


def refuse(service, code):
    link.send(uds.UDS() / uds.UDS_NR(requestServiceId=service, negativeResponseCode=code))


can = NativeCANSocket(sys.argv[1], can_filters=[{"can_id": 0x7E0, "can_mask": 0x7FF}])
link = ISOTPSoftSocket(can, tx_id=0x7E8, rx_id=0x7E0, bs=8, padding=True, basecls=uds.UDS)
bootloader = Bootloader()
print("ready", flush=True)
while True:
    message = link.recv()
    try:
        link.send(uds.UDS() / bootloader.serve(message))
    except Refusal as refusal:
        refuse(message.service, refusal.args[0])
