//! What one search may count on.

use std::{cell::OnceCell, sync::Arc};

use idc_path::{Applicant, Calendars, Hold, Network, Query, Rival, View};

use crate::segment::local::rivals::Rivals;

/// The network and its settled holds, as one request may count on them.
pub struct Snapshot {
    pub network: Arc<Network>,
    pub calendars: Arc<Calendars>,
    /// Those that the request may pre-empt.
    pub rivals: Rivals,
    /// The calendars without them, and what they hold. The first view works that out, on its own thread.
    freed: OnceCell<Option<(Calendars, Vec<Rival>)>>,
}

impl Snapshot {
    pub fn new(network: Arc<Network>, calendars: Arc<Calendars>, rivals: Rivals) -> Self {
        Self { network, calendars, rivals, freed: OnceCell::new() }
    }

    pub fn view<'a>(
        &'a self,
        pending: &'a [&'a Hold],
        query: &'a Query,
        applicant: &'a Applicant,
    ) -> View<'a> {
        let view = |calendars| View::new(&self.network, calendars, pending, query, applicant);
        match self.freed.get_or_init(|| self.without_rivals()) {
            Some((freed, rivals)) => view(freed).preempting(&self.calendars, rivals),
            None => view(&self.calendars),
        }
    }

    fn without_rivals(&self) -> Option<(Calendars, Vec<Rival>)> {
        let rivals = Some(self.rivals.holds(&self.network)).filter(|rivals| !rivals.is_empty())?;
        let mut calendars = Calendars::clone(&self.calendars);
        for hold in rivals.iter().flat_map(|(_, holds)| holds) {
            calendars.release(hold);
        }
        Some((calendars, rivals))
    }
}
