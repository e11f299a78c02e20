"""The client of an idc-mesh controller.

    with idc.Client("ann.toml") as client:
        request = idc.Request("alpha:chicago:host", "gamma:geneva:host", "5G", duration=hour)
        with client.circuit(request) as circuit:
            transfer(vlan=circuit.source_vlan)

`idc.v1` has the generated messages and stubs of the whole API.
"""

from idc.answers import (
    Diagnosis,
    DomainStatus,
    Finding,
    Group,
    Hop,
    Path,
    Reservation,
    Slot,
    State,
    StateChange,
)
from idc.client import Client
from idc.errors import Error, InvalidArgument, NoPath, Refused, Unavailable
from idc.profile import Profile
from idc.request import Request

__all__ = [
    "Client",
    "Diagnosis",
    "DomainStatus",
    "Error",
    "Finding",
    "Group",
    "Hop",
    "InvalidArgument",
    "NoPath",
    "Path",
    "Profile",
    "Refused",
    "Request",
    "Reservation",
    "Slot",
    "State",
    "StateChange",
    "Unavailable",
]
