//! A receiver of webhooks on loopback, which answers as a test tells it to.

use std::{
    collections::BTreeMap,
    io::{BufRead, BufReader, Read, Write},
    net::{SocketAddr, TcpListener, TcpStream},
    sync::{Arc, Mutex},
    thread,
};

use serde_json::Value;

/// A request that the receiver has got.
#[derive(Clone, Debug)]
pub struct Delivery {
    /// By their names in lower case.
    pub headers: BTreeMap<String, String>,
    pub body: String,
    /// Whether the receiver answered that it has taken it.
    pub is_taken: bool,
}

impl Delivery {
    pub fn event(&self) -> Value {
        serde_json::from_str(&self.body).unwrap()
    }
}

struct Shared {
    /// The status line's code and words, and any headers after it.
    answer: String,
    deliveries: Vec<Delivery>,
    is_stopped: bool,
}

pub struct Receiver {
    address: SocketAddr,
    shared: Arc<Mutex<Shared>>,
}

impl Receiver {
    pub const TAKEN: &str = "204 No Content";

    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let shared =
            Shared { answer: Self::TAKEN.into(), deliveries: Vec::new(), is_stopped: false };
        let receiver =
            Self { address: listener.local_addr().unwrap(), shared: Arc::new(Mutex::new(shared)) };
        let shared = receiver.shared.clone();
        thread::spawn(move || {
            let connections = listener.incoming().flatten();
            for stream in connections.take_while(|_| !shared.lock().unwrap().is_stopped) {
                serve(&stream, &shared);
            }
        });
        receiver
    }

    pub fn url(&self) -> String {
        format!("http://{}/hook", self.address)
    }

    pub fn answer_with(&self, answer: &str) {
        self.shared.lock().unwrap().answer = answer.to_owned();
    }

    pub fn deliveries(&self) -> Vec<Delivery> {
        self.shared.lock().unwrap().deliveries.clone()
    }
}

/// A sender that is killed may leave its request unfinished.
fn serve(mut stream: &TcpStream, shared: &Mutex<Shared>) -> Option<()> {
    let mut reader = BufReader::new(stream);
    let lines = reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty());
    let header = |line: String| {
        line.split_once(": ").map(|(name, value)| (name.to_lowercase(), value.to_owned()))
    };
    let headers: BTreeMap<_, _> = lines.filter_map(header).collect();
    let mut body = vec![0; headers.get("content-length")?.parse().ok()?];
    reader.read_exact(&mut body).ok()?;
    let mut shared = shared.lock().unwrap();
    let is_taken = shared.answer == Receiver::TAKEN;
    shared.deliveries.push(Delivery { headers, body: String::from_utf8(body).ok()?, is_taken });
    write!(stream, "HTTP/1.1 {}\r\nconnection: close\r\n\r\n", shared.answer).ok()
}

impl Drop for Receiver {
    fn drop(&mut self) {
        self.shared.lock().unwrap().is_stopped = true;
        TcpStream::connect(self.address).ok();
    }
}
