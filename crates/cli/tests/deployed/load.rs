//! Clients that book and cancel without end, and keep account of what they were told.

use std::{
    collections::BTreeSet,
    path::Path,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst},
    },
    thread::{self, JoinHandle},
    time::Duration,
};

use idc_client::{Client, Profile};
use idc_model::{Circuit, Code, Demand, Error, Request, Seconds, Terms, Timestamp, Timing};
use idc_test_support::harness::{ENDS, each, eventually, text};
use serde_json::Value;

const CLIENTS: usize = 3;
/// This many of each client's bookings bound a test that is stuck.
const MAX_BOOKINGS: usize = 5000;

#[derive(Default)]
struct Account {
    stop: AtomicBool,
    booked: AtomicUsize,
    failed: AtomicUsize,
    standing: Mutex<BTreeSet<String>>,
}

pub struct Load {
    account: Arc<Account>,
    clients: Vec<JoinHandle<()>>,
}

impl Load {
    /// Starts to book between [`ENDS`]. Every third booking is cancelled.
    pub fn start(profile: &Path) -> Self {
        let account = Arc::<Account>::default();
        let profile = Profile::load(profile).unwrap();
        let client = |number| {
            let account = account.clone();
            let client = Client::new(&profile).unwrap();
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
            thread::spawn(move || runtime.unwrap().block_on(account.work(&client, number)))
        };
        Self { clients: (0..CLIENTS).map(client).collect(), account }
    }

    /// Waits for bookings that were all asked for after this call began.
    #[track_caller]
    pub fn goes_on(&self) {
        let enough = self.account.booked.load(SeqCst) + 2 * CLIENTS;
        eventually("bookings succeed", || self.account.booked.load(SeqCst) >= enough);
    }

    /// How many calls have failed.
    pub fn failures(&self) -> usize {
        self.account.failed.load(SeqCst)
    }

    /// Stops, and waits until each ledger has what the clients were told stands, and nothing else.
    #[track_caller]
    pub fn finish(mut self, domains: &[&str], ledger: impl Fn(&str) -> Value) {
        self.account.stop.store(true, SeqCst);
        eventually("every outcome is known", || self.clients.iter().all(JoinHandle::is_finished));
        for client in self.clients.drain(..) {
            client.join().unwrap();
        }
        let standing = self.account.standing.lock().unwrap().clone();
        assert!(!standing.is_empty());
        for domain in domains {
            let held = || -> BTreeSet<_> {
                let ids = each(&ledger(domain)["allocations"], "reservation");
                ids.iter().map(|id| text(id).to_owned()).collect()
            };
            let lost: Vec<_> = standing.difference(&held()).cloned().collect();
            assert!(lost.is_empty(), "{domain} has lost {lost:?}");
            eventually(&format!("{domain} has leaked nothing"), || held() == standing);
        }
    }
}

impl Drop for Load {
    fn drop(&mut self) {
        self.account.stop.store(true, SeqCst);
    }
}

impl Account {
    async fn work(&self, client: &Client, first: usize) {
        let numbers = (first..).step_by(CLIENTS).take(MAX_BOOKINGS);
        for (count, number) in numbers.take_while(|_| !self.stop.load(SeqCst)).enumerate() {
            let terms = Terms { request_id: Some(format!("load-{number}")), ..Terms::default() };
            let reserve = async || client.reserve(request(number), terms.clone()).await;
            match self.until_certain(reserve).await {
                Ok(booked) if count % 3 == 2 => {
                    self.until_certain(async || client.cancel(&booked.id).await).await.unwrap();
                }
                Ok(booked) => {
                    self.standing.lock().unwrap().insert(booked.id.to_string());
                    self.booked.fetch_add(1, SeqCst);
                }
                Err(refusal) => assert_ne!(refusal.code, Code::NoPath, "there is room: {refusal}"),
            }
            tokio::time::sleep(Duration::from_millis(40)).await;
        }
    }

    async fn until_certain<T>(&self, call: impl AsyncFn() -> Result<T, Error>) -> Result<T, Error> {
        for _ in 0..1000 {
            let outcome = call().await;
            self.failed.fetch_add(outcome.is_err().into(), SeqCst);
            if !outcome.as_ref().is_err_and(|error| error.code == Code::Unavailable) {
                return outcome;
            }
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
        panic!("the controller stays out of reach");
    }
}

/// An hour that no other request has.
fn request(number: usize) -> Request {
    let (from, to) = ENDS.split_once(' ').unwrap();
    let start = Timestamp::saturating_from_unix(4_000_000_000 + 3600 * number as i64);
    Request {
        circuit: Circuit::new(from.parse().unwrap(), to.parse().unwrap()),
        demand: Demand::Bandwidth("1G".parse().unwrap()),
        timing: Timing {
            start: Some(idc_model::Moment::At(start)),
            ..Timing::lasting(Seconds(3600))
        },
    }
}
