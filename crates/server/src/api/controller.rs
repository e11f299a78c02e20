//! The client API. Each call becomes a command, and the core decides what the caller may do.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, PoisonError},
};

use futures_util::{
    Stream, StreamExt,
    stream::{self, BoxStream},
};
use idc_core::{Answer, Command};
use idc_devices::Switches;
use idc_model::{Code, Error, User};
use idc_proto::{
    to_status,
    v1::{self, controller_server::Controller},
};
use tokio::sync::Semaphore;
use tonic::{Request, Response, Status};

use super::{
    caller::{Reply, call, open, reply},
    streams,
};
use crate::{devices, handle::Handle, session::Session};

/// Well under the commands that the engine takes, since each stream keeps one or more in flight.
const MAX_STREAMS: usize = 512;
const MAX_STREAMS_FOR_A_USER: usize = 128;

type Replies<T> = BoxStream<'static, Result<T, Status>>;

pub(super) struct ControllerService {
    handle: Handle,
    switches: Switches,
    streams: Arc<Semaphore>,
    streams_by_user: Mutex<BTreeMap<User, Arc<Semaphore>>>,
}

impl ControllerService {
    pub(super) fn new(handle: Handle, switches: Switches) -> Self {
        Self {
            handle,
            switches,
            streams: Arc::new(Semaphore::new(MAX_STREAMS)),
            streams_by_user: Mutex::default(),
        }
    }

    async fn call<In, Out>(&self, request: Request<In>) -> Reply<Out>
    where
        Command: TryFrom<In, Error = Error>,
        Out: TryFrom<Answer, Error = Error>,
    {
        call(&self.handle, request).await
    }

    /// Sends the items until they end, or the caller's session is withdrawn.
    fn stream<T: Send + 'static>(
        &self,
        session: Session,
        user: User,
        items: impl Stream<Item = Result<T, Error>> + Send + 'static,
    ) -> Reply<Replies<T>> {
        let take = |places: &Arc<Semaphore>, refusal: String| {
            places
                .clone()
                .try_acquire_owned()
                .map_err(|_| to_status(Error::new(Code::Overloaded, refusal)))
        };
        let mut by_user = self.streams_by_user.lock().unwrap_or_else(PoisonError::into_inner);
        by_user.retain(|_, places| Arc::strong_count(places) > 1);
        let refusal = format!("{user} has {MAX_STREAMS_FOR_A_USER} streams open");
        let own =
            by_user.entry(user).or_insert_with(|| Semaphore::new(MAX_STREAMS_FOR_A_USER).into());
        let place =
            (take(own, refusal)?, take(&self.streams, format!("{MAX_STREAMS} streams are open"))?);
        let last = session.clone();
        let refusal = stream::once(async move { stream::iter(last.holder().err().map(Err)) });
        let items = items.take_until(session.withdrawn()).chain(refusal.flatten());
        Ok(Response::new(Box::pin(items.map(move |item| {
            let _held_until_the_stream_ends = &place;
            item.map_err(to_status)
        }))))
    }
}

#[tonic::async_trait]
impl Controller for ControllerService {
    type ExportStream = Replies<v1::ExportResponse>;
    type FindPairSlotsStream = Replies<v1::FindPairSlotsResponse>;
    type WatchReservationsStream = Replies<v1::WatchReservationsResponse>;

    async fn find_path(
        &self,
        request: Request<v1::FindPathRequest>,
    ) -> Reply<v1::FindPathResponse> {
        self.call(request).await
    }

    async fn find_widest_path(
        &self,
        request: Request<v1::FindWidestPathRequest>,
    ) -> Reply<v1::FindWidestPathResponse> {
        self.call(request).await
    }

    async fn find_slots(
        &self,
        request: Request<v1::FindSlotsRequest>,
    ) -> Reply<v1::FindSlotsResponse> {
        self.call(request).await
    }

    async fn freeze(&self, request: Request<v1::FreezeRequest>) -> Reply<v1::Reservation> {
        self.call(request).await
    }

    async fn commit(&self, request: Request<v1::CommitRequest>) -> Reply<v1::Reservation> {
        self.call(request).await
    }

    async fn reserve(&self, request: Request<v1::ReserveRequest>) -> Reply<v1::Reservation> {
        self.call(request).await
    }

    async fn cancel(&self, request: Request<v1::CancelRequest>) -> Reply<v1::Reservation> {
        self.call(request).await
    }

    async fn signal(&self, request: Request<v1::SignalRequest>) -> Reply<v1::Reservation> {
        self.call(request).await
    }

    async fn get_reservation(
        &self,
        request: Request<v1::GetReservationRequest>,
    ) -> Reply<v1::Reservation> {
        self.call(request).await
    }

    async fn get_details(&self, request: Request<v1::GetDetailsRequest>) -> Reply<v1::Details> {
        self.call(request).await
    }

    async fn diagnose(&self, request: Request<v1::DiagnoseRequest>) -> Reply<v1::Diagnosis> {
        self.call(request).await
    }

    async fn list_reservations(
        &self,
        request: Request<v1::ListReservationsRequest>,
    ) -> Reply<v1::ListReservationsResponse> {
        self.call(request).await
    }

    async fn list_allocations(
        &self,
        request: Request<v1::ListAllocationsRequest>,
    ) -> Reply<v1::ListAllocationsResponse> {
        self.call(request).await
    }

    async fn list_devices(
        &self,
        request: Request<v1::ListDevicesRequest>,
    ) -> Reply<v1::ListDevicesResponse> {
        let (_, identity, command) = open(request)?;
        reply(devices::fill_in(&self.switches, self.handle.ask(identity, command).await).await)
    }

    async fn list_directives(
        &self,
        request: Request<v1::ListDirectivesRequest>,
    ) -> Reply<v1::ListDirectivesResponse> {
        let (_, identity, command) = open(request)?;
        reply(devices::fill_in(&self.switches, self.handle.ask(identity, command).await).await)
    }

    async fn render(&self, request: Request<v1::RenderRequest>) -> Reply<v1::RenderResponse> {
        let (_, identity, (signal, command)) = open(request)?;
        let answer = self.handle.ask(identity, command).await.map_err(to_status)?;
        let renderings =
            devices::render(&self.switches, signal, answer).await.map_err(to_status)?;
        let renderings = renderings.into_iter().map(Into::into).collect();
        Ok(Response::new(v1::RenderResponse { renderings }))
    }

    async fn list_strays(
        &self,
        request: Request<v1::ListStraysRequest>,
    ) -> Reply<v1::ListStraysResponse> {
        self.call(request).await
    }

    async fn clear_strays(
        &self,
        request: Request<v1::ClearStraysRequest>,
    ) -> Reply<v1::ClearStraysResponse> {
        self.call(request).await
    }

    async fn add_outage(&self, request: Request<v1::AddOutageRequest>) -> Reply<v1::Impact> {
        self.call(request).await
    }

    async fn remove_outage(&self, request: Request<v1::RemoveOutageRequest>) -> Reply<v1::Impact> {
        self.call(request).await
    }

    async fn list_outages(
        &self,
        request: Request<v1::ListOutagesRequest>,
    ) -> Reply<v1::ListOutagesResponse> {
        self.call(request).await
    }

    async fn list_peers(
        &self,
        request: Request<v1::ListPeersRequest>,
    ) -> Reply<v1::ListPeersResponse> {
        self.call(request).await
    }

    async fn get_mesh(&self, request: Request<v1::GetMeshRequest>) -> Reply<v1::Mesh> {
        self.call(request).await
    }

    async fn get_topology(
        &self,
        request: Request<v1::GetTopologyRequest>,
    ) -> Reply<v1::GetTopologyResponse> {
        self.call(request).await
    }

    async fn get_declared_topology(
        &self,
        request: Request<v1::GetDeclaredTopologyRequest>,
    ) -> Reply<v1::GetTopologyResponse> {
        self.call(request).await
    }

    async fn modify(&self, request: Request<v1::ModifyRequest>) -> Reply<v1::Reservation> {
        self.call(request).await
    }

    async fn replace_token(
        &self,
        request: Request<v1::ReplaceTokenRequest>,
    ) -> Reply<v1::Reservation> {
        self.call(request).await
    }

    async fn reserve_group(&self, request: Request<v1::ReserveGroupRequest>) -> Reply<v1::Group> {
        self.call(request).await
    }

    async fn get_group(&self, request: Request<v1::GetGroupRequest>) -> Reply<v1::Group> {
        self.call(request).await
    }

    async fn cancel_group(&self, request: Request<v1::CancelGroupRequest>) -> Reply<v1::Group> {
        self.call(request).await
    }

    async fn signal_group(&self, request: Request<v1::SignalGroupRequest>) -> Reply<v1::Group> {
        self.call(request).await
    }

    async fn apply_policy(&self, request: Request<v1::ApplyPolicyRequest>) -> Reply<v1::Review> {
        self.call(request).await
    }

    async fn get_policy(
        &self,
        request: Request<v1::GetPolicyRequest>,
    ) -> Reply<v1::GetPolicyResponse> {
        self.call(request).await
    }

    async fn apply_topology(
        &self,
        request: Request<v1::ApplyTopologyRequest>,
    ) -> Reply<v1::Review> {
        let (_, identity, command) = open(request)?;
        devices::check_drivers(&self.switches, &identity, &command).await.map_err(to_status)?;
        reply(self.handle.ask(identity, command).await)
    }

    async fn list_decisions(
        &self,
        request: Request<v1::ListDecisionsRequest>,
    ) -> Reply<v1::ListDecisionsResponse> {
        self.call(request).await
    }

    async fn get_usage(
        &self,
        request: Request<v1::GetUsageRequest>,
    ) -> Reply<v1::GetUsageResponse> {
        self.call(request).await
    }

    async fn export(&self, request: Request<v1::ExportRequest>) -> Reply<Self::ExportStream> {
        let format = Some(request.get_ref().format).filter(|format| *format > 0);
        let (session, identity, first) = open(request)?;
        self.stream(
            session,
            identity.user.clone(),
            streams::export(self.handle.clone(), identity, first, format)
                .await
                .map_err(to_status)?,
        )
    }

    async fn find_pair_slots(
        &self,
        request: Request<v1::FindPairSlotsRequest>,
    ) -> Reply<Self::FindPairSlotsStream> {
        let (session, identity, pairs) = open(request)?;
        self.stream(
            session,
            identity.user.clone(),
            streams::pair_slots(self.handle.clone(), identity, pairs).map_err(to_status)?,
        )
    }

    async fn watch_reservations(
        &self,
        request: Request<v1::WatchReservationsRequest>,
    ) -> Reply<Self::WatchReservationsStream> {
        let (session, identity, command) = open(request)?;
        self.stream(
            session,
            identity.user.clone(),
            streams::watch(self.handle.clone(), identity, command),
        )
    }
}
