//! The errors that users see, the same in the API, the client library and the commands.

use std::fmt;

use crate::{Bandwidth, DomainName, PortName, Timestamp, Trace};

/// Why a request was not granted.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    /// The kind of failure, for programs.
    pub code: Code,
    /// What stood in the way and, where that is known, what would fit.
    pub message: String,
    /// The details of a search that found nothing.
    pub refusal: Option<Box<Refusal>>,
}

impl Error {
    /// An error with no further details.
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self { code, message: message.into(), refusal: None }
    }

    /// Bad input.
    pub fn invalid(message: impl Into<String>) -> Self {
        Self::new(Code::InvalidArgument, message)
    }
}

/// The kinds of failure. All but [`Code::Unavailable`] leave nothing newly booked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Code {
    /// It is proven that no feasible path exists.
    NoPath,
    /// A path exists but for a rule.
    PolicyDenied,
    /// The user would hold more than a quota allows.
    QuotaExceeded,
    /// The caller's role does not allow the call.
    PermissionDenied,
    /// There is no such reservation here, or none that the caller may see.
    NotFound,
    /// The call does not suit the reservation's state, or a request id came with other content.
    Conflict,
    /// The lease ran out before the commit.
    FreezeExpired,
    /// The token is forged, damaged or dead.
    BadToken,
    /// A domain that the request needs, or might need, cannot be reached.
    PeerUnavailable,
    /// The search reached its effort bound before it found a path.
    SearchLimit,
    /// A switch refused its configuration.
    DeviceFailed,
    /// The controller has too many requests in flight.
    Overloaded,
    /// Bad input.
    InvalidArgument,
    /// The outcome is unknown: repeat the call with the same request id.
    Unavailable,
}

impl Code {
    /// Every code.
    pub const ALL: [Self; 14] = [
        Self::NoPath,
        Self::PolicyDenied,
        Self::QuotaExceeded,
        Self::PermissionDenied,
        Self::NotFound,
        Self::Conflict,
        Self::FreezeExpired,
        Self::BadToken,
        Self::PeerUnavailable,
        Self::SearchLimit,
        Self::DeviceFailed,
        Self::Overloaded,
        Self::InvalidArgument,
        Self::Unavailable,
    ];

    /// The code as JSON and gRPC error details spell it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::NoPath => "NO_PATH",
            Self::PolicyDenied => "POLICY_DENIED",
            Self::QuotaExceeded => "QUOTA_EXCEEDED",
            Self::PermissionDenied => "PERMISSION_DENIED",
            Self::NotFound => "NOT_FOUND",
            Self::Conflict => "CONFLICT",
            Self::FreezeExpired => "FREEZE_EXPIRED",
            Self::BadToken => "BAD_TOKEN",
            Self::PeerUnavailable => "PEER_UNAVAILABLE",
            Self::SearchLimit => "SEARCH_LIMIT",
            Self::DeviceFailed => "DEVICE_FAILED",
            Self::Overloaded => "OVERLOADED",
            Self::InvalidArgument => "INVALID_ARGUMENT",
            Self::Unavailable => "UNAVAILABLE",
        }
    }

    /// The exit status of a command that fails this way.
    pub fn exit_status(self) -> u8 {
        match self {
            Self::InvalidArgument => 2,
            Self::Unavailable => 3,
            _ => 1,
        }
    }
}

impl fmt::Display for Code {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.as_str())
    }
}

/// What a search that found nothing learnt on the way.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Refusal {
    /// What stopped the most promising route.
    pub obstacle: Option<Obstacle>,
    /// The most bandwidth that fits in the same window.
    pub most_bandwidth: Option<Bandwidth>,
    /// The next start at which the same request fits.
    pub next_start: Option<Timestamp>,
    /// The domain sequences tried, if they were asked for.
    pub trace: Option<Trace>,
}

/// What stopped a route, and where.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Obstacle {
    /// The domain in which the route ended.
    pub domain: DomainName,
    /// The constraint that it could not meet.
    pub kind: ObstacleKind,
    /// The obstacle in words for people, with a port's name if the domain reveals it.
    pub description: String,
    /// The port, if one alone is to blame and the domain reveals it.
    pub port: Option<PortName>,
}

/// The constraints that can stop a route.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ObstacleKind {
    /// Too little bandwidth is free.
    Bandwidth,
    /// No VLAN is allowed and free all the way.
    Vlan,
    /// Every way is slower than the delay limit.
    Delay,
    /// The request's own places to pass or avoid, or its administrative groups, leave no way.
    Steering,
    /// No links lead there.
    Connectivity,
    /// A rule forbids every way that is free.
    Policy,
    /// The user would hold more than a quota allows.
    Quota,
    /// A device cannot do what the circuit's service needs.
    Device,
    /// A port or a node is down, or has a planned outage.
    Outage,
    /// There are not enough paths that share no link, node or risk group.
    Diversity,
    /// Too few channels are free all the way.
    Channel,
    /// Too few transponders are free to end or to regenerate the light.
    Transponders,
}

impl ObstacleKind {
    /// Every kind.
    pub const ALL: [Self; 12] = [
        Self::Bandwidth,
        Self::Vlan,
        Self::Delay,
        Self::Steering,
        Self::Connectivity,
        Self::Policy,
        Self::Quota,
        Self::Device,
        Self::Outage,
        Self::Diversity,
        Self::Channel,
        Self::Transponders,
    ];

    /// The kind as JSON spells it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Bandwidth => "bandwidth",
            Self::Vlan => "vlan",
            Self::Delay => "delay",
            Self::Steering => "steering",
            Self::Connectivity => "connectivity",
            Self::Policy => "policy",
            Self::Quota => "quota",
            Self::Device => "device",
            Self::Outage => "outage",
            Self::Diversity => "diversity",
            Self::Channel => "channel",
            Self::Transponders => "transponders",
        }
    }
}
