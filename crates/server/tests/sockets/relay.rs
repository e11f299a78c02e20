//! A loopback port that stands for the network between two controllers.

use std::{future::pending, net::SocketAddr};

use tokio::{
    io::{copy, copy_bidirectional},
    net::{TcpListener, TcpStream},
    sync::watch,
    task::JoinSet,
};

/// Where a relay's connections go. Each change breaks those that are open, unless it says not.
#[derive(Clone, Copy, PartialEq)]
pub enum Route {
    /// They are closed at once.
    Closed,
    /// They stay open, and nothing passes.
    Silent,
    /// They stay open, and nothing comes back.
    OneWay,
    To(SocketAddr),
}

pub struct Relay {
    pub address: SocketAddr,
    route: watch::Sender<Route>,
    _task: JoinSet<()>,
}

impl Relay {
    pub async fn new(route: Route) -> Self {
        let socket = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = socket.local_addr().unwrap();
        let (route, routes) = watch::channel(route);
        let mut task = JoinSet::new();
        task.spawn(async move {
            let mut connections = JoinSet::new();
            while let Ok((near, _)) = socket.accept().await {
                connections.spawn(carry(near, routes.clone()));
            }
        });
        Self { address, route, _task: task }
    }

    pub fn set(&self, route: Route) {
        self.route.send_replace(route);
    }
}

async fn carry(mut near: TcpStream, mut routes: watch::Receiver<Route>) -> Option<()> {
    let route = *routes.borrow_and_update();
    let mut far = match route {
        Route::To(target) => TcpStream::connect(target).await.ok()?,
        Route::Silent | Route::OneWay => pending().await,
        Route::Closed => return None,
    };
    tokio::select! {
        _ = copy_bidirectional(&mut near, &mut far) => return None,
        _ = routes.changed() => {}
    }
    let route = *routes.borrow();
    match route {
        Route::Silent => pending().await,
        Route::OneWay => tokio::select! {
            _ = copy(&mut near, &mut far) => None,
            _ = routes.changed() => None,
        },
        Route::Closed | Route::To(_) => None,
    }
}
