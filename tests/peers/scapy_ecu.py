"""An ECU built on scapy's ISO-TP and UDS. Arguments: the interface, its request ID and its reply ID, in hex."""
import sys

from scapy.config import conf

# scapy's own ISO-TP on a raw socket, since User-Mode Linux has no ISO-TP module.
conf.contribs["CANSocket"] = {"use-python-can": False}
conf.contribs["ISOTP"] = {"use-can-isotp-kernel-module": False}

from scapy.contrib.automotive.uds import UDS, UDS_NR, UDS_RDBI, UDS_RDBIPR, UDS_RDTCI, UDS_RDTCIPR, UDS_TP, UDS_TPPR
from scapy.contrib.cansocket_native import NativeCANSocket
from scapy.contrib.isotp.isotp_soft_socket import ISOTPSoftSocket
from scapy.packet import Raw

SERVICE_NOT_SUPPORTED = 0x11
OUT_OF_RANGE = 0x31

interface = sys.argv[1]
request_id, reply_id = (int(text, 16) for text in sys.argv[2:4])
readings = 0


def oil_pressure():
    """In tenths of a bar: 2.0 at the first reading, and 0.1 more at each later one."""
    global readings
    readings += 1
    return (19 + readings).to_bytes(2, "big")


IDENTIFIERS = {0xF190: lambda: b"SCAPY0ECU00000001", 0xF197: lambda: b"Oil pump", 0x0101: oil_pressure}


def answer(request):
    if UDS_TP in request:
        return None if request.subFunction & 0x80 else UDS() / UDS_TPPR(zeroSubFunction=0)
    if UDS_RDTCI in request:
        fault = bytes.fromhex("05200009")
        return UDS() / UDS_RDTCIPR(reportType=2, DTCStatusAvailabilityMask=0xFF, DTCAndStatusRecord=fault)
    if UDS_RDBI in request and request.identifiers[0] in IDENTIFIERS:
        identifier = request.identifiers[0]
        return UDS() / UDS_RDBIPR(dataIdentifier=identifier) / Raw(IDENTIFIERS[identifier]())
    code = OUT_OF_RANGE if UDS_RDBI in request else SERVICE_NOT_SUPPORTED
    return UDS() / UDS_NR(requestServiceId=request.service, negativeResponseCode=code)


can = NativeCANSocket(interface, can_filters=[{"can_id": request_id, "can_mask": 0x7FF}])
with ISOTPSoftSocket(can, tx_id=reply_id, rx_id=request_id, padding=True, basecls=UDS) as link:
    print("ready", flush=True)
    while True:
        request = link.recv()
        response = None if request is None else answer(request)
        if response is not None:
            link.send(response)
