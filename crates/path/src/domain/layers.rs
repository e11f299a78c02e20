//! Packet links that ride on wavelengths of the same domain, and serve only while those are lit.

use idc_model::{LabelSet, LinkAttributes, Payload, PortName, Service, User, Window};

use super::{
    extend::{Crossing, Direction, extend},
    network::Network,
    openings::clear_starts,
    permits::Applicant,
    search::Effort,
    view::View,
};
use crate::{Availability, Query, Question};

impl Network {
    /// The wavelengths that would carry all of a link, if the domain has any fibre.
    pub fn lightpath_of(&self, link: &LinkAttributes) -> Option<Service> {
        let count = link.capacity.bps().div_ceil(self.line_rate()?.bps().max(1));
        Some(Service {
            payload: Payload::Wavelengths(count.try_into().ok()?),
            ..Service::default()
        })
    }
}

impl View<'_> {
    /// The fibres under a link that is lit on demand change, so nothing can be kept apart from them.
    pub(crate) fn suits_its_protection(&self, port: u32) -> bool {
        self.query.service.resilience.protection.is_none()
            || self.network.attributes(port).over.is_none()
    }

    /// For a port of a link that is lit on demand, the points at which it is lit, or could be for this query.
    pub(crate) fn lit(&self, port: u32) -> Option<Availability> {
        let ends = self.network.attributes(port).over.as_ref()?;
        let Applicant { user, groups, now } = self.applicant;
        let dark = self
            .query
            .span()
            .since(*now)
            .map(|span| span.without(self.calendars.lit(port)))
            .unwrap_or_default();
        let may_light =
            self.query.options.may_light && self.network.policy().lets_light(user, groups);
        Some(match self.query.question {
            Question::Slots { duration, .. } => clear_starts(
                dark.iter().map(|each| (each.start(), each.end(), None)),
                duration,
                &LabelSet::any(),
            ),
            _ if dark.iter().all(|window| may_light && self.could_light(port, ends, *window)) => {
                Availability::span(0, Availability::LAST_POINT)
            }
            _ => Availability::default(),
        })
    }

    /// Where the effort runs out, lighting it will tell.
    fn could_light(&self, port: u32, ends: &[PortName; 2], window: Window) -> bool {
        let network = self.network;
        let link = self.network.attributes(port);
        let Some(service) = network.lightpath_of(link) else { return false };
        let bandwidth = network
            .line_rate()
            .unwrap_or_default()
            .times(service.wavelengths().unwrap_or(0).into());
        let query = Query::fixed(ends.clone(), service, bandwidth, window);
        let lightpath = Applicant {
            user: User::lightpath_owner(network.domain().clone()),
            groups: Vec::new(),
            now: self.applicant.now,
        };
        let view = View::new(network, self.calendars, &[], &query, &lightpath);
        let inside = Crossing { previous: None, next: None, direction: Direction::Forward };
        let found = extend(&view, &query, &inside, &[], Effort(10 * Effort::QUICK.0));
        found.cut_short || !found.offers.is_empty()
    }
}
