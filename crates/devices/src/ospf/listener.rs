//! Keeps a connection to `ospfd`, and publishes a topology whenever its links change.

use std::{collections::BTreeSet, convert::Infallible, io, sync::Arc, time::Duration};

use idc_model::{Ospf, Topology};
use tokio::time::{Instant, sleep, sleep_until};
use tracing::{info, warn};

use super::{api::Session, database::Database, merge::merge};

/// LSAs come in bursts, and this long after the first of one, all that has come is published.
const GATHERING: Duration = Duration::from_millis(50);
const RETRY: Duration = Duration::from_millis(500);

/// Follows the `ospfd` that `file` names, for ever, and publishes each topology that differs from
/// the one before. It returns at once if the file names none.
///
/// While `ospfd` is out of reach nothing is published, so the last topology stands.
pub async fn follow(file: Arc<Topology>, publish: impl AsyncFnMut(Arc<Topology>)) {
    let Some(ospf) = &file.ospf else { return };
    let address = &ospf.address;
    let mut listener = Listener {
        file: &file,
        ospf,
        publish,
        database: Database::default(),
        published: Arc::clone(&file),
        warnings: BTreeSet::new(),
        last_failure: None,
    };
    loop {
        let Err(error) = listener.listen().await;
        let failure = Some(error.to_string());
        if listener.last_failure != failure {
            warn!(address, %error, "no connection to ospfd; the links stay as they were");
            listener.last_failure = failure;
        }
        sleep(RETRY).await;
    }
}

struct Listener<'a, Publish> {
    file: &'a Topology,
    ospf: &'a Ospf,
    publish: Publish,
    database: Database,
    published: Arc<Topology>,
    /// What has been logged and still holds, so that it is not logged again.
    warnings: BTreeSet<String>,
    last_failure: Option<String>,
}

impl<Publish: AsyncFnMut(Arc<Topology>)> Listener<'_, Publish> {
    /// Listens until the connection fails.
    async fn listen(&mut self) -> io::Result<Infallible> {
        let mut session = Session::open(&self.ospf.address).await?;
        self.database.reconnected(Instant::now());
        let mut due = None;
        let mut heard = false;
        loop {
            let wake = due.into_iter().chain(self.database.next_expiry()).min();
            tokio::select! {
                            change = session.next() => {
                                let change = change?;
            let now = Instant::now();
                                if !std::mem::replace(&mut heard, true) {
                                    info!(address = self.ospf.address, "following ospfd");
                                    self.last_failure = None;
                                }
                                if self.ospf.area.is_none_or(|area| area == change.area) {
                                    if let Err(cause) = self.database.apply(&change, now) {
                                        warn!(%cause, "an LSA is ignored");
                                    }
                                    due.get_or_insert(now + GATHERING);
                                }
                            }
                            () = sleep_until(wake.unwrap_or_else(Instant::now)), if wake.is_some() => {
                                self.database.expire(Instant::now());
                                self.refresh().await;
                                due = None;
                            }
                        }
        }
    }

    async fn refresh(&mut self) {
        let (links, crowded) = self.database.links();
        let (topology, mut warnings) = merge(self.file, self.ospf, &links);
        warnings.extend(crowded.iter().map(|address| {
            format!("the network at {address} is not used: it joins more than two routers")
        }));
        warnings.difference(&self.warnings).for_each(|warning| warn!("{warning}"));
        self.warnings = warnings;
        if topology != *self.published {
            info!(links = topology.links.len(), "OSPF changed the topology");
            self.published = Arc::new(topology);
            (self.publish)(Arc::clone(&self.published)).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use idc_model::Bandwidth;
    use tokio::{
        io::{AsyncReadExt, AsyncWriteExt},
        net::{TcpListener, TcpStream},
        sync::mpsc,
    };

    use super::*;
    use crate::ospf::{
        lsa::TeLink,
        samples::{router_lsa, te_link, te_lsa},
    };

    /// Accepts a client as `ospfd` does, and returns the two connections.
    async fn accept(ospfd: &TcpListener) -> [TcpStream; 2] {
        let (mut requests, client) = ospfd.accept().await.unwrap();
        let notifications = TcpStream::connect((client.ip(), client.port() + 1)).await.unwrap();
        for kind in [3, 4] {
            let mut request = [0; 12];
            requests.read_exact(&mut request).await.unwrap();
            assert_eq!((request[1], &request[8..]), (kind, &[2, 1, 2, 0][..]));
            requests.write_all(&[1, 10, 0, 4, 0, 0, 0, 1, 0, 0, 0, 0]).await.unwrap();
        }
        [requests, notifications]
    }

    async fn notify(notifications: &mut TcpStream, area: u8, lsas: &[Vec<u8>]) {
        let message = |lsa: &Vec<u8>| {
            let length = (12 + lsa.len() as u16).to_be_bytes();
            [&[1, 12][..], &length, &[0; 8], &[0, 0, 0, area], &[0; 4], lsa].concat()
        };
        let messages: Vec<_> = lsas.iter().flat_map(message).collect();
        notifications.write_all(&messages).await.unwrap();
    }

    #[tokio::test]
    async fn a_lost_connection_changes_nothing_and_is_made_again() {
        let ospfd = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = ospfd.local_addr().unwrap();
        let file =
            format!("domain = 'a'\nnode.name = 'n'\nospf = {{ address = '{address}', area = 0 }}");
        let file = Arc::new(Topology::parse(file.as_bytes()).unwrap().0);
        let (sender, mut published) = mpsc::channel(8);
        tokio::spawn(follow(file, async move |topology| sender.send(topology).await.unwrap()));
        let mut capacities = async || -> Vec<_> {
            let topology: Arc<Topology> = published.recv().await.unwrap();
            topology.links.iter().map(|link| link.attributes.capacity.to_string()).collect()
        };
        let link = |a, z| {
            let [there, back] = [te_lsa(a, 1, &te_link(a, z)), te_lsa(z, 1, &te_link(z, a))];
            [router_lsa(a, &[z]), router_lsa(z, &[a]), there, back]
        };

        let mut connections = accept(&ospfd).await;
        notify(&mut connections[1], 7, &link(3, 4)).await;
        notify(&mut connections[1], 0, &[vec![0xff; 30]]).await;
        notify(&mut connections[1], 0, &link(1, 2)).await;
        assert_eq!(capacities().await, ["10Gbps"]);

        drop(connections);
        let mut connections = accept(&ospfd).await;
        let slower = TeLink { bandwidth: Some(Bandwidth::from_gbps(1)), ..te_link(1, 2) };
        notify(&mut connections[1], 0, &[te_lsa(1, 1, &slower)]).await;
        assert_eq!(capacities().await, ["1Gbps"]);
    }
}
