//! Lists reservations in pages: first those that were live when the list began, then the others.

use std::{collections::BTreeSet, rc::Rc, sync::Arc, time::Duration};

use idc_model::{
    Abstraction, Criteria, DomainName, Error, Identity, ListFilter, Page, Place, PortName,
    Reservation, ReservationId, State, did_you_mean, is_a_slip, nearest,
};
use idc_protocol::{PageRequest, Read, Record};

use crate::{
    context::Context,
    mesh::Mesh,
    reservation::table::Table,
    runtime::io::Io,
    segment::local::{LocalSegment, ledger::Ledger},
    services::visibility::Visibility,
};

/// How long a page token keeps its promise.
const TOKEN_LIFE: Duration = Duration::from_secs(3600);
/// About a millisecond's work.
const SEARCHED_PER_STEP: usize = 4096;
pub const LIVE: &str = "live:";
pub const FINISHED: &str = "finished:";

/// What a page token has beside its position.
#[derive(Clone, Copy)]
struct Progress {
    /// The controller's number at the first page.
    began: u64,
    /// Whether any record so far has passed through the filter's place.
    has_met_place: bool,
}

impl Progress {
    /// Takes it off the token. A list that has none is at its start, or began under an earlier release.
    fn split(page: &PageRequest, io: &Io) -> (Self, PageRequest) {
        let parsed = page.token.as_deref().and_then(|token| {
            let (position, rest) = token.split_once('@')?;
            let began = rest.trim_end_matches('+').parse().ok()?;
            Some((Self { began, has_met_place: rest.ends_with('+') }, Some(position.to_owned())))
        });
        let new = || Self { began: io.next_number(), has_met_place: page.token.is_some() };
        let (progress, token) = parsed.unwrap_or_else(|| (new(), page.token.clone()));
        (progress, PageRequest { size: page.size, token })
    }

    fn token(self, part: &str, last: &ReservationId) -> String {
        format!("{part}{last}@{}{}", self.began, if self.has_met_place { "+" } else { "" })
    }
}

/// A place, and the ports at the other ends of its border links.
///
/// A domain that hides its hops shows only the port by which a path leaves it. The one by which
/// the path enters is known by its other end.
struct Through<'a> {
    place: &'a Place,
    far_ends: Vec<PortName>,
}

impl Through<'_> {
    fn is_passed_by(&self, record: &Record) -> bool {
        let mut hops = record.paths.iter().flat_map(|path| &path.route.hops);
        hops.any(|hop| self.place.contains(&hop.port) || self.far_ends.contains(&hop.port))
    }
}

/// Whether the filter lets it through, whatever its state and its path.
fn passes(record: &Record, filter: &ListFilter) -> bool {
    filter.owner.as_ref().is_none_or(|owner| *owner == record.contract.owner)
        && filter.during.is_none_or(|during| during.overlaps(record.contract.window))
}

/// Lists reservations.
pub struct Listings {
    domain: DomainName,
    io: Rc<Io>,
    mesh: Rc<Mesh>,
    table: Rc<Table>,
    ledger: Rc<Ledger>,
    visibility: Rc<Visibility>,
}

impl Listings {
    pub fn new(context: &Context, local: &LocalSegment, visibility: &Rc<Visibility>) -> Rc<Self> {
        Rc::new(Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            mesh: context.mesh.clone(),
            table: context.table.clone(),
            ledger: local.ledger.clone(),
            visibility: visibility.clone(),
        })
    }

    pub async fn list(
        &self,
        caller: &Identity,
        filter: &ListFilter,
        criteria: &Criteria,
        page: &PageRequest,
    ) -> Result<Page<Reservation>, Error> {
        criteria.check()?;
        let (mut progress, page) = Progress::split(page, &self.io);
        let (is_finished, mut after) = position(&page)?;
        let mut limit = page.limit();
        let is_wanted = |state: State| filter.states.is_empty() || filter.states.contains(&state);
        self.table.departures.borrow_mut().needed_until = Some(self.io.after(TOKEN_LIFE));
        let departed = || self.table.departures.borrow().since(progress.began);
        let mut records = Vec::new();
        let mut next = None;
        if !is_finished {
            let after = after.take();
            let live = self.live_after(after.clone(), criteria, limit).await;
            let mut ids = departed();
            ids.retain(|id| Some(id) > after.as_ref());
            ids.extend(live.iter().map(|record| record.contract.id.clone()));
            let mut live = live.into_iter().peekable();
            for id in ids.iter().take(limit) {
                match live.next_if(|record| record.contract.id == *id) {
                    Some(record) => records.push(record),
                    None => records.extend(self.table.find(id).await),
                }
            }
            next = ids.iter().nth(limit - 1).map(|last| (LIVE, last.clone()));
            limit = limit.saturating_sub(ids.len());
        }
        if next.is_none()
            && State::ALL.into_iter().any(|state| state.is_finished() && is_wanted(state))
        {
            self.io.synced().await;
            let mut finished = self.table.read_records(Read::FinishedPage { after, limit }).await;
            next = finished.get(limit - 1).map(|last| (FINISHED, last.contract.id.clone()));
            let departed = departed();
            finished.retain(|each| {
                let id = &each.contract.id;
                !departed.contains(id) && !records.iter().any(|live| live.contract.id == *id)
            });
            records.extend(finished.into_iter().map(Arc::new));
        }
        // A place that is gone may still be on paths, so only the last page can tell a mistake.
        if let Some(place) = &filter.place {
            let through = self.through(place);
            records.retain(|record| through.is_passed_by(record));
            progress.has_met_place |= !records.is_empty();
            if next.is_none() && !progress.has_met_place {
                self.check_known(place)?;
            }
        }
        let shown = records.iter().filter(|record| {
            is_wanted(record.state())
                && passes(record, filter)
                && criteria.admit(&record.searched(), self.io.second())
                && self.visibility.is_visible(caller, record)
        });
        Ok(Page {
            items: shown.map(|record| record.shown_to(None)).collect(),
            next: next.map(|(part, last)| progress.token(part, &last)),
        })
    }

    /// Up to `limit` live records after that id that meet the criteria.
    async fn live_after(
        &self,
        mut after: Option<ReservationId>,
        criteria: &Criteria,
        limit: usize,
    ) -> Vec<Arc<Record>> {
        let mut records = Vec::new();
        loop {
            let now = self.io.second();
            let mut last = None;
            {
                let live = self.table.live.borrow();
                for searched in live.searched_after(after.as_ref()).take(SEARCHED_PER_STEP) {
                    if criteria.admit(&searched, now) {
                        records.extend(live.get(searched.id).map(|entry| entry.record));
                    }
                    if records.len() == limit {
                        return records;
                    }
                    last = Some(searched.id);
                }
                after =
                    last.filter(|last| live.searched_after(Some(last)).next().is_some()).cloned();
            }
            if after.is_none() {
                return records;
            }
            self.io.idle().await;
        }
    }

    fn through<'a>(&self, place: &'a Place) -> Through<'a> {
        let graph = self.mesh.graph();
        let outline = graph.member(&place.domain()).and_then(|member| member.outline.as_ref());
        let borders = outline.iter().flat_map(|outline| &outline.topology().borders);
        let there = borders.filter(|border| place.contains(&border.port));
        Through { place, far_ends: there.map(|border| border.remote.clone()).collect() }
    }

    /// Refuses a place that the mesh lacks. In a domain that shows only part of itself, that is one
    /// whose name is a slip away from a name that it does show.
    fn check_known(&self, place: &Place) -> Result<(), Error> {
        let domain = place.domain();
        if domain == self.domain {
            return self.ledger.network().check_place(place, true);
        }
        self.mesh.check_member(&domain)?;
        let graph = self.mesh.graph();
        let outline = graph.member(&domain).and_then(|member| member.outline.as_ref());
        let Some((node, topology)) = place.node().zip(outline.map(|outline| outline.topology()))
        else {
            return Ok(());
        };
        let inner = topology.links.iter().flat_map(|link| &link.ports).flat_map(|(a, z)| [a, z]);
        let borders = topology.borders.iter().map(|border| &border.port);
        let ports: Vec<&PortName> =
            topology.endpoints.iter().map(|end| &end.port).chain(borders).chain(inner).collect();
        let is_full = topology.abstraction == Abstraction::Full;
        let mut nodes: BTreeSet<&str> = ports.iter().map(|port| port.node()).collect();
        nodes.extend(topology.nodes.iter().filter(|_| is_full).map(|node| node.name.as_str()));
        let (kind, typed, names) = match place.port() {
            Some(port) if nodes.contains(node) => {
                let own = ports.iter().filter(|port| port.node() == node);
                ("port", port, own.map(|port| port.port()).collect())
            }
            _ => ("node", node, nodes),
        };
        // Names that differ only in a number are usually siblings.
        let letters = |name: &str| name.replace(|letter: char| letter.is_ascii_digit(), "");
        let is_slip = |meant: &str| is_a_slip(typed, meant) && letters(typed) != letters(meant);
        if names.contains(typed)
            || !(is_full || nearest(typed, names.iter().copied()).is_some_and(is_slip))
        {
            return Ok(());
        }
        Err(Error::invalid(format!(
            "{domain} shows no {kind} {place}{}",
            did_you_mean(typed, names)
        )))
    }
}

/// Whether the page is among the finished reservations, and the id that it comes after.
pub fn position(page: &PageRequest) -> Result<(bool, Option<ReservationId>), Error> {
    let token = page.token.as_deref().unwrap_or(LIVE);
    let position =
        [(false, LIVE), (true, FINISHED)].into_iter().find_map(|(is_finished, prefix)| {
            let id = token.strip_prefix(prefix)?;
            Some((is_finished, if id.is_empty() { None } else { Some(id.parse().ok()?) }))
        });
    position.ok_or_else(|| Error::invalid("the page token is not one that a list has given"))
}
