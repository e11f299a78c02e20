"""What a controller answers, as plain immutable values."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from enum import StrEnum
from typing import Self

from idc.v1 import diagnosis_pb2, path_pb2, reservation_pb2


class State(StrEnum):
    """Where a reservation is in its life."""

    FROZEN = "frozen"
    RESERVED = "reserved"
    ACTIVE = "active"
    DOWN = "down"
    ENDED = "ended"
    CANCELLED = "cancelled"
    EXPIRED = "expired"
    FAILED = "failed"
    UNKNOWN = "unknown"
    """A state that a later release has added."""


def _state(number: int) -> State:
    known = reservation_pb2.Reservation.State.items()
    name = next((name for name, value in known if value == number), "")
    return State.__members__.get(name.removeprefix("STATE_"), State.UNKNOWN)


@dataclass(frozen=True)
class Hop:
    """One port of a path. `vlan` is None if the circuit is untagged there, or the hop is loose."""

    port: str
    vlan: int | None
    loose: bool
    channels: tuple[int, ...] = ()
    """Those of a wavelength circuit, on a link."""


@dataclass(frozen=True)
class Path:
    """An explicit route, with two hops for each node."""

    cost: int
    delay: timedelta
    hops: tuple[Hop, ...]

    @classmethod
    def from_message(cls, message: path_pb2.Path) -> Self:
        hops = tuple(
            Hop(hop.port, hop.label.vlan or None, hop.loose, tuple(hop.light.channels))
            for hop in message.hops
        )
        return cls(message.cost, message.delay.ToTimedelta(), hops)


@dataclass(frozen=True)
class Slot:
    """A closed range of start times that all fit. With no `latest_start`, every later one does."""

    earliest_start: datetime
    latest_start: datetime | None

    @classmethod
    def from_message(cls, message: path_pb2.Slot) -> Self:
        is_closed = message.HasField("latest_start_time")
        latest = message.latest_start_time.ToDatetime(UTC) if is_closed else None
        return cls(message.earliest_start_time.ToDatetime(UTC), latest)


@dataclass(frozen=True)
class DomainStatus:
    """One domain's part of a circuit. Its `state` is "up", "down", "pending" or "unknown"."""

    domain: str
    state: str
    problem: str | None


@dataclass(frozen=True)
class Reservation:
    """A freeze or a reservation. `token` is for its owner, once it is committed."""

    id: str
    state: State
    owner: str
    source: str
    destination: str
    bandwidth_bps: int
    start: datetime
    end: datetime | None
    path: Path = field(repr=False)
    backups: tuple[Path, ...] = field(repr=False)
    description: str
    problem: str | None
    token: str | None = field(repr=False)
    message: reservation_pb2.Reservation = field(repr=False, compare=False)

    @property
    def attributes(self) -> dict[str, str]:
        """Its other named values."""
        return {each.name: each.value for each in self.message.attributes}

    @property
    def labels(self) -> dict[str, str]:
        """Its labels. Only its home has them, as it has the next three."""
        return dict(self.message.annotations.labels)

    @property
    def version(self) -> int | None:
        """What a change can be made to depend on."""
        return self.message.annotations.version or None

    @property
    def request_id(self) -> str | None:
        """The request id that it, or its group, was asked for with."""
        return self.message.annotations.request_id or None

    @property
    def group(self) -> str | None:
        """The id of the group that it was booked in."""
        return self.message.annotations.group_id or None

    @property
    def domains(self) -> tuple[DomainStatus, ...]:
        """Each domain of the path in use, while it is booked."""
        parts = self.message.domains
        return tuple(DomainStatus(each.domain, each.state, each.problem or None) for each in parts)

    @property
    def source_vlan(self) -> int | None:
        """The tag to send with at the source."""
        return self.path.hops[0].vlan if self.path.hops else None

    @property
    def destination_vlan(self) -> int | None:
        """The tag to send with at the destination."""
        return self.path.hops[-1].vlan if self.path.hops else None

    @classmethod
    def from_message(cls, message: reservation_pb2.Reservation) -> Self:
        window = message.window
        return cls(
            id=message.id,
            state=_state(message.state),
            owner=message.owner,
            source=message.from_endpoint,
            destination=message.to_endpoint,
            bandwidth_bps=message.bandwidth_bps,
            start=window.start_time.ToDatetime(UTC),
            end=window.end_time.ToDatetime(UTC) if window.HasField("end_time") else None,
            path=Path.from_message(message.path),
            backups=tuple(map(Path.from_message, message.backups)),
            description=message.description,
            problem=message.problem or None,
            token=message.token or None,
            message=message,
        )


@dataclass(frozen=True)
class Group:
    """Reservations that were booked as one."""

    id: str
    reservations: tuple[Reservation, ...]

    @classmethod
    def from_message(cls, message: reservation_pb2.Group) -> Self:
        return cls(message.id, tuple(map(Reservation.from_message, message.reservations)))


@dataclass(frozen=True)
class StateChange:
    """An entry in a domain's stream of events. A watch can resume after its `sequence`.

    `snapshot` is the reservation as it then was. An earlier release sends no `kind` and no snapshot.
    """

    sequence: int
    time: datetime
    reservation_id: str
    state: State
    note: str
    kind: str = ""
    snapshot: Reservation | None = field(default=None, repr=False)

    @classmethod
    def from_message(cls, message: reservation_pb2.StateChange) -> Self:
        has_snapshot = message.HasField("snapshot")
        return cls(
            sequence=message.sequence,
            time=message.change_time.ToDatetime(UTC),
            reservation_id=message.reservation_id,
            state=_state(message.state),
            note=message.note,
            kind=message.kind,
            snapshot=Reservation.from_message(message.snapshot) if has_snapshot else None,
        )


@dataclass(frozen=True)
class Finding:
    """One thing that a diagnosis has looked at, and what to do about it."""

    domain: str
    subject: str
    ok: bool
    message: str
    advice: str | None


@dataclass(frozen=True)
class Diagnosis:
    """What the domains of a circuit have found, from its source to its destination."""

    ok: bool
    findings: tuple[Finding, ...]

    @classmethod
    def from_message(cls, message: diagnosis_pb2.Diagnosis) -> Self:
        findings = (
            Finding(each.domain, each.subject, each.ok, each.message, each.advice or None)
            for each in message.findings
        )
        return cls(message.ok, tuple(findings))
