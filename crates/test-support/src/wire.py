"""Sends each line of hexadecimal on standard input as a frame, and prints each frame that arrives.

Usage: wire.py INTERFACE. It prints an empty line once it listens, and ends with its input.
"""

import socket
import struct
import sys
import threading

# From linux/if_ether.h and linux/if_packet.h.
ETH_P_ALL = 3
SOL_PACKET = 263
PACKET_AUXDATA = 8
TP_STATUS_VLAN_VALID = 0x10
AUXDATA = struct.Struct("IIIHHHH")


def capture(wire: socket.socket) -> None:
    while True:
        frame, notes, _, address = wire.recvmsg(65535, socket.CMSG_SPACE(AUXDATA.size))
        if address[2] == socket.PACKET_OUTGOING:
            continue
        # The kernel takes the outer tag off, and reports it beside the frame.
        status, *_, control, kind = AUXDATA.unpack(notes[0][2])
        if status & TP_STATUS_VLAN_VALID:
            frame = frame[:12] + struct.pack("!HH", kind, control) + frame[12:]
        print(frame.hex(), flush=True)


def main() -> None:
    wire = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    wire.setsockopt(SOL_PACKET, PACKET_AUXDATA, 1)
    wire.bind((sys.argv[1], ETH_P_ALL))
    print(flush=True)
    threading.Thread(target=capture, args=(wire,), daemon=True).start()
    for line in sys.stdin:
        wire.send(bytes.fromhex(line))


if __name__ == "__main__":
    main()
