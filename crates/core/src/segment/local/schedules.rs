//! Advertises how full the domain is.

use std::{rc::Rc, time::Duration};

use idc_path::add_schedules;

use crate::{context::Context, mesh::Mesh, runtime::io::Io, segment::local::ledger::Ledger};

/// How long bookings are gathered before the schedules are worked out again, for each so many members.
/// However large a busy mesh is, a controller then hears about a dozen advertisements a second.
const SCHEDULE_DAMPING: Duration = Duration::from_secs(2);
const MEMBERS_PER_DAMPING: usize = 25;

/// Keeps the advertised schedules in line with the ledger.
pub struct Schedules {
    io: Rc<Io>,
    mesh: Rc<Mesh>,
    ledger: Rc<Ledger>,
}

impl Schedules {
    pub fn new(context: &Context, ledger: &Rc<Ledger>) -> Rc<Self> {
        Rc::new(Self { io: context.io.clone(), mesh: context.mesh.clone(), ledger: ledger.clone() })
    }

    /// Advertises new schedules after bookings have changed them.
    pub async fn keep_schedules(&self) {
        loop {
            self.mesh.load_changed().await;
            let periods = self.mesh.trust().members.len().div_ceil(MEMBERS_PER_DAMPING).max(1);
            self.io.sleep(SCHEDULE_DAMPING * periods as u32).await;
            let (mut shown, outline) = self.mesh.begin_schedules();
            let (network, calendars) = self.ledger.snapshot();
            let now = self.io.second();
            let work = move || {
                add_schedules(&mut shown, &network, &calendars, now);
                shown
            };
            self.mesh.finish_schedules(self.io.compute(work).await, &outline);
        }
    }
}
