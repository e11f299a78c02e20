//! The calls that a controller answers.

mod calls;

use std::{sync::Arc, time::Duration};

use idc_model::{
    Allocation, Attributes, Bandwidth, Circuit, Criteria, DomainName, Error, FoundPath,
    LedgerFilter, ListFilter, MeshView, Page, PairsRequest, Peer, Request, Reservation,
    ReservationId, Seconds, Signal, Slot, Terms, Timing, Token, Topology, WidestPath,
};
use idc_proto::v1::{self, signal_request};
use ring::rand::SystemRandom;

pub(crate) use self::calls::{LARGEST_RESPONSE, Repeat, Stub};
use crate::{Pairs, Profile, Watch, connection::Connection};

/// A user's handle on one controller. It connects at the first call, and again after a failure.
/// Clones share the connection. Calls need a tokio runtime with I/O and time.
///
/// A call whose outcome is unknown is repeated, [where that is safe](Self::with_retry_timeout). A booking
/// or a change that has no request id gets one for that purpose.
#[derive(Clone, Debug)]
pub struct Client {
    pub(crate) connection: Arc<Connection>,
    pub(crate) deadline: Duration,
    retry_timeout: Duration,
}

/// How [`Client::path`] answers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PathOptions {
    /// From the advertisements alone, with loose hops past the border.
    pub loose: bool,
    /// With the domain sequences that were tried, in the answer or in the refusal.
    pub explain: bool,
}

/// Makes the unary call `$method`, which by default is safe to repeat, and reads its response.
macro_rules! call {
    ($client:ident.$method:ident($message:expr)) => {
        call!(Safe, $client.$method($message))
    };
    ($repeat:ident, $client:ident.$method:ident($message:expr)) => {{
        let send =
            |mut stub: crate::client::Stub, request| async move { stub.$method(request).await };
        $client.connection.read($client.call(crate::client::Repeat::$repeat, $message, send).await?)
    }};
}

pub(crate) use call;

impl Client {
    /// How long a call may take, unless [`Self::with_deadline`] says otherwise.
    pub const DEADLINE: Duration = Duration::from_secs(30);

    /// The default of [`Self::with_retry_timeout`] for a profile that has several addresses.
    pub const RETRY_TIMEOUT: Duration = Duration::from_secs(10);

    /// A client of the profile's controller.
    pub fn new(profile: &Profile) -> Result<Self, Error> {
        let connection = Arc::new(Connection::new(profile)?);
        let retry_timeout =
            if connection.has_standby() { Self::RETRY_TIMEOUT } else { Duration::ZERO };
        Ok(Self { connection, deadline: Self::DEADLINE, retry_timeout })
    }

    /// The same client, whose calls may each take this long, with all their repeats.
    pub fn with_deadline(self, deadline: Duration) -> Self {
        // gRPC's header has room for no more than about 11,000 years.
        Self { deadline: deadline.min(Duration::from_secs(u32::MAX.into())), ..self }
    }

    /// The same client, whose calls go on trying for this long while no controller serves, as
    /// during a restart or a takeover. With one address, the default is not to wait.
    ///
    /// A call that was broken off is repeated at least once. The exceptions are the calls that change
    /// outages, members, users or keys, which are sent only once.
    pub fn with_retry_timeout(self, retry_timeout: Duration) -> Self {
        Self { retry_timeout, ..self }
    }

    /// The controller's domain.
    pub fn domain(&self) -> &DomainName {
        self.connection.domain()
    }

    /// Computes a path, and books nothing.
    pub async fn path(&self, request: Request, options: PathOptions) -> Result<FoundPath, Error> {
        let PathOptions { loose, explain } = options;
        call!(self.find_path(v1::FindPathRequest { request: Some(request.into()), loose, explain }))
    }

    /// Finds the most bandwidth on one path, in a window that is not flexible.
    pub async fn widest(&self, circuit: Circuit, timing: Timing) -> Result<WidestPath, Error> {
        let circuit = Some(circuit.into());
        let timing = Some(timing.into());
        call!(self.find_widest_path(v1::FindWidestPathRequest { circuit, timing }))
    }

    /// Finds every start at which the timing's duration fits, as merged, ascending ranges.
    pub async fn slots(
        &self,
        circuit: Circuit,
        bandwidth: Bandwidth,
        timing: Timing,
    ) -> Result<Vec<Slot>, Error> {
        call!(self.find_slots(slots_request(circuit, bandwidth, timing, false)))
    }

    /// Finds the first of [`Self::slots`], which is less work.
    pub async fn first_slot(
        &self,
        circuit: Circuit,
        bandwidth: Bandwidth,
        timing: Timing,
    ) -> Result<Option<Slot>, Error> {
        let slots: Vec<Slot> =
            call!(self.find_slots(slots_request(circuit, bandwidth, timing, true)))?;
        Ok(slots.first().copied())
    }

    /// Starts a search for the slots between every two of a set of endpoints.
    pub async fn pair_slots(&self, request: PairsRequest) -> Result<Pairs, Error> {
        Pairs::open(self.clone(), request).await
    }

    /// Holds a path on a lease of `hold`, by default two minutes.
    pub async fn freeze(
        &self,
        request: Request,
        terms: Terms,
        hold: Option<Seconds>,
    ) -> Result<Reservation, Error> {
        self.freeze_with(request, terms, &Attributes::default(), hold).await
    }

    /// Holds a path on a lease, for a reservation with those attributes.
    pub async fn freeze_with(
        &self,
        request: Request,
        terms: Terms,
        attributes: &Attributes,
        hold: Option<Seconds>,
    ) -> Result<Reservation, Error> {
        terms.check()?;
        call!(self.freeze(v1::FreezeRequest {
            request: Some(request.into()),
            manual: terms.manual,
            description: terms.description,
            attributes: idc_proto::to_attributes(attributes),
            labels: Default::default(),
            request_id: terms.request_id.unwrap_or_else(new_request_id),
            hold: hold.map(idc_proto::to_duration),
        }))
    }

    /// Turns a freeze into a reservation.
    pub async fn commit(&self, id: &ReservationId) -> Result<Reservation, Error> {
        call!(self.commit(v1::CommitRequest { id: id.to_string() }))
    }

    /// Freezes and commits. With a request id in `terms`, the caller too may repeat it.
    pub async fn reserve(&self, request: Request, terms: Terms) -> Result<Reservation, Error> {
        self.reserve_with(request, terms, &Attributes::default()).await
    }

    /// Freezes and commits a reservation with those attributes, such as [labels](Attributes::with_labels).
    pub async fn reserve_with(
        &self,
        request: Request,
        terms: Terms,
        attributes: &Attributes,
    ) -> Result<Reservation, Error> {
        terms.check()?;
        call!(self.reserve(v1::ReserveRequest {
            request: Some(request.into()),
            manual: terms.manual,
            description: terms.description,
            attributes: idc_proto::to_attributes(attributes),
            labels: Default::default(),
            request_id: terms.request_id.unwrap_or_else(new_request_id),
        }))
    }

    /// Ends a freeze or a reservation. Repeating it succeeds.
    pub async fn cancel(&self, id: &ReservationId) -> Result<Reservation, Error> {
        call!(self.cancel(v1::CancelRequest { id: id.to_string() }))
    }

    /// Brings a circuit up or takes it down, on the strength of its token.
    pub async fn signal(&self, signal: Signal, token: &Token) -> Result<Reservation, Error> {
        let proof = signal_request::Proof::Token(token.expose().to_owned());
        call!(self.signal(signal_request(signal, proof)))
    }

    /// As [`Self::signal`], for the owner and for those whose role allows.
    pub async fn signal_by_id(
        &self,
        signal: Signal,
        id: &ReservationId,
    ) -> Result<Reservation, Error> {
        call!(self.signal(signal_request(signal, signal_request::Proof::Id(id.to_string()))))
    }

    /// Looks a reservation up.
    pub async fn show(&self, id: &ReservationId) -> Result<Reservation, Error> {
        let id = id.to_string();
        let token = String::new();
        call!(self.get_reservation(v1::GetReservationRequest { id, token }))
    }

    /// Looks up the reservation that a token is for, whoever owns it.
    pub async fn show_by_token(&self, token: &Token) -> Result<Reservation, Error> {
        let id = String::new();
        let token = token.expose().to_owned();
        call!(self.get_reservation(v1::GetReservationRequest { id, token }))
    }

    /// The reservations that the user may see and that pass the filter.
    pub async fn list(&self, filter: &ListFilter) -> Result<Vec<Reservation>, Error> {
        all_pages(|page| self.list_page(filter, 0, page)).await
    }

    /// One page of [`Self::list`]. A `size` of 0 is the controller's default, and `page` is the
    /// `next` of the page before.
    pub async fn list_page(
        &self,
        filter: &ListFilter,
        size: u16,
        page: Option<String>,
    ) -> Result<Page<Reservation>, Error> {
        self.find_page(filter, &Criteria::default(), size, page).await
    }

    /// Those of [`Self::list`] that meet the criteria too.
    pub async fn find(
        &self,
        filter: &ListFilter,
        criteria: &Criteria,
    ) -> Result<Vec<Reservation>, Error> {
        all_pages(|page| self.find_page(filter, criteria, u16::MAX, page)).await
    }

    /// One page of [`Self::find`], as for [`Self::list_page`].
    pub async fn find_page(
        &self,
        filter: &ListFilter,
        criteria: &Criteria,
        size: u16,
        page: Option<String>,
    ) -> Result<Page<Reservation>, Error> {
        criteria.check()?;
        let request = v1::ListReservationsRequest {
            page_size: size.into(),
            page_token: page.unwrap_or_default(),
            criteria: Some(criteria.into()),
            ..filter.clone().into()
        };
        let send = |mut stub: Stub, request| async move { stub.list_reservations(request).await };
        let page = self.call(Repeat::Safe, request, send).await?;
        if *criteria != Criteria::default() && !page.meets_criteria {
            let domain = self.domain();
            return Err(Error::invalid(format!(
                "{domain} runs an earlier release, which cannot search by label, VLAN, text or end"
            )));
        }
        self.connection.read(page)
    }

    /// All that the domain holds, now or later.
    pub async fn ledger(&self) -> Result<Vec<Allocation>, Error> {
        self.ledger_of(&LedgerFilter::default()).await
    }

    /// The rows of [`Self::ledger`] that pass the filter.
    pub async fn ledger_of(&self, filter: &LedgerFilter) -> Result<Vec<Allocation>, Error> {
        let mut rows = all_pages(|page| async {
            let page_token = page.unwrap_or_default();
            call!(self.list_allocations(v1::ListAllocationsRequest {
                page_token,
                ..filter.clone().into()
            }))
        })
        .await?;
        // An earlier release ignores the filter.
        rows.retain(|row| filter.admits(row));
        Ok(rows)
    }

    /// Follows the state changes of one reservation, or of all that the user may see: those after
    /// the position `after`, or else those from the moment that this returns.
    pub async fn watch(
        &self,
        reservation: Option<&ReservationId>,
        after: Option<u64>,
    ) -> Result<Watch, Error> {
        Watch::open(self.clone(), reservation, after).await
    }

    /// The neighbouring controllers.
    pub async fn peers(&self) -> Result<Vec<Peer>, Error> {
        call!(self.list_peers(v1::ListPeersRequest {}))
    }

    /// What the domain knows of the mesh.
    pub async fn mesh(&self) -> Result<MeshView, Error> {
        call!(self.get_mesh(v1::GetMeshRequest {}))
    }

    /// The domain's own network, with the links that OSPF has up.
    pub async fn topology(&self) -> Result<Topology, Error> {
        call!(self.get_topology(v1::GetTopologyRequest {}))
    }

    /// The same as its file declares it, so that it can be edited and applied. For admins.
    pub async fn declared_topology(&self) -> Result<Topology, Error> {
        call!(self.get_declared_topology(v1::GetDeclaredTopologyRequest {}))
    }
}

/// A request id that no other call has.
///
/// # Panics
/// If the system has no source of randomness, without which TLS cannot work either.
pub fn new_request_id() -> String {
    let bits = ring::rand::generate(&SystemRandom::new()).expect("the system gives random bytes");
    format!("{:032x}", u128::from_le_bytes(bits.expose()))
}

fn slots_request(
    circuit: Circuit,
    bandwidth: Bandwidth,
    timing: Timing,
    first: bool,
) -> v1::FindSlotsRequest {
    let circuit = Some(circuit.into());
    let timing = Some(timing.into());
    v1::FindSlotsRequest { circuit, bandwidth_bps: bandwidth.bps(), timing, first }
}

fn signal_request(signal: Signal, proof: signal_request::Proof) -> v1::SignalRequest {
    v1::SignalRequest { action: signal_request::Action::from(signal).into(), proof: Some(proof) }
}

pub(crate) async fn all_pages<Item, Fetch>(
    fetch: impl Fn(Option<String>) -> Fetch,
) -> Result<Vec<Item>, Error>
where
    Fetch: Future<Output = Result<Page<Item>, Error>>,
{
    let mut all = fetch(None).await?;
    while all.next.is_some() {
        let page = fetch(all.next).await?;
        all.items.extend(page.items);
        all.next = page.next;
    }
    Ok(all.items)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn an_empty_page_does_not_end_a_list() {
        let fetch = |token: Option<String>| async move {
            let (items, next) = match token.as_deref() {
                None => (vec![1, 2], Some("second")),
                Some("second") => (vec![], Some("third")),
                Some(_) => (vec![3], None),
            };
            Ok(Page { items, next: next.map(str::to_owned) })
        };
        assert_eq!(all_pages(fetch).await, Ok(vec![1, 2, 3]));
    }
}
