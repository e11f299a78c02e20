//! The audit trail and usage, over hours and days.

use idc_core::{Answer, Command, PageRequest, Proof};
use idc_model::{Amendment, AuditFilter, Breakdown, Decision, Moment, Seconds, Signal, Window};
use idc_sim::{World, admin};

use crate::{meshes::chain, words::*};

/// A domain's whole audit trail.
pub fn decisions(world: &mut World, domain: &str) -> Vec<Decision> {
    let mut all = Vec::new();
    let mut token = None;
    loop {
        let command = Command::Audit(AuditFilter::default(), PageRequest { size: 0, token });
        let Ok(Answer::Decisions(page)) = world.ask(&admin(domain), command) else {
            panic!("no audit")
        };
        all.extend(page.items);
        token = page.next;
        if token.is_none() {
            return all;
        }
    }
}

/// The Gb/s-hours that beta has as booked and as active, to a hundredth.
fn used(world: &mut World, period: Window) -> (f64, f64) {
    let Ok(Answer::Usage(rows)) = world.ask(&admin("beta"), Command::Usage(period)) else {
        panic!("no usage")
    };
    let round = |hours: f64| (hours * 100.0).round() / 100.0;
    let row = rows.iter().find(|row| row.by == Breakdown::User);
    row.map_or((0.0, 0.0), |row| (round(row.booked), round(row.active)))
}

#[test]
fn usage_follows_signals_changes_restarts_and_the_cancel() {
    let mut world = World::new(&chain().build(), 1);
    let id = world.order("alpha", reserve_manual(across("2G", hours(0, 10)))).unwrap().id;
    let grow = Amendment {
        bandwidth: Some("4G".parse().unwrap()),
        start: None,
        end: Some(Moment::At(second(8 * 3600))),
    };
    let signal = |signal| Command::Signal(signal, Proof::Role(id.clone()));
    assert_eq!(used(&mut world, hours(0, 24)), (20.0, 0.0));
    for (hour, command) in [
        (1, signal(Signal::Setup)),
        (
            2,
            Command::Modify {
                edit: Default::default(),
                id: id.clone(),
                amendment: grow,
                request_id: None,
            },
        ),
        (4, signal(Signal::Teardown)),
    ] {
        world.run_until(second(hour * 3600));
        world.order("alpha", command).unwrap();
        world.restart("beta");
    }
    assert_eq!(used(&mut world, hours(0, 24)), (2.0 * 2.0 + 6.0 * 4.0, 2.0 + 2.0 * 4.0));
    world.run_until(second(5 * 3600));
    world.order("alpha", Command::Cancel(id)).unwrap();
    assert_eq!(used(&mut world, hours(0, 24)), (2.0 * 2.0 + 3.0 * 4.0, 2.0 + 2.0 * 4.0));
    assert_eq!(used(&mut world, hours(3, 6)), (2.0 * 4.0, 4.0));
}

#[test]
fn the_journals_outlast_the_reservation_and_are_dropped_in_their_turn() {
    let mut world = World::new(&chain().build(), 1);
    world.settings("beta").retention = Seconds(3600);
    world.settings("beta").audit_retention = Seconds(2 * 86_400);
    world.restart("beta");
    world.order("alpha", reserve(across("3G", hours(0, 1)))).unwrap();
    world.run_until(second(12 * 3600));
    assert_eq!(
        (decisions(&mut world, "beta").len(), used(&mut world, hours(0, 24))),
        (1, (3.0, 3.0))
    );
    world.run_until(second(52 * 3600));
    assert_eq!(
        (decisions(&mut world, "beta").len(), used(&mut world, hours(0, 24))),
        (0, (0.0, 0.0))
    );
}
