"""What a caller asks for, and its form on the wire."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import datetime, timedelta
from fractions import Fraction
from typing import Literal, TypeAlias

from idc.errors import invalid
from idc.v1 import path_pb2, reservation_pb2, service_pb2, types_pb2

Bandwidth: TypeAlias = int | str
"""Bits a second, or text with a unit: "5G", "2.5Gbps", "64 kb/s"."""

Time: TypeAlias = datetime | timedelta
"""A time with a zone, or how long from now by the controller's clock."""

End: TypeAlias = Time | Literal["never"]

_BANDWIDTH = re.compile(
    r"(\d+\.?\d*|\.\d+)\s*([kmgtp]?)\s*(b|bits?|bytes?|)\s*(ps|/s|)", re.IGNORECASE
)


@dataclass(frozen=True)
class Request:
    """A circuit between two endpoints, such as "alpha:chicago:host".

    It needs a `bandwidth` or a number of `wavelengths`, and an `end` or a `duration`. With both
    of those it is flexible, and gets the earliest fit.
    """

    source: str
    destination: str
    bandwidth: Bandwidth | None = None
    _: KW_ONLY
    wavelengths: int | None = None
    start: Time | None = None
    end: End | None = None
    duration: timedelta | None = None
    source_vlans: int | str = ""
    destination_vlans: int | str = ""
    scheme: Literal["recursive", "centralized", "forward", "three-way"] | None = None
    max_delay: timedelta | None = None
    via: Sequence[str] = ()
    avoid: Sequence[str] = ()
    protect: Literal["dedicated", "shared"] | None = None
    service: service_pb2.Service | None = None
    description: str = ""
    objective: Literal["cost", "load"] = "cost"

    def to_message(self) -> path_pb2.CircuitRequest:
        """The request as the API has it."""
        if self.scheme not in (None, "recursive", "centralized", "forward", "three-way"):
            choices = "recursive, centralized, forward or three-way"
            raise invalid(f"unknown scheme {self.scheme!r}: use {choices}")
        if self.objective not in ("cost", "load"):
            raise invalid(f"unknown objective {self.objective!r}: use cost or load")
        if self.protect not in (None, "dedicated", "shared"):
            raise invalid(f"unknown protection {self.protect!r}: use dedicated or shared")
        constraints = path_pb2.Constraints(
            max_delay=_duration(self.max_delay),
            via=_places(self.via),
            avoid=_places(self.avoid),
            objective=f"OBJECTIVE_{self.objective.upper()}",
        )
        circuit = path_pb2.Circuit(
            from_endpoint=self.source,
            to_endpoint=self.destination,
            from_vlans=str(self.source_vlans),
            to_vlans=str(self.destination_vlans),
            constraints=constraints,
            scheme=f"SCHEME_{(self.scheme or 'unspecified').upper().replace('-', '_')}",
            service=self.service,
        )
        if self.protect:
            protection = service_pb2.Protection(backups=f"BACKUPS_{self.protect.upper()}")
            circuit.service.protection.MergeFrom(protection)
        timing = types_pb2.Timing(
            start=moment(self.start), end=moment(self.end), duration=_duration(self.duration)
        )
        if (self.bandwidth is None) == (self.wavelengths is None):
            raise invalid("give either a bandwidth or a number of wavelengths")
        if self.wavelengths is not None:
            if self.wavelengths not in range(1, 4095):
                raise invalid(f"a circuit has 1 to 4094 wavelengths, not {self.wavelengths!r}")
            circuit.service.wavelengths = self.wavelengths
        bps = None if self.bandwidth is None else bits_per_second(self.bandwidth)
        return path_pb2.CircuitRequest(circuit=circuit, bandwidth_bps=bps, timing=timing)


def bits_per_second(bandwidth: Bandwidth) -> int:
    def refused(cause: str) -> Exception:
        return invalid(f"{bandwidth!r} is not a bandwidth: {cause}")

    bps: Fraction | float
    if not isinstance(bandwidth, str):
        bps = bandwidth
    elif not (match := _BANDWIDTH.fullmatch(bandwidth.strip())):
        raise refused("write a number and a unit, as in 500Mbps or 10Gbps")
    else:
        number, prefix, unit, rate = match.groups()
        # A capital B is a byte, but GBPS is only Gbps in capitals.
        if unit.lower().startswith("byte") or (unit == "B" and rate != "PS"):
            raise refused("it counts bytes, but bandwidth is in bits: 1GB/s is 8Gbps")
        if not unit and (rate or not prefix):
            raise refused("it has no unit; add one, as in 500Mbps or 10Gbps")
        bps = Fraction(number) * 1000 ** " kmgtp".index(prefix.lower() or " ")
    if not 0 < bps < 1 << 64 or bps != int(bps):
        raise refused("it must be a whole number of bits a second, more than zero")
    return int(bps)


def moment(time: End | None) -> types_pb2.Moment | None:
    if time is None:
        return None
    if time == "never":
        return types_pb2.Moment(never=True)
    if isinstance(time, timedelta):
        return types_pb2.Moment(from_now=time)
    if not isinstance(time, datetime):
        raise invalid(f"{time!r} is not a time: give a datetime or a timedelta")
    if time.utcoffset() is None:
        raise invalid(f"{time} has no zone: give it a tzinfo, such as datetime.UTC")
    return types_pb2.Moment(time=time)


def _duration(duration: timedelta | None) -> timedelta | None:
    if not isinstance(duration, timedelta | None):
        raise invalid(f"{duration!r} is not a duration: give a timedelta")
    return duration


def _places(places: Sequence[str]) -> Sequence[str]:
    """A string is a sequence too, but it means one place and not its letters."""
    return [places] if isinstance(places, str) else places


def to_attributes(attributes: Mapping[str, str] | None) -> list[reservation_pb2.Attribute]:
    """Attributes as the API has them."""
    pairs = (attributes or {}).items()
    return [reservation_pb2.Attribute(name=name, value=value) for name, value in pairs]
