"""The calls that a controller answers."""

import os
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from typing import Self

import grpc
from google.protobuf.message import Message

from idc.answers import Diagnosis, Group, Path, Reservation, Slot, State, StateChange
from idc.connection import Connection, Response
from idc.errors import Error, InvalidArgument, Refused
from idc.profile import Profile
from idc.request import Bandwidth, End, Request, Time, bits_per_second, moment, to_attributes
from idc.v1 import controller_pb2 as api
from idc.v1 import diagnosis_pb2, reservation_pb2

_SETUP, _TEARDOWN = api.SignalRequest.ACTION_SETUP, api.SignalRequest.ACTION_TEARDOWN


class Client:
    """A user's handle on their domain's controller. It may be shared between threads.

    Each call ends within `deadline`. One whose outcome is unknown is repeated, at each of the
    profile's addresses, for as long as `patience`: by default 10 s if there are several, and else
    just once. A booking or a change that has no `request_id` gets one for that purpose.
    """

    def __init__(
        self,
        profile: Profile | str | os.PathLike[str] | None = None,
        *,
        deadline: timedelta = timedelta(seconds=30),
        patience: timedelta | None = None,
    ) -> None:
        self.profile = profile if isinstance(profile, Profile) else Profile.load(profile)
        if patience is None:
            patience = timedelta(seconds=10 if len(self.profile.addresses) > 1 else 0)
        self._connection = Connection(
            self.profile, deadline.total_seconds(), patience.total_seconds()
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Closes the connections. Reservations stay."""
        self._connection.close()

    @property
    def channel(self) -> grpc.Channel:
        """The channel to the address that served last, for the stubs in `idc.v1`."""
        return self._connection.channel

    def call(self, method: str, request: Message, response: type[Response]) -> Response:
        """Makes any unary call of `idc.v1.Controller`, with the deadline, repeats and errors."""
        if getattr(request, "request_id", None) == "":
            request = type(request).FromString(request.SerializeToString())
            request.request_id = uuid.uuid4().hex  # type: ignore[attr-defined]
        return self._connection.call(method, request, response)

    def path(self, request: Request) -> Path:
        """Computes a path, and books nothing."""
        message = api.FindPathRequest(request=request.to_message())
        return Path.from_message(self.call("FindPath", message, api.FindPathResponse).path)

    def slots(self, request: Request, *, first: bool = False) -> list[Slot]:
        """Finds every start at which the request's duration fits between its start and end."""
        asked = request.to_message()
        message = api.FindSlotsRequest(
            circuit=asked.circuit,
            bandwidth_bps=asked.bandwidth_bps,
            timing=asked.timing,
            first=first,
        )
        found = self.call("FindSlots", message, api.FindSlotsResponse)
        return [Slot.from_message(slot) for slot in found.slots]

    def first_slot(self, request: Request) -> Slot | None:
        """Finds the first of `slots`, which is less work."""
        return next(iter(self.slots(request, first=True)), None)

    def reserve(
        self,
        request: Request,
        *,
        manual: bool = False,
        request_id: str | None = None,
        attributes: Mapping[str, str] | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> Reservation:
        """Books a circuit. It comes up at its start, or with `manual` when it is signalled."""
        message = api.ReserveRequest(
            request=request.to_message(),
            manual=manual,
            description=request.description,
            attributes=to_attributes(attributes),
            labels=labels,
            request_id=request_id,
        )
        return self._reservation("Reserve", message)

    def freeze(
        self,
        request: Request,
        *,
        hold: timedelta | None = None,
        manual: bool = False,
        request_id: str | None = None,
        attributes: Mapping[str, str] | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> Reservation:
        """Holds a path on a lease, by default of two minutes."""
        message = api.FreezeRequest(
            request=request.to_message(),
            manual=manual,
            description=request.description,
            attributes=to_attributes(attributes),
            labels=labels,
            request_id=request_id,
            hold=hold,
        )
        return self._reservation("Freeze", message)

    def commit(self, id: str) -> Reservation:
        """Turns a freeze into a reservation."""
        return self._reservation("Commit", api.CommitRequest(id=id))

    def modify(
        self,
        id: str,
        *,
        bandwidth: Bandwidth | None = None,
        start: Time | None = None,
        end: End | None = None,
        labels: Mapping[str, str | None] | None = None,
        if_version: int | None = None,
        request_id: str | None = None,
    ) -> Reservation:
        """Changes what is named, all or nothing. A label that is None is taken away."""
        # An earlier release would ignore these two, and make the rest of the change.
        if (labels or if_version is not None) and self.show(id).version is None:
            raise InvalidArgument(
                "INVALID_ARGUMENT", f"this controller keeps no labels and no version of {id}"
            )
        bps = None if bandwidth is None else bits_per_second(bandwidth)
        change = reservation_pb2.Amendment(bandwidth_bps=bps, start=moment(start), end=moment(end))
        message = api.ModifyRequest(
            id=id,
            amendment=change,
            labels={key: value or "" for key, value in (labels or {}).items()},
            if_version=if_version,
            request_id=request_id,
        )
        return self._reservation("Modify", message)

    def cancel(self, id: str) -> Reservation:
        """Ends a freeze or a reservation. Repeating it succeeds."""
        return self._reservation("Cancel", api.CancelRequest(id=id))

    def show(self, id: str) -> Reservation:
        """Looks a reservation up."""
        return self._reservation("GetReservation", api.GetReservationRequest(id=id))

    def diagnose(self, id: str, *, probe: bool = False) -> Diagnosis:
        """Asks every domain whether a circuit works. With `probe` they send test frames too."""
        message = diagnosis_pb2.DiagnoseRequest(id=id, probe=probe)
        return Diagnosis.from_message(self.call("Diagnose", message, diagnosis_pb2.Diagnosis))

    def reservations(
        self,
        *states: State,
        labels: Mapping[str, str] | None = None,
        vlan: int | str | None = None,
        text: str | None = None,
        ends_within: timedelta | None = None,
    ) -> Iterator[Reservation]:
        """Those that the user may see, without their tokens, and that have all that is named."""
        criteria = reservation_pb2.Criteria(
            labels=labels,
            vlans=None if vlan is None else str(vlan),
            text=text,
            ends_within=ends_within,
        )
        message = api.ListReservationsRequest(
            states=[f"STATE_{state.name}" for state in states], criteria=criteria
        )
        while True:
            page = self.call("ListReservations", message, api.ListReservationsResponse)
            if criteria.ByteSize() and not page.meets_criteria:
                raise InvalidArgument(
                    "INVALID_ARGUMENT", "this controller runs an earlier release, and cannot search"
                )
            yield from map(Reservation.from_message, page.reservations)
            if not page.next_page_token:
                return
            message.page_token = page.next_page_token

    def watch(self, id: str | None = None, *, after: int | None = None) -> Iterator[StateChange]:
        """Follows the events from now, or from `after`. It skips none and repeats none."""
        request = api.WatchReservationsRequest(after=after, reservation_id=id)
        batches = self._connection.follow(
            "WatchReservations", request, api.WatchReservationsResponse
        )
        if after is None:
            request.after = next(batches).position

        def changes() -> Iterator[StateChange]:
            for batch in batches:
                yield from map(StateChange.from_message, batch.changes)
                request.after = batch.position

        return changes()

    def setup(self, token: str) -> Reservation:
        """Brings a circuit up. Any user of a domain on its path may present the token."""
        return self._reservation("Signal", api.SignalRequest(action=_SETUP, token=token.strip()))

    def teardown(self, token: str) -> Reservation:
        """Takes a circuit down, and keeps its reservation."""
        return self._reservation("Signal", api.SignalRequest(action=_TEARDOWN, token=token.strip()))

    def replace_token(self, id: str, *, request_id: str | None = None) -> Reservation:
        """Gives a reservation a new token, which kills the old one."""
        message = api.ReplaceTokenRequest(id=id, request_id=request_id)
        return self._reservation("ReplaceToken", message)

    def reserve_group(
        self,
        requests: Iterable[Request],
        *,
        manual: bool = False,
        request_id: str | None = None,
        attributes: Mapping[str, str] | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> Group:
        """Books several circuits, all or none. The flexible ones get one common start."""
        members = [
            api.ReserveGroupRequest.Member(
                request=request.to_message(), manual=manual, description=request.description
            )
            for request in requests
        ]
        message = api.ReserveGroupRequest(
            members=members,
            request_id=request_id,
            attributes=to_attributes(attributes),
            labels=labels,
        )
        return self._group("ReserveGroup", message)

    def show_group(self, id: str) -> Group:
        """Looks a group up."""
        return self._group("GetGroup", api.GetGroupRequest(id=id))

    def cancel_group(self, id: str) -> Group:
        """Ends all of a group."""
        return self._group("CancelGroup", api.CancelGroupRequest(id=id))

    @contextmanager
    def circuit(self, request: Request, *, request_id: str | None = None) -> Iterator[Reservation]:
        """Holds a circuit for the length of a `with` block.

        It books, waits for the start, and enters once every switch has confirmed. However the block
        ends, the reservation is cancelled. The request's window is the longest that it can last.
        """
        booked = self.reserve(request, manual=True, request_id=request_id)
        try:
            circuit = self._bring_up(booked)
            if circuit.state == State.DOWN:
                raise Refused("DEVICE_FAILED", f"{circuit.id} is down: {circuit.problem}")
            yield circuit
        except BaseException as failure:
            try:
                self._release(booked.id)
            except Error as error:
                failure.add_note(f"{booked.id} may still be booked: {error}")
            raise
        self._release(booked.id)

    def _bring_up(self, booked: Reservation) -> Reservation:
        while (wait := (booked.start - datetime.now(UTC)).total_seconds()) > 0:
            time.sleep(min(wait, 60))
        message = api.SignalRequest(action=_SETUP, id=booked.id)
        give_up = time.monotonic() + self._connection.deadline
        while True:
            try:
                return self._reservation("Signal", message)
            except Refused as refusal:
                # Some controller's clock may not have reached the start.
                is_early = refusal.code == "CONFLICT" and self._is_booked(booked.id)
                if not is_early or time.monotonic() > give_up:
                    raise
            time.sleep(0.2)

    def _is_booked(self, id: str) -> bool:
        return self.show(id).state in (State.RESERVED, State.ACTIVE, State.DOWN)

    def _release(self, id: str) -> None:
        try:
            self.cancel(id)
        except Refused:
            # One whose window is over holds nothing.
            with suppress(Refused):
                if not self._is_booked(id):
                    return
            raise

    def _reservation(self, method: str, request: Message) -> Reservation:
        return Reservation.from_message(self.call(method, request, reservation_pb2.Reservation))

    def _group(self, method: str, request: Message) -> Group:
        return Group.from_message(self.call(method, request, reservation_pb2.Group))
