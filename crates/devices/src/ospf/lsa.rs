//! Parses the LSAs that tell of links: router LSAs (RFC 2328) and TE LSAs (RFC 3630, RFC 7471).

use std::net::Ipv4Addr;

use idc_model::{Bandwidth, Delay};

/// The LS type of a router LSA.
pub const ROUTER: u8 = 1;
/// The LS type of an opaque LSA that is flooded through one area (RFC 5250, 3).
pub const OPAQUE_AREA: u8 = 10;
const TRAFFIC_ENGINEERING: u8 = 1;
const LINK_TLV: u16 = 2;
const HEADER_LENGTH: usize = 20;
const MAX_AGE: u16 = 3600;
/// The top bit of an age is DoNotAge (RFC 1793, 2.2).
const AGE_BITS: u16 = 0x7fff;
/// A delay has 24 bits, after a flag and seven reserved ones (RFC 7471, 4.1).
const DELAY_BITS: u32 = 0x00ff_ffff;

/// Why bytes are not an LSA.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Malformed {
    #[error("it is shorter than its lengths say")]
    CutShort,
    #[error("a Link TLV lacks its link type or its link id")]
    Unidentified,
    #[error("a bandwidth is negative or not a number")]
    Bandwidth,
}

/// What every LSA starts with (RFC 2328, A.4.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    pub kind: u8,
    pub id: u32,
    pub router: Ipv4Addr,
    pub sequence: i32,
    /// Whether it has reached MaxAge, which is how a router withdraws it.
    pub flushed: bool,
}

/// What an LSA says of links.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Body {
    /// The adjacencies that its router has now.
    Router(Vec<Adjacency>),
    /// The TE attributes of some of its router's links.
    TrafficEngineering(Vec<TeLink>),
}

/// What is at the other side of an interface.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Far {
    /// The router with that id, on a point-to-point link.
    Router(Ipv4Addr),
    /// The broadcast network whose designated router has that address.
    Network(Ipv4Addr),
}

/// A link in a router LSA (RFC 2328, A.4.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Adjacency {
    pub far: Far,
    /// The interface's address or, if it is unnumbered, its index.
    pub interface: Ipv4Addr,
}

/// One direction of a link (RFC 3630, 2.5).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TeLink {
    pub far: Far,
    pub local: Option<Ipv4Addr>,
    pub remote: Option<Ipv4Addr>,
    pub metric: Option<u32>,
    pub bandwidth: Option<Bandwidth>,
    pub reservable: Option<Bandwidth>,
    pub delay: Option<Delay>,
    pub admin_groups: u32,
    pub risk_groups: Vec<u32>,
}

/// Bytes that are read from the front.
struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    fn bytes(&mut self, length: usize) -> Result<&'a [u8], Malformed> {
        self.0.split_off(..length).ok_or(Malformed::CutShort)
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N], Malformed> {
        self.bytes(N)?.try_into().map_err(|_| Malformed::CutShort)
    }

    fn short(&mut self) -> Result<u16, Malformed> {
        self.array().map(u16::from_be_bytes)
    }

    fn long(&mut self) -> Result<u32, Malformed> {
        self.array().map(u32::from_be_bytes)
    }

    fn address(&mut self) -> Result<Ipv4Addr, Malformed> {
        self.long().map(Ipv4Addr::from_bits)
    }

    /// The next type and value. Its padding to four bytes is not in its length (RFC 3630, 2.3.2).
    fn tlv(&mut self) -> Result<Option<(u16, Self)>, Malformed> {
        if self.0.is_empty() {
            return Ok(None);
        }
        let kind = self.short()?;
        let length = usize::from(self.short()?);
        let value = self.bytes(length)?;
        self.bytes((length.next_multiple_of(4) - length).min(self.0.len()))?;
        Ok(Some((kind, Self(value))))
    }

    /// Bytes a second, as a 32-bit float (RFC 3630, 2.5.6).
    fn bandwidth(&mut self) -> Result<Bandwidth, Malformed> {
        let bytes = f32::from_bits(self.long()?);
        // 100 Gb/s is no exact float; the shortest decimal that gives the float is what was meant.
        match format!("{bytes:e}").parse::<f64>() {
            Ok(bytes) if bytes.is_finite() && bytes >= 0.0 => {
                Ok(Bandwidth::from_bps((bytes * 8.0).round() as u64).min(Bandwidth::MAX))
            }
            _ => Err(Malformed::Bandwidth),
        }
    }
}

impl Header {
    /// Reads an LSA's header, and returns its body too. `ospfd` has checked the checksum.
    pub fn parse(lsa: &[u8]) -> Result<(Self, &[u8]), Malformed> {
        let mut cursor = Cursor(lsa);
        let age = cursor.short()?;
        let [_options, kind] = cursor.array()?;
        let id = cursor.long()?;
        let router = cursor.address()?;
        let sequence = cursor.long()?.cast_signed();
        let _checksum = cursor.short()?;
        let length = usize::from(cursor.short()?);
        let body = cursor.bytes(length.checked_sub(HEADER_LENGTH).ok_or(Malformed::CutShort)?)?;
        Ok((Self { kind, id, router, sequence, flushed: age & AGE_BITS >= MAX_AGE }, body))
    }
}

impl Body {
    /// Reads an LSA's body, unless it is of a kind that tells nothing of links.
    pub fn parse(header: &Header, body: &[u8]) -> Result<Option<Self>, Malformed> {
        let [opaque_type, ..] = header.id.to_be_bytes();
        Ok(match (header.kind, opaque_type) {
            (ROUTER, _) => Some(Self::Router(adjacencies(Cursor(body))?)),
            (OPAQUE_AREA, TRAFFIC_ENGINEERING) => {
                Some(Self::TrafficEngineering(te_links(Cursor(body))?))
            }
            _ => None,
        })
    }
}

/// Router LSAs and TE LSAs give these two kinds of link the same numbers.
fn far(link_type: u8, id: Ipv4Addr) -> Option<Far> {
    match link_type {
        1 => Some(Far::Router(id)),
        2 => Some(Far::Network(id)),
        _ => None,
    }
}

fn adjacencies(mut cursor: Cursor) -> Result<Vec<Adjacency>, Malformed> {
    let _flags = cursor.short()?;
    let count = cursor.short()?;
    let mut adjacencies = Vec::new();
    for _ in 0..count {
        let id = cursor.address()?;
        let interface = cursor.address()?;
        let [link_type, further_metrics, _, _] = cursor.array()?;
        cursor.bytes(4 * usize::from(further_metrics))?;
        adjacencies.extend(far(link_type, id).map(|far| Adjacency { far, interface }));
    }
    Ok(adjacencies)
}

/// The RFC allows one top-level TLV, but FRR puts the Router Address before the Link.
fn te_links(mut cursor: Cursor) -> Result<Vec<TeLink>, Malformed> {
    let mut links = Vec::new();
    while let Some((kind, value)) = cursor.tlv()? {
        if kind == LINK_TLV {
            links.extend(te_link(value)?);
        }
    }
    Ok(links)
}

fn te_link(mut cursor: Cursor) -> Result<Option<TeLink>, Malformed> {
    let mut link_type = None;
    let mut id = None;
    let mut local = None;
    let mut remote = None;
    let mut metric = None;
    let mut bandwidth = None;
    let mut reservable = None;
    let mut delay = None;
    let mut admin_groups = 0;
    let mut risk_groups = Vec::new();
    let known = |address: Ipv4Addr| Some(address).filter(|address| !address.is_unspecified());
    while let Some((kind, mut value)) = cursor.tlv()? {
        match kind {
            1 => link_type = Some(u8::from_be_bytes(value.array()?)),
            2 => id = Some(value.address()?),
            3 => local = known(value.address()?),
            4 => remote = known(value.address()?),
            5 => metric = Some(value.long()?),
            6 => bandwidth = Some(value.bandwidth()?),
            7 => reservable = Some(value.bandwidth()?),
            9 => admin_groups = value.long()?,
            // Shared risk link groups (RFC 4203, 1.3).
            16 => risk_groups.extend(std::iter::from_fn(|| value.long().ok())),
            27 => delay = Some(Delay((value.long()? & DELAY_BITS).into())),
            _ => {}
        }
    }
    let (link_type, id) = link_type.zip(id).ok_or(Malformed::Unidentified)?;
    Ok(far(link_type, id).map(|far| TeLink {
        far,
        local,
        remote,
        metric,
        bandwidth,
        reservable,
        delay,
        admin_groups,
        risk_groups,
    }))
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, sample::Index};

    use super::*;
    use crate::ospf::samples::{router_id, router_lsa, te_link, te_lsa};

    fn parse(lsa: &[u8]) -> Result<Option<Body>, Malformed> {
        Header::parse(lsa).and_then(|(header, body)| Body::parse(&header, body))
    }

    #[test]
    fn a_te_lsa_is_read_as_the_rfcs_lay_it_out() {
        #[rustfmt::skip]
        let words: [u32; 26] = [
            0x0007_420a, 0x0100_0003, 0x0aff_0001, 0x8000_0005, 0x0000_0068, // The header.
            0x0001_0004, 0x0aff_0001, // The Router Address.
            0x0002_0048, 0x0001_0001, 0x0100_0000, 0x0002_0004, 0x0aff_0002, // A Link, and its id.
            0x0003_0004, 0x0a00_0c01, 0x0004_0004, 0x0a00_0c02, // Its addresses.
            0x0005_0004, 0x0000_0070, 0x0006_0004, 0x503a_43b7, // Metric 112, and 100 Gb/s.
            0x7fff_0002, 0xffff_0000, // Something unknown, with padding.
            0x001b_0004, 0x8000_04b0, 0x0009_0004, 0x0000_0012, // An anomalous 1200 us; groups.
        ];
        let expected = TeLink {
            far: Far::Router(router_id(2)),
            local: Some(Ipv4Addr::new(10, 0, 12, 1)),
            remote: Some(Ipv4Addr::new(10, 0, 12, 2)),
            metric: Some(112),
            bandwidth: Some(Bandwidth::from_gbps(100)),
            reservable: None,
            delay: Some(Delay(1200)),
            admin_groups: 0x12,
            risk_groups: Vec::new(),
        };
        let bytes = words.map(u32::to_be_bytes).concat();
        assert_eq!(parse(&bytes), Ok(Some(Body::TrafficEngineering(vec![expected]))));
        assert_eq!(parse(&bytes[..100]), Err(Malformed::CutShort));
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(2000))]

        #[test]
        fn a_link_is_read_back_as_it_was_written(
            metric: Option<u32>,
            megabits in prop::option::of(0..8000_u64),
            scale in 0..4_u32,
            delay in prop::option::of(0..=u64::from(DELAY_BITS)),
            admin_groups: u32,
            risk_groups: Vec<u32>,
        ) {
            let reservable = megabits.map(|some| Bandwidth::from_bps(some * 10_u64.pow(6 + scale)));
            let delay = delay.map(Delay);
            let link = TeLink { metric, reservable, delay, admin_groups, risk_groups, ..te_link(1, 2) };
            let read = parse(&te_lsa(1, 1, &link));
            prop_assert_eq!(read, Ok(Some(Body::TrafficEngineering(vec![link]))));
        }

        #[test]
        fn no_bytes_cause_a_panic(
            kind in prop::sample::select(&[ROUTER, OPAQUE_AREA][..]),
            bytes in prop::collection::vec(prop_oneof![Just(0), 0..12_u8, any::<u8>()], 0..80),
        ) {
            let _ = parse(&bytes);
            let header = Header { kind, id: 1 << 24, router: router_id(1), sequence: 0, flushed: false };
            prop_assert_ne!(Body::parse(&header, &bytes), Ok(None));
        }

        #[test]
        fn no_damage_to_an_lsa_causes_a_panic(
            mut lsa in prop::sample::select(vec![te_lsa(1, 1, &te_link(1, 2)), router_lsa(1, &[2, 3])]),
            edits in prop::collection::vec(any::<(Index, u8)>(), 1..5),
            cut: Index,
        ) {
            prop_assert_eq!(parse(&lsa[..cut.index(lsa.len())]), Err(Malformed::CutShort));
            for (place, byte) in edits {
                *place.get_mut(&mut lsa) = byte;
            }
            let _ = parse(&lsa);
        }
    }
}
