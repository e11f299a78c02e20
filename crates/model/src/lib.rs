//! The words of idc-mesh as types: names, units, calendars, topologies, requests and answers.

mod ability;
mod abstract_topology;
mod administration;
mod amendment;
mod annotations;
mod attributes;
mod calendar;
mod console;
mod criteria;
mod cross_connect;
mod device;
mod error;
mod event;
pub mod file;
mod group;
mod health;
mod identity;
mod journal;
mod keyword;
mod label;
mod mesh;
mod name;
mod outage;
mod pairs;
mod path;
mod policy;
mod renamed;
mod request;
mod reservation;
mod resilience;
mod selector;
mod service;
mod spelling;
mod status;
mod suggest;
pub mod switch;
mod test_frame;
pub mod text;
mod time;
mod topology;
mod topology_file;
mod units;

pub use ability::{Abilities, Ability};
pub use abstract_topology::{
    AbstractBorder, AbstractEndpoint, AbstractLink, AbstractNode, AbstractTopology, Schedule,
    ScheduleEntry,
};
pub use administration::{
    Account, AdminAnswer, AdminRequest, CertificateRequest, Credential, Enrolment, Expiry, Key,
    KeyKind, Member, NewPeer, NewUser, TrustFile,
};
pub use amendment::Amendment;
pub use annotations::{Annotations, AskedFor, Edit, KeyValue, Labels};
pub use attributes::Attributes;
pub use calendar::{Booking, Calendar, Duplex, LoadStep};
pub use console::{ConsoleLink, ConsoleStep, Password};
pub use criteria::{Criteria, Searched};
pub use cross_connect::{Counters, CrossConnect, Facing, Pseudowire, Signal};
pub use device::{Device, Directive, Rendering, Stray};
pub use error::{Code, Error, Obstacle, ObstacleKind, Refusal};
pub use event::{EventKind, StateChange};
pub use group::{Group, GroupRequest};
pub use health::{Details, Diagnosis, DomainState, DomainStatus, Finding, Traffic};
pub use identity::{Identity, Role, User};
pub use journal::{AuditFilter, Bits, Breakdown, Decision, Misfit, Review, Usage};
pub use label::{Label, LabelSet, Light, Switching};
pub use mesh::{KnownDomain, MeshView, Peer};
pub use name::{DomainName, Endpoint, Place, PortName, ReservationId};
pub use outage::{Affected, Cause, Impact, Outage, OutageRequest, Remedy};
pub use pairs::{PairSlots, PairsRequest};
pub use path::{FoundPath, Hop, Path, Slot, Trace, Trial, Verdict, Way, WidestPath};
pub use policy::{
    Aaa, Audience, Grant, Hours, Lighting, Policy, Quota, Rule, Subject, Surroundings,
};
pub use request::{
    AdminGroups, Circuit, Constraints, Demand, Moment, Objective, Request, Scheme, Terms, Timing,
};
pub use reservation::{
    Allocation, Detour, LedgerFilter, ListFilter, Page, Reservation, State, Token,
};
pub use resilience::{Backups, Protection, Resilience, Risk};
pub use selector::{Dscp, PortRange, Prefix, Protocol, Selector};
pub use service::{Class, Mark, Payload, Policing, Service};
pub use status::{PortUse, Status, Trouble, TroubleKind};
pub use suggest::{did_you_mean, is_a_slip, nearest};
pub use switch::Switch;
pub use test_frame::{CaughtFrame, ReadBack, TestFrame, TestOrder, Trap};
pub use time::{Seconds, Timestamp, Window};
pub use topology::{
    Abstraction, Coordinates, CustomAbstraction, CustomLink, CustomNode, Link, LinkAttributes,
    Node, Ospf, OspfLink, Port, Topology, VlanScope,
};
pub use topology_file::{BrokenPromise, Remarks};
pub use units::{Bandwidth, Delay, Length, Share, Volume};
