//! Which of a booking's intended victims are still in its way, now that it is decided.

use idc_model::{Bandwidth, Duplex, Timestamp, Way, Window};

use crate::{Calendars, Hold, Network};

impl Calendars {
    /// The indexes of the `candidates` that cannot stay beside `own`, from `now` on.
    ///
    /// The calendars have all of those holds. Where only some of them can stay, the earlier ones do.
    pub fn blockers(
        mut self,
        network: &Network,
        own: &[Hold],
        candidates: &[Vec<Hold>],
        now: Timestamp,
    ) -> Vec<usize> {
        candidates.iter().flatten().for_each(|hold| self.release(hold));
        let mut blockers = Vec::new();
        for (index, holds) in candidates.iter().enumerate() {
            holds.iter().for_each(|hold| self.book(hold));
            let clash = |a: &Hold, b: &Hold| {
                let both = a.window.intersection(b.window).and_then(|both| both.since(now));
                both.is_some_and(|both| share_a_label(a, b) || self.overfill(network, a, b, both))
            };
            if holds.iter().any(|hold| own.iter().any(|own| clash(own, hold))) {
                holds.iter().for_each(|hold| self.release(hold));
                blockers.push(index);
            }
        }
        blockers
    }

    /// Whether both draw on a stock, or on a port's share for advance bookings, that is overbooked in `window`.
    fn overfill(&self, network: &Network, a: &Hold, b: &Hold, window: Window) -> bool {
        let mut stocks = common(&loads(a), &loads(b)).into_iter();
        let mut shares = common(&advance_loads(a), &advance_loads(b)).into_iter();
        stocks.any(|(stock, way)| {
            self.stock(stock).peak(window).against(Some(way)) > network.room(stock)
        }) || shares.any(|(port, way)| {
            self.advance(port).peak(window).against(Some(way))
                > network.attributes(port).advance_capacity()
        })
    }
}

fn loads(hold: &Hold) -> Vec<(u32, Duplex)> {
    let firm = hold.stocks.iter().map(|(stock, booking)| (*stock, booking.bandwidth));
    firm.chain(hold.standbys.iter().map(|(stock, standby)| (*stock, standby.bandwidth))).collect()
}

fn advance_loads(hold: &Hold) -> Vec<(u32, Duplex)> {
    hold.advance.iter().map(|(port, booking)| (*port, booking.bandwidth)).collect()
}

/// Each stock and direction that both load.
fn common(a: &[(u32, Duplex)], b: &[(u32, Duplex)]) -> Vec<(u32, Way)> {
    let has = |loads: &[(u32, Duplex)], stock, way| {
        loads.iter().any(|(on, load)| *on == stock && load.against(Some(way)) > Bandwidth::ZERO)
    };
    let ways = a.iter().flat_map(|(stock, _)| [(*stock, Way::In), (*stock, Way::Out)]);
    ways.filter(|&(stock, way)| has(a, stock, way) && has(b, stock, way)).collect()
}

/// Whether they could not be held at one time, whatever their bandwidth.
fn share_a_label(a: &Hold, b: &Hold) -> bool {
    let on_a_port = a.stocks.iter().any(|(port, own)| {
        own.label.is_some() && b.on(*port).any(|other| other.label == own.label)
    });
    on_a_port
        || a.nodes.iter().any(|label| b.nodes.contains(label))
        || shuts_out(a, b)
        || shuts_out(b, a)
}

/// Whether a whole port or a layer 3 circuit closes an edge port's label to the other.
fn shuts_out(claimant: &Hold, other: &Hold) -> bool {
    claimant.claims.iter().any(|(port, claim)| {
        let covers = |label: Option<u16>| claim.label.is_none() || claim.label == label;
        let mut claims = other.claims.iter().filter(|(on, _)| on == port);
        other.on(*port).any(|booking| booking.label.is_some() && covers(booking.label))
            || claims.any(|(_, its)| covers(its.label) && claim.shuts_out(&its.payload, its.way))
    })
}
