//! Takes the streams that neighbours dial.

use futures_util::{StreamExt, stream::BoxStream};
use idc_proto::{
    to_status,
    v1::peer::{Frame, peering_server::Peering},
};
use tokio::{sync::mpsc, task::JoinSet};
use tonic::{Request, Response, Status, Streaming};

use super::{
    links::Arrival,
    stream::{Opened, Outbox},
};
use crate::{
    authenticator::Holder,
    handle::stopping,
    session::{Session, denied},
};

pub(crate) struct PeeringService {
    pub(super) arrivals: mpsc::Sender<Arrival>,
}

#[tonic::async_trait]
impl Peering for PeeringService {
    type ExchangeStream = BoxStream<'static, Result<Frame, Status>>;

    async fn exchange(
        &self,
        request: Request<Streaming<Frame>>,
    ) -> Result<Response<Self::ExchangeStream>, Status> {
        let holder =
            Session::of(&request).and_then(|session| session.holder()).map_err(to_status)?;
        let Holder::Controller(peer) = Holder::clone(&holder) else {
            return Err(to_status(denied("the peer protocol is for controllers")));
        };
        let (outbox, outbound) = Outbox::new();
        let inbound = request.into_inner();
        let opened = Opened { peer, dialled: false, outbox, inbound, tasks: JoinSet::new() };
        match self.arrivals.send(Arrival::Opened(Box::new(opened))).await {
            Ok(()) => Ok(Response::new(outbound.map(Ok).boxed())),
            Err(_) => Err(to_status(stopping())),
        }
    }
}
