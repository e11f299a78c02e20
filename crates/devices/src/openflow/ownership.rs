//! How a domain knows its own flows and meters on a switch that others use too.
//!
//! All of it follows from names alone, so a controller that has restarted finds what it made. To
//! change any of it is to lose track of what is on switches.

use idc_model::{Bandwidth, CrossConnect, DomainName, switch::OpenFlowSwitch};
use ring::digest::{SHA256, digest};

use super::codec::{Band, Cookies, Meter, MeterId};

/// A cookie has 20 bits for the domain, 43 for the cross-connect and the last for the direction.
const DOMAIN_BITS: u64 = !0 << 44;
const DIRECTION_BIT: u64 = 1;
/// Two jumbo frames, so that the slowest circuit passes any frame.
const LEAST_BURST_KILOBITS: u32 = 160;

/// What the cookies of one cross-connect's flows have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key(u64);

impl Key {
    /// The key in a cookie, and the side by which the flow's packets come in.
    pub fn of_cookie(cookie: u64) -> (Self, usize) {
        (Self(cookie & !DIRECTION_BIT), (cookie & DIRECTION_BIT) as usize)
    }

    /// What a stray with this key is called.
    pub fn name(self) -> String {
        format!("cookie {:#x}", self.0)
    }

    pub fn named(name: &str) -> Option<Self> {
        u64::from_str_radix(name.strip_prefix("cookie 0x")?, 16).ok().map(Self)
    }

    pub fn cookie(self, side: usize) -> u64 {
        self.0 | side as u64
    }

    pub fn cookies(self) -> Cookies {
        Cookies { value: self.0, mask: !DIRECTION_BIT }
    }

    /// Every id up to `most`, starting from one that others are unlikely to want.
    pub fn meter_ids(self, side: usize, most: u32) -> impl Iterator<Item = MeterId> {
        const HIGHEST_ID: u32 = 0xffff_0000;
        let most = most.min(HIGHEST_ID);
        let first = self.cookie(side).checked_rem(most.into()).unwrap_or(0) as u32;
        (first..most).chain(0..first).map(|index| index + 1)
    }
}

/// A domain, as its flows and meters show it.
#[derive(Clone, Copy, Debug)]
pub struct Owner(u64);

impl Owner {
    pub fn new(domain: &DomainName) -> Self {
        // The top bit keeps clear of cookies that are small numbers, and of zero.
        Self(hash(domain.as_str()) | 1 << 63)
    }

    pub fn cookies(self) -> Cookies {
        Cookies { value: self.0 & DOMAIN_BITS, mask: DOMAIN_BITS }
    }

    /// It rests on all that decides which packets the flows match, so that flows with one key
    /// always replace each other exactly. The rate and the class are not among that.
    pub fn key(self, settings: &OpenFlowSwitch, cross_connect: &CrossConnect) -> Key {
        let CrossConnect { reservation, service, .. } = cross_connect;
        let [inward, outward] = cross_connect.sides().map(|(port, label, facing)| {
            let label = label.map_or(-1, |label| label.number().into());
            format!("{}\n{label}\n{}", port.port(), facing.as_str())
        });
        let fields = service.payload.selector().map(|selector| selector.to_fields());
        let selector = fields.unwrap_or_default().map(Option::unwrap_or_default).join("\n");
        let payload = service.payload.as_str();
        let policing = service.policing.as_str();
        let text = format!(
            "{reservation}\n{inward}\n{outward}\n{payload}\n{selector}\n{policing}\n{}\n{}",
            settings.table, settings.priority
        );
        Key(self.0 & DOMAIN_BITS | hash(&text) & !DOMAIN_BITS & !DIRECTION_BIT)
    }

    pub fn meter(self, id: MeterId, band: Band, bandwidth: Bandwidth) -> Meter {
        let rate_kbps = bandwidth.bps().div_ceil(1000).try_into().unwrap_or(u32::MAX);
        Meter { band, rate_kbps, burst_kilobits: self.burst(id, rate_kbps) }
    }

    pub fn has_made(self, id: MeterId, meter: Meter) -> bool {
        meter.burst_kilobits == self.burst(id, meter.rate_kbps)
    }

    /// Half a second of the rate, which TCP needs to reach it, and a little more as a watermark.
    ///
    /// A meter has no cookie, and outlives the flows that point to it. So its burst is a number
    /// that nobody else would choose for that id and rate, and never a round one.
    fn burst(self, id: MeterId, rate_kbps: u32) -> u32 {
        let plain = (rate_kbps / 2).max(LEAST_BURST_KILOBITS);
        let room = (plain / 16).clamp(128, 1 << 16);
        let mark = hash(&format!("{:x}\n{id}\n{rate_kbps}", self.0)) % u64::from(room);
        let burst = (plain + 1 + mark as u32) | 1;
        if burst.is_multiple_of(5) { burst + 2 } else { burst }
    }
}

fn hash(text: &str) -> u64 {
    let digest = digest(&SHA256, text.as_bytes());
    digest.as_ref()[..8].iter().fold(0, |number, byte| number << 8 | u64::from(*byte))
}
