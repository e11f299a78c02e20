//! What is held on ports, as far as the viewer may know.
//!
//! Those who may read the ledger get it for this domain's ports. For the rest, and for other
//! domains' ports, there are the paths of the reservations that the viewer may see.

use std::collections::{BTreeMap, HashMap};

use idc_json::AllocationJson;
use idc_model::{
    Allocation, Error, Hop, LedgerFilter, ListFilter, Path, PortName, Reservation, State,
    Timestamp, Way, Window,
};
use idc_protocol::{Answer, Command};
use serde::{Serialize, Serializer};

use super::{Caller, Reply, ask, page, reservations::MAX_PAGES};
use crate::{form::Form, json::Json};

const MAX_ROWS: usize = 1000;

/// A Unix time, and the bits a second from then on.
type Step = (i64, u64);

impl Caller<'_> {
    fn reads_ledger(&self) -> bool {
        self.may(&Command::Ledger(LedgerFilter::default(), page(None)))
    }

    /// Hands over each row, on one port or on all, and each reservation that has any.
    async fn each_row(
        &self,
        only: Option<&PortName>,
        mut note: impl FnMut(&Reservation),
        mut take: impl FnMut(Allocation),
    ) -> Result<(), Error> {
        let domain = self.console.controller.domain();
        let is_in_ledger = |port: &PortName| domain.owns(port) && self.reads_ledger();
        let is_wanted = |row: &Allocation| only.is_none_or(|port| row.port == *port);
        let filter = ListFilter {
            states: State::ALL.into_iter().filter(|state| !state.is_finished()).collect(),
            place: only.cloned().map(Into::into),
            ..ListFilter::default()
        };
        self.each_reservation(&filter, &Default::default(), |reservation| {
            note(&reservation);
            let rows = rows_of(&reservation).into_iter();
            rows.filter(|row| is_wanted(row) && !is_in_ledger(&row.port)).for_each(&mut take);
        })
        .await?;
        let mut token = None;
        let reads = only.map_or(self.reads_ledger(), is_in_ledger);
        for _ in (0..MAX_PAGES).filter(|_| reads) {
            ask!(self, Command::Ledger(LedgerFilter::default(), page(token)), Answer::Ledger(rows));
            rows.items.into_iter().filter(is_wanted).for_each(&mut take);
            token = rows.next;
            if token.is_none() {
                break;
            }
        }
        Ok(())
    }

    /// For each port, the steps of what is booked in its fuller direction.
    pub(super) async fn loads(&self) -> Reply {
        let mut ports = BTreeMap::<PortName, Load>::new();
        let add = |row: Allocation| ports.entry(row.port.clone()).or_default().add(&row);
        self.each_row(None, |_| (), add).await?;
        let steps = ports.iter().map(|(port, load)| (port.as_str(), load.steps()));
        Ok(Json::of(LoadsJson(steps.collect())))
    }

    /// The load of one port, with the rows that make it up and whose they are.
    pub(super) async fn holdings(&self, form: &Form) -> Reply {
        let port: PortName = form.required("port")?;
        let mut bookings = HashMap::new();
        let mut rows = Vec::new();
        let mut load = Load::default();
        let note = |each: &Reservation| {
            let booking = BookingJson {
                owner: each.owner.to_string(),
                description: each.description.clone(),
            };
            bookings.insert(each.id.clone(), booking);
        };
        self.each_row(Some(&port), note, |row| rows.push(row)).await?;
        rows.iter().for_each(|row| load.add(row));
        rows.sort_by_key(|row| (row.window, row.reservation.clone()));
        let holdings = rows.iter().take(MAX_ROWS).map(|row| HoldingJson {
            allocation: idc_json::allocation(row),
            is_light: row.light.is_some(),
            booking: bookings.get(&row.reservation),
        });
        Ok(Json::of(HoldingsJson {
            rows: holdings.collect(),
            count: rows.len(),
            steps: load.steps(),
            is_ledger: self.console.controller.domain().owns(&port) && self.reads_ledger(),
        }))
    }
}

/// What a reservation holds by its own account, detours included.
fn rows_of(reservation: &Reservation) -> Vec<Allocation> {
    let Reservation { path, backups, detours, window, .. } = reservation;
    let away: Vec<_> = detours.iter().map(|detour| detour.window).collect();
    let at_home = window.without(&away).into_iter().map(|window| (window, path, backups));
    let detours = detours.iter().map(|detour| (detour.window, &detour.path, &detour.backups));
    let mut rows = Vec::new();
    for (window, path, backups) in at_home.chain(detours) {
        rows.extend(ways(path).map(|hop| row(reservation, hop, window, false)));
        let is_spare = |(hop, _): &(&Hop, Way)| !path.hops.iter().any(|own| own.port == hop.port);
        let spare = backups.iter().flat_map(ways).filter(is_spare);
        rows.extend(spare.map(|hop| row(reservation, hop, window, true)));
    }
    rows
}

/// The hops that are shown, each with the way that it is passed.
fn ways(path: &Path) -> impl Iterator<Item = (&Hop, Way)> {
    path.hops.iter().filter(|hop| !hop.loose).zip([Way::In, Way::Out].into_iter().cycle())
}

fn row(
    reservation: &Reservation,
    (hop, way): (&Hop, Way),
    window: Window,
    standby: bool,
) -> Allocation {
    let is_frozen = reservation.state == State::Frozen;
    Allocation {
        reservation: reservation.id.clone(),
        port: hop.port.clone(),
        label: hop.label,
        light: hop.light.clone(),
        bandwidth: reservation.bandwidth,
        way: reservation.service.books(way),
        window,
        state: if is_frozen { State::Frozen } else { State::Reserved },
        standby,
    }
}

/// How the bandwidth into and out of a port changes.
#[derive(Default)]
struct Load(BTreeMap<Timestamp, [i128; 2]>);

impl Load {
    /// Backups may share their bandwidth, so their sum would say too much, and they are left out.
    fn add(&mut self, row: &Allocation) {
        let bits = i128::from(row.bandwidth.bps());
        for (time, change) in [(row.window.start(), bits), (row.window.end(), -bits)] {
            for (place, way) in [Way::In, Way::Out].into_iter().enumerate() {
                if !row.standby && time != Timestamp::NEVER && row.way.is_none_or(|own| own == way)
                {
                    self.0.entry(time).or_default()[place] += change;
                }
            }
        }
    }

    fn steps(&self) -> Vec<Step> {
        let mut both = [0, 0];
        let step = |(time, change): (&Timestamp, &[i128; 2])| {
            both = [both[0] + change[0], both[1] + change[1]];
            (time.unix(), u64::try_from(both[0].max(both[1])).unwrap_or(u64::MAX))
        };
        self.0.iter().map(step).collect()
    }
}

#[derive(Serialize)]
struct HoldingsJson<'a> {
    rows: Vec<HoldingJson<'a>>,
    count: usize,
    steps: Vec<Step>,
    is_ledger: bool,
}

#[derive(Serialize)]
struct HoldingJson<'a> {
    #[serde(flatten)]
    allocation: AllocationJson<'a>,
    is_light: bool,
    #[serde(flatten)]
    booking: Option<&'a BookingJson>,
}

#[derive(Serialize)]
struct BookingJson {
    owner: String,
    description: String,
}

/// An object with the steps of each port, in the order of the list.
struct LoadsJson<'a>(Vec<(&'a str, Vec<Step>)>);

impl Serialize for LoadsJson<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(port, steps)| (port, steps)))
    }
}

#[cfg(test)]
mod tests {
    use idc_model::{Bandwidth, ReservationId};
    use serde_json::json;

    use super::*;

    #[test]
    fn a_load_is_that_of_the_fuller_direction_without_backups() {
        let mut load = Load::default();
        let at = Timestamp::saturating_from_unix;
        for (start, end, bits, way, standby) in [
            (at(10), Timestamp::NEVER, 1, None, false),
            (at(20), at(40), 4, Some(Way::In), false),
            (at(30), at(50), 2, Some(Way::Out), false),
            (at(10), at(50), 100, None, true),
        ] {
            load.add(&Allocation {
                reservation: ReservationId::new(&"alpha".parse().unwrap(), [0; 10]),
                port: "alpha:a:b".parse().unwrap(),
                label: None,
                light: None,
                bandwidth: Bandwidth::from_bps(bits),
                way,
                window: Window::new(start, end).unwrap(),
                state: State::Reserved,
                standby,
            });
        }
        assert_eq!(json!(load.steps()), json!([[10, 1], [20, 5], [30, 5], [40, 3], [50, 1]]));
    }
}
