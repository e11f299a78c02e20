"""Holds a circuit for just as long as a command runs, which finds its VLAN in IDC_VLAN.

python transfer.py PROFILE FROM TO BANDWIDTH COMMAND...
"""

import os
import subprocess
import sys
from datetime import timedelta

import idc


def main(profile: str, source: str, destination: str, bandwidth: str, *command: str) -> int:
    request = idc.Request(source, destination, bandwidth, duration=timedelta(hours=6))
    with idc.Client(profile) as client, client.circuit(request) as circuit:
        return subprocess.call(command, env={**os.environ, "IDC_VLAN": str(circuit.source_vlan)})


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) > 5 else __doc__)
