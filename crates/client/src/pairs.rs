//! Receives the slots between many pairs of endpoints, as they are found.

use idc_model::{Error, PairSlots, PairsRequest};
use idc_proto::v1;
use tonic::Streaming;

use crate::{Client, client::Stub};

/// A search that is under way. Dropping it ends the search.
#[derive(Debug)]
pub struct Pairs {
    client: Client,
    stream: Streaming<v1::FindPairSlotsResponse>,
    finished: bool,
}

impl Pairs {
    pub(crate) async fn open(client: Client, request: PairsRequest) -> Result<Self, Error> {
        let request = v1::FindPairSlotsRequest::from(request);
        let ask = |mut stub: Stub, request| async move { stub.find_pair_slots(request).await };
        let stream = client.open(request, ask).await?;
        Ok(Self { client, stream, finished: false })
    }

    /// The next pair, or `None` after the last. The client's deadline holds for each pair.
    pub async fn next(&mut self) -> Result<Option<PairSlots>, Error> {
        if self.finished {
            return Ok(None);
        }
        let Client { connection, deadline, .. } = &self.client;
        let message = connection.receive(&mut self.stream, *deadline).await?;
        let cut_short = || connection.unavailable("stopped before the last pair".to_owned());
        let pair: PairSlots = connection.read(message.ok_or_else(cut_short)?)?;
        self.finished = pair.done >= pair.total;
        Ok(Some(pair))
    }
}
