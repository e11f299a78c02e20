//! Writes LSAs for tests. Routers are numbered, and router 1 has 10.0.12.1 on its link to 2.

use std::net::Ipv4Addr;

use idc_model::Bandwidth;

use super::lsa::{Far, OPAQUE_AREA, ROUTER, TeLink};

pub fn router_id(router: u8) -> Ipv4Addr {
    Ipv4Addr::new(10, 255, 0, router)
}

pub fn address(router: u8, neighbour: u8) -> Ipv4Addr {
    Ipv4Addr::new(10, 0, router.min(neighbour) * 10 + router.max(neighbour), router)
}

/// One direction of a 10 Gb/s point-to-point link.
pub fn te_link(router: u8, neighbour: u8) -> TeLink {
    TeLink {
        far: Far::Router(router_id(neighbour)),
        local: Some(address(router, neighbour)),
        remote: Some(address(neighbour, router)),
        metric: None,
        bandwidth: Some(Bandwidth::from_gbps(10)),
        reservable: None,
        delay: None,
        admin_groups: 0,
        risk_groups: Vec::new(),
    }
}

fn lsa(kind: u8, id: [u8; 4], router: u8, body: &[u8]) -> Vec<u8> {
    let length = (20 + body.len() as u16).to_be_bytes();
    let sequence_and_checksum = [0x80, 0, 0, 1, 0, 0];
    [&[0, 1, 0, kind][..], &id, &router_id(router).octets(), &sequence_and_checksum, &length, body]
        .concat()
}

fn tlv(kind: u16, value: &[u8]) -> Vec<u8> {
    let padding = vec![0; value.len().next_multiple_of(4) - value.len()];
    [&kind.to_be_bytes(), &(value.len() as u16).to_be_bytes(), value, &padding].concat()
}

/// A router LSA with a point-to-point adjacency to each neighbour.
pub fn router_lsa(router: u8, neighbours: &[u8]) -> Vec<u8> {
    let mut body = vec![0, 0, 0, neighbours.len() as u8];
    for neighbour in neighbours {
        let id = router_id(*neighbour);
        let data = address(router, *neighbour);
        body.extend([id.octets(), data.octets(), [1, 0, 0, 10]].concat());
    }
    lsa(ROUTER, router_id(router).octets(), router, &body)
}

pub fn te_lsa(router: u8, instance: u8, link: &TeLink) -> Vec<u8> {
    let (link_type, id) = match link.far {
        Far::Router(id) => (1, id),
        Far::Network(id) => (2, id),
    };
    let float = |bandwidth: Bandwidth| (bandwidth.bps() as f32 / 8.0).to_bits();
    let words = [
        (2, Some(id.to_bits())),
        (3, link.local.map(Ipv4Addr::to_bits)),
        (4, link.remote.map(Ipv4Addr::to_bits)),
        (5, link.metric),
        (6, link.bandwidth.map(float)),
        (7, link.reservable.map(float)),
        (9, Some(link.admin_groups)),
        (27, link.delay.map(|delay| delay.0 as u32)),
    ];
    let mut value = tlv(1, &[link_type]);
    for (kind, word) in words {
        value.extend(word.map(|word| tlv(kind, &word.to_be_bytes())).unwrap_or_default());
    }
    let groups: Vec<_> = link.risk_groups.iter().flat_map(|group| group.to_be_bytes()).collect();
    value.extend(tlv(16, &groups));
    lsa(OPAQUE_AREA, [1, 0, 0, instance], router, &tlv(2, &value))
}
