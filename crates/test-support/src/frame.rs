//! Ethernet frames, as tests describe them and as they are on the wire.

use std::net::{IpAddr, SocketAddr};

/// An Ethernet frame.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    pub destination: [u8; 6],
    /// The outermost first: each tag's type, and its priority and VLAN.
    pub tags: Vec<(u16, u16)>,
    /// The addresses of its UDP packet. Without them it is not IP.
    pub udp: Option<(SocketAddr, SocketAddr)>,
    pub dscp: u8,
    /// Tells it from other frames.
    pub serial: u32,
    /// The bytes of its payload.
    pub length: u16,
}

impl Frame {
    /// The source of every frame, by which they are told from a host's own.
    pub const SOURCE: [u8; 6] = [2, 0, 0, 0, 0x1d, 0xc0];

    /// An untagged frame that is not IP.
    pub fn plain() -> Self {
        let destination = [2, 0, 0, 0, 0, 0xfe];
        Self { destination, tags: Vec::new(), udp: None, dscp: 0, serial: 0, length: 64 }
    }

    /// An untagged UDP packet, of IPv4 or IPv6 as the addresses are.
    pub fn udp(from: &str, to: &str) -> Self {
        Self { udp: Some((from.parse().unwrap(), to.parse().unwrap())), ..Self::plain() }
    }

    pub fn ipv4() -> Self {
        Self::udp("192.0.2.1:4000", "198.51.100.1:5000")
    }

    pub fn ipv6() -> Self {
        Self::udp("[2001:db8:1::1]:4000", "[2001:db8:2::1]:5000")
    }

    /// The frame inside one more 802.1Q tag.
    pub fn tagged(&self, vlan: u16, pcp: u16) -> Self {
        let tags = [(0x8100, pcp << 13 | vlan)].into_iter().chain(self.tags.clone()).collect();
        Self { tags, ..self.clone() }
    }

    pub fn marked(&self, dscp: u8) -> Self {
        Self { dscp, ..self.clone() }
    }

    pub fn numbered(&self, serial: u32) -> Self {
        Self { serial, ..self.clone() }
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = [self.destination, Self::SOURCE].concat();
        bytes.extend(self.tags.iter().flat_map(|(kind, control)| words(&[*kind, *control])));
        let class = u16::from(self.dscp) << 2;
        let length = self.length + 8;
        match self.udp.map(|(from, to)| (from.ip(), to.ip())) {
            Some((IpAddr::V4(from), IpAddr::V4(to))) => {
                let mut header = words(&[0x4500 | class, 20 + length, 0, 0, 0x4011, 0]);
                header.extend([from.octets(), to.octets()].concat());
                let sum = checksum(&header);
                header[10..12].copy_from_slice(&sum.to_be_bytes());
                bytes.extend([words(&[0x0800]), header].concat());
            }
            Some((IpAddr::V6(from), IpAddr::V6(to))) => {
                bytes.extend(words(&[0x86dd, 0x6000 | class << 4, 0, length, 0x1140]));
                bytes.extend([from.octets(), to.octets()].concat());
            }
            // The type for local experiments, in IEEE 802.
            _ => bytes.extend(words(&[0x88b5])),
        }
        if let Some((from, to)) = self.udp {
            bytes.extend(words(&[from.port(), to.port(), length, 0]));
        }
        bytes.resize(bytes.len() + usize::from(self.length) - 4, 0);
        bytes.extend(self.serial.to_be_bytes());
        bytes
    }

    /// Reads what [`Self::to_bytes`] wrote, and panics if any other byte has changed.
    pub fn from_bytes(bytes: &[u8]) -> Self {
        fn array<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
            bytes[at..at + N].try_into().unwrap()
        }
        let word = |at| u16::from_be_bytes(array(bytes, at));
        let mut frame = Self { destination: array(bytes, 0), ..Self::plain() };
        let mut at = 12;
        while matches!(word(at), 0x8100 | 0x88a8) {
            frame.tags.push((word(at), word(at + 2)));
            at += 4;
        }
        let ipv4 = |offset| IpAddr::from(array::<4>(bytes, at + offset));
        let ipv6 = |offset| IpAddr::from(array::<16>(bytes, at + offset));
        let packet = match word(at) {
            0x0800 => Some((ipv4(14), ipv4(18), word(at + 2) >> 2, 20)),
            0x86dd => Some((ipv6(10), ipv6(26), word(at + 2) >> 6, 40)),
            _ => None,
        };
        at += 2;
        if let Some((from, to, dscp, header)) = packet {
            at += header;
            frame.udp = Some(((from, word(at)).into(), (to, word(at + 2)).into()));
            frame.dscp = dscp as u8 & 63;
            at += 8;
        }
        frame.length = (bytes.len() - at) as u16;
        frame.serial = u32::from_be_bytes(array(bytes, bytes.len() - 4));
        assert_eq!(frame.to_bytes(), bytes, "a frame was damaged");
        frame
    }
}

fn words(words: &[u16]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

/// RFC 1071.
fn checksum(header: &[u8]) -> u16 {
    let sum: u32 = header.chunks(2).map(|pair| u32::from(pair[0]) << 8 | u32::from(pair[1])).sum();
    let folded = (sum & 0xffff) + (sum >> 16);
    !((folded & 0xffff) + (folded >> 16)) as u16
}
