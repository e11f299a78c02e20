"""Sends each call to whichever of a profile's addresses serves, and repeats it until its deadline."""

import time
from collections.abc import Iterator
from typing import Any, TypeVar

import grpc
from google.protobuf.message import Message

from idc.errors import Error, Unavailable, from_status
from idc.profile import Profile
from idc.v1.controller_pb2 import ListPeersRequest, ListPeersResponse

Response = TypeVar("Response", bound=Message)

SERVER_NAME = "controller.idc.invalid"
_PAUSE = 0.1
# The calls that are not safe to repeat.
_ONCE = ("AddOutage", "RemoveOutage")


def _options(has_standby: bool) -> list[tuple[str, int | str]]:
    # A controller that is paused or cut off must be given up soon, if another can take over.
    ping, silence = (1_000, 4_000) if has_standby else (15_000, 20_000)
    return [
        ("grpc.ssl_target_name_override", SERVER_NAME),
        ("grpc.use_local_subchannel_pool", 1),
        ("grpc.keepalive_time_ms", ping),
        ("grpc.keepalive_timeout_ms", silence),
        ("grpc.http2.ping_timeout_ms", silence),
        ("grpc.http2.max_pings_without_data", 0),
        # Despite its name, this bounds one attempt to connect.
        ("grpc.min_reconnect_backoff_ms", silence),
        ("grpc.initial_reconnect_backoff_ms", 100),
        ("grpc.max_reconnect_backoff_ms", 500),
        ("grpc.max_receive_message_length", 256 << 20),
        # A refusal's trace travels in headers.
        ("grpc.max_metadata_size", 256 << 10),
    ]


class Connection:
    """A channel to each address. It may be shared between threads."""

    def __init__(self, profile: Profile, deadline: float, patience: float) -> None:
        pems = (profile.authority, profile.key, profile.certificate)
        tls = grpc.ssl_channel_credentials(*(pem.encode() for pem in pems))
        options = _options(len(profile.addresses) > 1)
        self._channels = [
            grpc.secure_channel(f"dns:///{address}", tls, options) for address in profile.addresses
        ]
        self._current = 0
        self.deadline = deadline
        self.patience = patience

    @property
    def channel(self) -> grpc.Channel:
        return self._channels[self._current]

    def close(self) -> None:
        for channel in self._channels:
            channel.close()

    def call(self, method: str, request: Message, response: type[Response]) -> Response:
        """Makes a call of `idc.v1.Controller`."""
        end = time.monotonic() + self.deadline
        if method in _ONCE:
            # This finds the address that serves.
            self.call("ListPeers", ListPeersRequest(), ListPeersResponse)
        retries = _Retries(self, end)
        while True:
            place = self._current
            send = self._channels[place].unary_unary(*_signature(method, request, response))
            try:
                answer: Response = send(request, timeout=end - time.monotonic())
                return answer
            except grpc.RpcError as failure:
                if method in _ONCE:
                    raise from_status(failure) from None
                retries.after(from_status(failure), place, request)

    def follow(self, method: str, request: Message, response: type[Response]) -> Iterator[Response]:
        """Reads a stream. After a break it sends `request` again, as it is by then."""
        retries = _Retries(self)
        while True:
            place = self._current
            stream = self._channels[place].unary_stream(*_signature(method, request, response))
            messages = stream(request)
            try:
                for message in messages:
                    retries = _Retries(self)
                    yield message
                error: Error = Unavailable("UNAVAILABLE", "the controller ended the stream")
            except grpc.RpcError as failure:
                error = from_status(failure)
            finally:
                messages.cancel()
            retries.after(error, place, request)


def _signature(method: str, request: Message, response: type[Message]) -> tuple[str, Any, Any]:
    return f"/idc.v1.Controller/{method}", type(request).SerializeToString, response.FromString


class _Retries:
    """Decides whether one call is tried again."""

    def __init__(self, connection: Connection, end: float = float("inf")) -> None:
        self._connection = connection
        self._end = end
        self._give_up = end
        self._failures = 0

    def after(self, error: Error, place: int, request: Message) -> None:
        """Returns once the next address may be tried, or raises."""
        # This refusal comes before the controller has looked for the earlier try.
        if self._failures and error.code == "OVERLOADED":
            error = Unavailable("UNAVAILABLE", error.message)
        if not isinstance(error, Unavailable):
            raise error from None
        addresses, now = len(self._connection._channels), time.monotonic()
        self._connection._current = (place + 1) % addresses
        self._give_up = min(self._give_up, now + self._connection.patience)
        self._failures += 1
        # However little patience there is, each address is tried, and the first one twice.
        if now + _PAUSE >= (self._give_up if self._failures > addresses else self._end):
            error.request_id = getattr(request, "request_id", None)
            raise error from None
        if self._failures % addresses == 0:
            time.sleep(_PAUSE)
