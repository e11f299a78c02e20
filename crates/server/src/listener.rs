//! Accepts connections on the controller's one port, and bounds how many there are.

use std::{
    collections::{HashMap, VecDeque},
    io,
    pin::pin,
    sync::Arc,
    time::Duration,
};

use tokio::{
    net::TcpListener,
    sync::watch,
    task::{AbortHandle, JoinSet},
    time::{Instant, sleep},
};
use tonic::service::Routes;

use crate::{
    authenticator::Holder,
    connection::Connection,
    monitor::Monitor,
    tls::{Tls, explain},
};

const MAX_HANDSHAKES: usize = 256;
/// Peers are not counted, so that users cannot crowd them out.
const MAX_USER_CONNECTIONS: usize = 2048;
const MAX_CONNECTIONS_OF_A_USER: usize = 256;
const MAX_CONNECTIONS_OF_A_PEER: usize = 16;
/// A stranger who keeps knocking must not fill the log.
const WARNING_INTERVAL: Duration = Duration::from_secs(10);

/// Serves `routes` until `stop` turns true, and then until the open connections have ended.
pub(crate) async fn listen(
    socket: TcpListener,
    tls: watch::Receiver<Arc<Tls>>,
    routes: Routes,
    monitor: Arc<Monitor>,
    stop: watch::Receiver<bool>,
) {
    let mut handshakes = JoinSet::new();
    let mut connections = JoinSet::new();
    let mut unfinished = VecDeque::<AbortHandle>::new();
    let mut census = Census::default();
    let mut next_warning = Instant::now();
    let mut warn = |message: String| {
        if next_warning <= Instant::now() {
            next_warning = Instant::now() + WARNING_INTERVAL;
            tracing::warn!("{message}");
        } else {
            tracing::debug!("{message}");
        }
    };
    let mut stopping = pin!(stopped(stop.clone()));
    loop {
        tokio::select! {
                    accepted = socket.accept() => match accepted {
                        Ok((stream, from)) => {
                            // The oldest gives way, so that idle sockets cannot lock everyone out.
                            unfinished.retain(|handshake| !handshake.is_finished());
                            if unfinished.len() >= MAX_HANDSHAKES {
                                unfinished.pop_front().inspect(AbortHandle::abort);
                            }
                            let handshake = Connection::accept(stream, tls.clone());
                            unfinished.push_back(handshakes.spawn(async move { (from, handshake.await) }));
                        }
                        Err(cause) => {
                            warn(format!("cannot accept a connection: {cause}"));
                            // Most likely there are no file descriptors left, which takes time to mend.
                            sleep(Duration::from_millis(20)).await;
                        }
                    },
                    Some(done) = handshakes.join_next() => match done {
                        Ok((_, Ok(connection))) if census.admit(&connection.holder) => {
                            let routes = routes.clone();
        let monitor = monitor.clone();
                            connections.spawn(connection.serve(routes, monitor, stopped(stop.clone())));
                        }
                        Ok((_, Ok(Connection { holder, .. }))) => {
                            warn(format!("refused {holder}: too many connections"));
                        }
                        // A check that the port is open connects and says nothing.
                        Ok((from, Err(cause))) if cause.kind() != io::ErrorKind::UnexpectedEof => {
                            warn(format!("refused a connection from {from}: {}", explain(&cause)));
                        }
                        _ => {}
                    },
                    Some(done) = connections.join_next() => if let Ok(holder) = done {
                        census.release(&holder);
                    },
                    () = &mut stopping => break,
                }
    }
    drop((socket, handshakes));
    while connections.join_next().await.is_some() {}
}

async fn stopped(mut stop: watch::Receiver<bool>) {
    stop.wait_for(|stop| *stop).await.ok();
}

/// How many connections each holder has.
#[derive(Default)]
struct Census {
    by_holder: HashMap<String, usize>,
    of_users: usize,
}

impl Census {
    fn admit(&mut self, holder: &Holder) -> bool {
        let held = self.by_holder.get(&holder.to_string()).copied().unwrap_or(0);
        let room = match holder {
            Holder::Controller(_) => held < MAX_CONNECTIONS_OF_A_PEER,
            Holder::User(_) => {
                held < MAX_CONNECTIONS_OF_A_USER && self.of_users < MAX_USER_CONNECTIONS
            }
        };
        if room {
            self.by_holder.insert(holder.to_string(), held + 1);
            self.of_users += usize::from(matches!(holder, Holder::User(_)));
        }
        room
    }

    fn release(&mut self, holder: &Holder) {
        self.of_users -= usize::from(matches!(holder, Holder::User(_)));
        if let Some(held @ 2..) = self.by_holder.remove(&holder.to_string()) {
            self.by_holder.insert(holder.to_string(), held - 1);
        }
    }
}

#[cfg(test)]
mod tests {
    use idc_model::{Identity, Role};

    use super::*;

    fn user(number: usize) -> Holder {
        let user = format!("user{number}@alpha").parse().unwrap();
        Holder::User(Identity { user, role: Role::User, groups: Vec::new(), site: None })
    }

    #[test]
    fn a_user_crowds_out_no_other_and_all_of_them_no_peer() {
        let mut census = Census::default();
        let mut fill = |number| (0..).take_while(|_| census.admit(&user(number))).count();
        assert_eq!([fill(0), fill(1)], [MAX_CONNECTIONS_OF_A_USER; 2]);
        let others: usize = (2..20).map(fill).sum();
        assert_eq!(others + 2 * MAX_CONNECTIONS_OF_A_USER, MAX_USER_CONNECTIONS);
        assert!(census.admit(&Holder::Controller("beta".parse().unwrap())));
        census.release(&user(0));
        assert!(census.admit(&user(99)) && !census.admit(&user(0)));
    }
}
