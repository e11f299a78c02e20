//! Domains in a row, and clients that book from one end to the other.

use std::{cell::RefCell, path::Path};

use super::times::percentile;
use anyhow::{Context, Result};
use fastrand::Rng;
use futures_util::future::try_join_all;
use idc_client::Client;
use idc_model::{
    Amendment, Bandwidth, Circuit, Criteria, Demand, Edit, ListFilter, Request, ReservationId,
    Seconds, State, Terms, Timestamp, Timing, Window,
};
use idc_sim::meshes::row;
use std::time::{Duration, Instant};

use super::{
    private_lab::{PrivateLab, plan_of},
    times::Times,
};
use crate::clock::now;

/// The most reservations that are sure to fit.
pub const MAX_STANDING: u32 = 10_000_000;
/// Bookings fall anywhere in this time, and so meet each other on every port.
const YEAR: Seconds = Seconds(365 * 86_400);
const HOUR: Seconds = Seconds(3600);
const BANDWIDTH: Bandwidth = Bandwidth::from_bps(1_000_000);
/// How many calls are under way at once while nothing is timed.
const UNTIMED_AT_ONCE: usize = 32;

/// A running chain.
pub struct Chain {
    pub lab: PrivateLab,
    /// Each client has a connection of its own to the first domain.
    clients: Vec<Client>,
    circuit: Circuit,
    start: Timestamp,
    random: RefCell<Rng>,
}

impl Chain {
    pub async fn up(
        domains: usize,
        clients: usize,
        retention: Option<Seconds>,
        folder: &Path,
    ) -> Result<Self> {
        let mut plan = plan_of(&row(domains).build())?;
        plan.retention = retention;
        let lab = PrivateLab::up(&plan, folder).await?;
        let clients =
            (0..clients).map(|_| lab.controllers[0].admin()).collect::<Result<Vec<_>>>()?;
        try_join_all(clients.iter().map(Client::peers)).await?;
        let circuit =
            Circuit::new("d0:west:host".parse()?, format!("d{}:east:host", domains - 1).parse()?);
        let start = now() + Seconds(86_400);
        let random = Rng::with_seed(1).into();
        Ok(Self { lab, clients, circuit, start, random })
    }

    async fn reserve(&self, client: &Client) -> Result<ReservationId> {
        let start = self.start + Seconds(self.random.borrow_mut().u64(..YEAR.0));
        let request = Request {
            circuit: self.circuit.clone(),
            demand: Demand::Bandwidth(BANDWIDTH),
            timing: Timing::fixed(Window::new(start, start + HOUR)?),
        };
        Ok(client.reserve(request, Terms::default()).await.context("a reserve failed")?.id)
    }

    /// Does something that many times, untimed.
    async fn repeat(
        &self,
        count: usize,
        work: impl AsyncFn(&Client, usize) -> Result<()>,
    ) -> Result<()> {
        let share = async |(first, client)| {
            for index in (first..count).step_by(UNTIMED_AT_ONCE) {
                work(client, index).await?;
            }
            anyhow::Ok(())
        };
        try_join_all((0..UNTIMED_AT_ONCE).zip(self.clients.iter().cycle()).map(share))
            .await
            .map(drop)
    }

    /// Books that many reservations, which stay.
    pub async fn fill(&self, count: usize) -> Result<()> {
        self.repeat(count, async |client, _| self.reserve(client).await.map(drop)).await
    }

    /// Gives a reservation a label, and times the searches that find it among all others.
    pub async fn time_finding(&self) -> Result<Vec<(&'static str, Duration)>> {
        let client = &self.clients[0];
        let id = self.reserve(client).await?;
        let mut edit = Edit::default();
        edit.labels = vec!["circuit=Needle-1".parse()?];
        client.modify_with(&id, Amendment::default(), &edit, None).await?;
        let [mut by_label, mut by_text, mut by_vlan] = std::array::from_fn(|_| Criteria::default());
        by_label.labels = edit.labels;
        by_text.text = Some("needle".into());
        by_vlan.vlans = Some("4094".parse()?);
        let filter =
            ListFilter { states: vec![State::Reserved, State::Active], ..ListFilter::default() };
        let mut medians = Vec::new();
        for (name, criteria, count) in
            [("label", by_label, 1), ("text", by_text, 1), ("VLAN", by_vlan, 0)]
        {
            let mut times = Vec::new();
            for _ in 0..5 {
                let began = Instant::now();
                let found = client.find(&filter, &criteria).await?;
                times.push(began.elapsed());
                anyhow::ensure!(found.len() == count, "a search by {name} found {}", found.len());
            }
            medians.push((name, percentile(times, 50)));
        }
        client.cancel(&id).await?;
        Ok(medians)
    }

    /// Books that many, and cancels each at once.
    pub async fn cycle(&self, count: usize) -> Result<()> {
        self.repeat(count, async |client, _| {
            Ok(client.cancel(&self.reserve(client).await?).await.map(drop)?)
        })
        .await
    }

    /// Times that many reserves of each client.
    pub async fn time(&self, times: &mut Times, each: usize) -> Result<Vec<ReservationId>> {
        times.take(&self.clients, each, async |client| self.reserve(client).await).await
    }

    pub async fn cancel(&self, ids: &[ReservationId]) -> Result<()> {
        self.repeat(ids.len(), async |client, index| {
            Ok(client.cancel(&ids[index]).await.map(drop)?)
        })
        .await
    }

    /// Searches that part of the year for all slots of nearly the whole capacity.
    pub async fn search(&self, client: &Client, part: u64) -> Result<()> {
        let window = Window::new(self.start, self.start + Seconds(YEAR.0 / part))?;
        let timing = Timing { duration: Some(HOUR), ..Timing::fixed(window) };
        let bandwidth = Bandwidth::from_gbps(10).saturating_sub(BANDWIDTH.times(16));
        client
            .slots(self.circuit.clone(), bandwidth, timing)
            .await
            .context("a search failed")
            .map(drop)
    }
}
