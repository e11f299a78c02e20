//! Short ways to say what tests ask and expect.

use std::{fmt::Debug, time::Duration};

use idc_check::{Inspect, check};
use idc_core::{Answer, Call, Command, Frame, Message};
use idc_model::{
    Amendment, Backups, Circuit, Code, Demand, DomainName, Error, FoundPath, Impact, KnownDomain,
    Moment, OutageRequest, Path, Protection, Request, Reservation, ReservationId, Review, Scheme,
    Seconds, Slot, State, StateChange, Terms, Timestamp, Timing, Topology, WidestPath, Window,
};
use idc_sim::{Sent, World, admin};

/// The ends of [`chain`](crate::meshes::chain).
pub const WEST: &str = "alpha:west:host";
pub const EAST: &str = "gamma:east:host";
pub const CHAIN: [&str; 3] = ["alpha", "beta", "gamma"];

/// The time `count` seconds into the day after the run starts.
pub fn second(count: i64) -> Timestamp {
    Timestamp::from_unix(1_893_456_000 + 86_400 + count).unwrap()
}

pub fn hours(start: i64, end: i64) -> Window {
    Window::new(second(start * 3600), second(end * 3600)).unwrap()
}

pub fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

pub fn name(domain: &str) -> DomainName {
    domain.parse().unwrap()
}

/// By the seed, a world of near neighbours or of far ones, which ask all domains at once. In some of
/// those, one domain answers as an earlier release does.
pub fn near_or_far(mesh: &[Topology], seed: u64) -> World {
    if seed.is_multiple_of(3) {
        return World::new(mesh, seed);
    }
    let mut world = World::stopped(mesh, seed);
    world.distance = Duration::from_millis(3);
    if seed % 6 == 1 {
        world.make_older(mesh[mesh.len() / 2].domain.as_str());
    }
    world.heal();
    world.run_for(seconds(3));
    world
}

pub fn request(from: &str, to: &str, bandwidth: &str, window: Window) -> Request {
    let circuit = Circuit::new(from.parse().unwrap(), to.parse().unwrap());
    Request {
        circuit,
        demand: Demand::Bandwidth(bandwidth.parse().unwrap()),
        timing: Timing::fixed(window),
    }
}

/// A request from end to end of the chain.
pub fn across(bandwidth: &str, window: Window) -> Request {
    request(WEST, EAST, bandwidth, window)
}

/// A request from end to end of a [`fan`](crate::meshes::fan).
pub fn through_fan(bandwidth: &str) -> Request {
    request("src:n:host", "dst:n:host", bandwidth, hours(1, 2))
}

/// Makes a request flexible within its window.
pub fn lasting(duration: u64, mut request: Request) -> Request {
    request.timing.duration = Some(Seconds(duration));
    request
}

/// A request across the chain that starts now.
pub fn for_seconds(duration: u64) -> Request {
    Request { timing: Timing::lasting(Seconds(duration)), ..across("1G", Window::ALWAYS) }
}

pub fn on_vlan(mut request: Request, vlans: &str) -> Request {
    request.circuit.from_labels = vlans.parse().unwrap();
    request
}

pub fn protected(backups: Backups, survive: u8, mut request: Request) -> Request {
    request.circuit.service.resilience.protection = Some(Protection { backups, survive });
    request
}

/// A request between the hosts of two nodes of [`solo`](crate::meshes::solo), named by their letters.
pub fn between(ends: &str, bandwidth: &str, window: Window) -> Request {
    request(
        &format!("solo:{}:host", &ends[..1]),
        &format!("solo:{}:host", &ends[1..]),
        bandwidth,
        window,
    )
}

/// Changes a request to start now and last a day.
pub fn today(request: Request) -> Request {
    Request { timing: Timing::lasting(Seconds(86_400)), ..request }
}

/// Reserves a request as the admin of its source's domain.
#[track_caller]
pub fn book(world: &mut World, request: Request) -> Reservation {
    let source = request.circuit.from.to_string();
    world.order(source.split(':').next().unwrap(), reserve(request)).unwrap()
}

/// The names of a path's nodes, run together.
pub fn nodes_of(path: &Path) -> String {
    path.hops.iter().step_by(2).map(|hop| hop.port.node()).collect()
}

/// Plans an outage of a place as its domain's admin, or with no window reports a failure.
#[track_caller]
pub fn take_out(world: &mut World, place: &str, window: Option<Window>) -> Impact {
    let request = OutageRequest {
        place: place.parse().unwrap(),
        timing: window.map(Timing::fixed),
        description: String::new(),
        is_trial: false,
    };
    impact(world, place, Command::AddOutage(request))
}

#[track_caller]
pub fn put_back(world: &mut World, place: &str) -> Impact {
    impact(world, place, Command::RemoveOutage(place.into()))
}

#[track_caller]
pub fn impact(world: &mut World, place: &str, command: Command) -> Impact {
    match world.ask(&admin(place.split(':').next().unwrap()), command) {
        Ok(Answer::Impact(impact)) => *impact,
        other => panic!("not an impact: {other:?}"),
    }
}

/// Puts a policy in force, and lets the others hear of it.
pub fn apply(world: &mut World, domain: &str, policy: &str) {
    let command = Command::ApplyPolicy { file: policy.to_owned().into(), is_trial: false };
    world.ask(&admin(domain), command).unwrap();
    world.run_for(seconds(1));
}

/// Puts a topology in force.
pub fn reshape(world: &mut World, topology: &Topology) -> Review {
    let command = Command::ApplyTopology { file: topology.to_toml().into(), is_trial: false };
    match world.ask(&admin(topology.domain.as_str()), command) {
        Ok(Answer::Review(review, _)) => review,
        other => panic!("not a review: {other:?}"),
    }
}

/// Books a request for a day from now, and lets its circuit come up.
#[track_caller]
pub fn running(world: &mut World, request: Request) -> Reservation {
    let booked = book(world, today(request));
    world.run_for(seconds(1));
    booked
}

/// The nodes that the switches take a circuit's frames through, run together.
pub fn carried_by(world: &World, id: &ReservationId) -> Option<String> {
    Some(world.trace_circuit(id)?.iter().step_by(2).map(|port| port.node()).collect())
}

pub fn end_at(booked: &Reservation, end: Timestamp) -> Command {
    let amendment = Amendment { end: Some(Moment::At(end)), ..Amendment::default() };
    Command::Modify { edit: Default::default(), id: booked.id.clone(), amendment, request_id: None }
}

/// All that a domain's watchers have been told of a reservation.
pub fn history(world: &mut World, domain: &str, id: &ReservationId) -> Vec<StateChange> {
    match world
        .ask(&admin(domain), Command::Watch { after: Some(0), reservation: Some(id.clone()) })
    {
        Ok(Answer::Changes { changes, .. }) => changes,
        other => panic!("not changes: {other:?}"),
    }
}

pub fn by(scheme: Scheme, mut request: Request) -> Request {
    request.circuit.scheme = Some(scheme);
    request
}

pub fn reserve(request: Request) -> Command {
    Command::reserve(request, Terms::default())
}

pub fn reserve_as(key: &str, request: Request) -> Command {
    Command::reserve(request, Terms { request_id: Some(key.into()), ..Terms::default() })
}

pub fn reserve_manual(request: Request) -> Command {
    Command::reserve(request, Terms { manual: true, ..Terms::default() })
}

pub fn freeze(request: Request, hold: u64) -> Command {
    Command::freeze(request, Terms::default(), Some(Seconds(hold)))
}

pub fn widen(booked: &Reservation, bandwidth: &str, key: Option<&str>) -> Command {
    let amendment =
        Amendment { bandwidth: Some(bandwidth.parse().unwrap()), ..Amendment::default() };
    Command::Modify {
        edit: Default::default(),
        id: booked.id.clone(),
        amendment,
        request_id: key.map(String::from),
    }
}

pub fn find(
    world: &mut World,
    domain: &str,
    request: Request,
    loose: bool,
) -> Result<FoundPath, Error> {
    // A search that explains itself tries one sequence after another, however far the domains are.
    let explain = world.distance.is_zero();
    match world.ask(&admin(domain), Command::Path { request, loose, explain })? {
        Answer::Path(found) => Ok(found),
        other => panic!("not a path: {other:?}"),
    }
}

pub fn path(world: &mut World, domain: &str, request: Request) -> Result<Path, Error> {
    find(world, domain, request, false).map(|found| found.path)
}

pub fn slots(
    world: &mut World,
    domain: &str,
    request: &Request,
    first: bool,
) -> Result<Vec<Slot>, Error> {
    let bandwidth =
        if let Demand::Bandwidth(asked) = request.demand { asked } else { Default::default() };
    match world.ask(
        &admin(domain),
        Command::Slots {
            circuit: request.circuit.clone(),
            bandwidth,
            timing: request.timing,
            first,
        },
    )? {
        Answer::Slots(slots) => Ok(slots),
        other => panic!("not slots: {other:?}"),
    }
}

pub fn widest(world: &mut World, domain: &str, request: &Request) -> Result<WidestPath, Error> {
    let command = Command::Widest { circuit: request.circuit.clone(), timing: request.timing };
    match world.ask(&admin(domain), command)? {
        Answer::Widest(widest) => Ok(widest),
        other => panic!("not a widest path: {other:?}"),
    }
}

/// What `viewer` knows of a domain.
pub fn known(world: &mut World, viewer: &str, domain: &str) -> KnownDomain {
    let Ok(Answer::Mesh(mesh)) = world.ask(&admin(viewer), Command::Mesh) else { panic!() };
    mesh.domains.into_iter().find(|known| known.name.as_str() == domain).unwrap()
}

/// Gives all commands at once, and returns what is granted. The others must find no path.
pub fn race<'a>(
    world: &mut World,
    commands: impl IntoIterator<Item = (&'a str, Command)>,
) -> Vec<Reservation> {
    let submit = |(domain, command)| world.submit(&admin(domain), command);
    let asked: Vec<_> = commands.into_iter().map(submit).collect();
    let granted = |id| match world.wait(id) {
        Ok(Answer::Reservation(reservation)) => Some(*reservation),
        other => {
            refused(other, Code::NoPath);
            None
        }
    };
    asked.into_iter().filter_map(granted).collect()
}

pub fn show(world: &mut World, domain: &str, id: &ReservationId) -> Reservation {
    world.order(domain, Command::Show(id.clone())).unwrap()
}

/// The reservation's state in each domain of the chain.
pub fn states(world: &mut World, id: &ReservationId) -> [State; 3] {
    CHAIN.map(|domain| show(world, domain, id).state)
}

/// Lets all that is on its way arrive, and checks that exactly these stand.
#[track_caller]
pub fn holds_exactly(world: &mut World, standing: &[&Reservation]) {
    world.run_for(Duration::from_millis(100));
    check(world, &standing.iter().map(|each| each.id.clone()).collect());
}

/// The error, which must have that code.
#[track_caller]
pub fn refused<T: Debug>(result: Result<T, Error>, code: Code) -> Error {
    let error = result.unwrap_err();
    assert_eq!(error.code, code, "{error}");
    error
}

pub fn domains_of(path: &Path) -> String {
    let mut domains: Vec<_> = path.hops.iter().map(|hop| hop.port.domain().to_string()).collect();
    domains.dedup();
    domains.join(" ")
}

pub fn call_of(sent: &Sent) -> Option<&Call> {
    match &sent.frame {
        Frame::Direct(Message::Call { call, .. }) => Some(call),
        _ => None,
    }
}

pub fn is_advertisement(sent: &Sent) -> bool {
    matches!(sent.frame, Frame::Advertisement(_))
}

/// What `action` gives, and how many frames other than advertisements it takes.
pub fn counted<T>(world: &mut World, action: impl FnOnce(&mut World) -> T) -> (T, usize) {
    world.wire.clear();
    let result = action(world);
    (result, world.wire.iter().filter(|sent| !is_advertisement(sent)).count())
}

pub fn vitals(world: &mut World, domain: &str) -> idc_core::Vitals {
    match world.ask(&admin(domain), Command::Vitals) {
        Ok(Answer::Vitals(vitals)) => *vitals,
        other => panic!("not vitals: {other:?}"),
    }
}
