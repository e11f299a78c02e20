"""The ways in which a call fails, and how a gRPC status becomes one."""

from datetime import UTC, datetime

import grpc
from google.rpc import error_details_pb2, status_pb2

from idc.v1 import path_pb2


class Error(Exception):
    """A call failed. `code` is one of the API's, such as "POLICY_DENIED"."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return f"{self.code}: {self.message}"


class Refused(Error):
    """The call was refused for certain, and nothing new stays booked."""


class InvalidArgument(Refused, ValueError):
    """The input is bad, or names an endpoint that does not exist."""


class NoPath(Refused):
    """No path fits. Where the controller knows, it says what would."""

    most_bandwidth_bps: int | None = None
    next_start: datetime | None = None


class Unavailable(Error):
    """The outcome is unknown. Repeat a booking or a change with this `request_id`."""

    request_id: str | None = None


def invalid(message: str) -> InvalidArgument:
    return InvalidArgument("INVALID_ARGUMENT", message)


# What a status means that no controller made. Any other leaves the outcome unknown.
_CERTAIN = {
    grpc.StatusCode.INVALID_ARGUMENT: "INVALID_ARGUMENT",
    grpc.StatusCode.OUT_OF_RANGE: "INVALID_ARGUMENT",
    grpc.StatusCode.UNIMPLEMENTED: "INVALID_ARGUMENT",
}


def from_status(failure: grpc.RpcError) -> Error:
    status = status_pb2.Status()
    for key, value in failure.trailing_metadata() or ():  # type: ignore[misc]
        if key == "grpc-status-details-bin":  # type: ignore[has-type]
            status.ParseFromString(value)  # type: ignore[has-type]
    info, refusal = error_details_pb2.ErrorInfo(), path_pb2.Refusal()
    for detail in status.details:
        detail.Unpack(info if detail.Is(info.DESCRIPTOR) else refusal)
    code = info.reason if info.domain == "idc-mesh" else _CERTAIN.get(failure.code(), "UNAVAILABLE")
    message = failure.details() or failure.code().name
    if code != "NO_PATH":
        kinds = {"INVALID_ARGUMENT": InvalidArgument, "UNAVAILABLE": Unavailable}
        return kinds.get(code, Refused)(code, message)
    error = NoPath(code, message)
    if refusal.HasField("most_bandwidth_bps"):
        error.most_bandwidth_bps = refusal.most_bandwidth_bps
    if refusal.HasField("next_start_time"):
        error.next_start = refusal.next_start_time.ToDatetime(UTC)
    return error
