//! A client of FRR's OSPF API: requests on one connection, notifications on a second.

use std::{
    io::{self, ErrorKind},
    net::{Ipv4Addr, SocketAddr},
    time::Duration,
};

use tokio::{
    io::AsyncReadExt,
    net::{TcpListener, TcpSocket, TcpStream, UdpSocket, lookup_host},
    time::{Instant, sleep_until, timeout},
};

use super::lsa;

const DEFAULT_PORT: u16 = 2607;
const VERSION: u8 = 1;
const HEADER_LENGTH: usize = 8;
const REGISTER_EVENT: u8 = 3;
const SYNC_LSDB: u8 = 4;
const REPLY: u8 = 10;
const LSA_UPDATE: u8 = 12;
const LSA_DELETE: u8 = 13;
const ANY_ORIGIN: u8 = 2;
const LSA_TYPES: u16 = 1 << (lsa::ROUTER - 1) | 1 << (lsa::OPAQUE_AREA - 1);

const MAX_WAIT: Duration = Duration::from_secs(5);
const PORT_ATTEMPTS: usize = 100;

/// A change to `ospfd`'s database.
#[derive(Debug)]
pub struct Notification {
    pub deleted: bool,
    pub area: Ipv4Addr,
    pub lsa: Vec<u8>,
}

/// A subscription to one `ospfd`'s LSAs, which starts with all that it has.
pub struct Session {
    requests: Channel,
    notifications: Channel,
    /// When to see whether `ospfd` still answers, since a host that dies closes nothing.
    next_probe: Instant,
    awaited_replies: usize,
}

impl Session {
    /// Connects to `host` or `host:port`.
    pub async fn open(address: &str) -> io::Result<Self> {
        let (requests, notifications) =
            timeout(MAX_WAIT, connect(address)).await.map_err(|_| {
                io::Error::new(
                    ErrorKind::TimedOut,
                    "ospfd did not answer, or could not connect back",
                )
            })??;
        let mut session = Self {
            requests: Channel::new(requests),
            notifications: Channel::new(notifications),
            next_probe: Instant::now() + MAX_WAIT,
            awaited_replies: 0,
        };
        // In this order, no change can fall between the two.
        session.request(REGISTER_EVENT)?;
        session.request(SYNC_LSDB)?;
        Ok(session)
    }

    /// The next change. Nothing is lost if the future is dropped.
    pub async fn next(&mut self) -> io::Result<Notification> {
        loop {
            tokio::select! {
                            biased;
                            reply = self.requests.read() => self.replied(reply?)?,
                            message = self.notifications.read() => {
                                // The body is an interface's address, an area, a flag with padding, and an LSA.
                                if let (kind @ (LSA_UPDATE | LSA_DELETE), body) = message?
                                    && let Some(([_, _, _, _, area @ .., _, _, _, _], lsa)) =
                                        body.split_first_chunk::<12>()
                                {
                                    let deleted = kind == LSA_DELETE;
            let area = Ipv4Addr::from(*area);
                                    return Ok(Notification { deleted, area, lsa: lsa.to_vec() });
                                }
                            }
                            () = sleep_until(self.next_probe) => {
                                if self.awaited_replies > 0 {
                                    return Err(io::Error::new(ErrorKind::TimedOut, "ospfd stopped answering"));
                                }
                                self.next_probe = Instant::now() + MAX_WAIT;
                                self.request(REGISTER_EVENT)?;
                            }
                        }
        }
    }

    fn request(&mut self, kind: u8) -> io::Result<()> {
        let [high, low] = LSA_TYPES.to_be_bytes();
        // A length of 4, a sequence number, and a filter that names no area and so takes all.
        let message = [VERSION, kind, 0, 4, 0, 0, 0, 1, high, low, ANY_ORIGIN, 0];
        self.awaited_replies += 1;
        // At most two requests are unanswered, so the socket's buffer always has room.
        match self.requests.stream.try_write(&message)? {
            written if written == message.len() => Ok(()),
            _ => Err(ErrorKind::WriteZero.into()),
        }
    }

    fn replied(&mut self, (kind, body): (u8, Vec<u8>)) -> io::Result<()> {
        match (kind, body.first()) {
            (REPLY, Some(0)) => self.awaited_replies = self.awaited_replies.saturating_sub(1),
            (REPLY, Some(code)) => {
                let code = code.cast_signed();
                return Err(io::Error::other(format!("ospfd refused a request with code {code}")));
            }
            _ => {}
        }
        Ok(())
    }
}

/// Opens both connections: `ospfd` connects back to the port after the one that it is called from.
async fn connect(address: &str) -> io::Result<(TcpStream, TcpStream)> {
    let with_port = match address.contains(':') {
        true => address.to_owned(),
        false => format!("{address}:{DEFAULT_PORT}"),
    };
    let ospfd = lookup_host(with_port).await?.find(SocketAddr::is_ipv4);
    let ospfd = ospfd.ok_or_else(|| io::Error::other("the OSPF API needs an IPv4 address"))?;
    let (socket, listener) = adjacent_ports(ospfd).await?;
    let requests = socket.connect(ospfd).await?;
    loop {
        let (notifications, caller) = listener.accept().await?;
        if caller.ip() == ospfd.ip() || caller.ip().is_loopback() {
            return Ok((requests, notifications));
        }
    }
}

/// A socket, and a listener on the next port, both on the address that leads to `ospfd`.
async fn adjacent_ports(ospfd: SocketAddr) -> io::Result<(TcpSocket, TcpListener)> {
    // Connecting a UDP socket picks the address, and sends nothing.
    let route = UdpSocket::bind((Ipv4Addr::UNSPECIFIED, 0)).await?;
    route.connect(ospfd).await?;
    let own = route.local_addr()?.ip();
    for _ in 0..PORT_ATTEMPTS {
        let listener = TcpListener::bind((own, 0)).await?;
        let socket = TcpSocket::new_v4()?;
        let before = listener.local_addr()?.port().saturating_sub(1);
        if socket.bind(SocketAddr::new(own, before)).is_ok() {
            return Ok((socket, listener));
        }
    }
    Err(io::Error::new(ErrorKind::AddrInUse, "no two adjacent ports are free"))
}

/// A connection, and what has arrived of its next messages.
struct Channel {
    stream: TcpStream,
    received: Vec<u8>,
}

impl Channel {
    fn new(stream: TcpStream) -> Self {
        Self { stream, received: Vec::new() }
    }

    /// The type and body of the next message. Nothing is lost if the future is dropped.
    async fn read(&mut self) -> io::Result<(u8, Vec<u8>)> {
        loop {
            if let [version, kind, high, low, ..] = self.received[..] {
                if version != VERSION {
                    return Err(io::Error::other("what answers there is not FRR's OSPF API"));
                }
                let end = HEADER_LENGTH + usize::from(u16::from_be_bytes([high, low]));
                if self.received.len() >= end {
                    return Ok((kind, self.received.drain(..end).skip(HEADER_LENGTH).collect()));
                }
            }
            self.received.reserve(4096);
            if self.stream.read_buf(&mut self.received).await? == 0 {
                return Err(io::Error::new(
                    ErrorKind::UnexpectedEof,
                    "ospfd closed the connection",
                ));
            }
        }
    }
}
