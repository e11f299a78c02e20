//! The TE database: the LSAs that `ospfd` has, and the links that they show to be up.

use std::{collections::BTreeMap, net::Ipv4Addr, time::Duration};

use tokio::time::Instant;

use super::{
    api::Notification,
    lsa::{Adjacency, Body, Far, Header, Malformed, ROUTER, TeLink},
};

/// `ospfd` reports a changed LSA as a deletion and then an update, so a deletion waits this long.
const DELETION_HOLD: Duration = Duration::from_millis(100);
/// A restarted `ospfd`, or a router whose link is back, has this long to repeat what it said before.
const RELEARNING: Duration = Duration::from_secs(60);
/// How long the TE LSA of a failed link is remembered.
const MEMORY: Duration = Duration::from_secs(24 * 3600);
/// Far more than an OSPF area can flood.
const MAX_LSAS: usize = 200_000;

/// Why an LSA is not in the database.
#[derive(Debug, thiserror::Error)]
pub enum Ignored {
    #[error("an LSA is too short for its header")]
    Header,
    #[error("an LSA of router {0} is malformed: {1}")]
    Body(Ipv4Addr, Malformed),
    #[error("there are more LSAs than the limit, {MAX_LSAS}")]
    Full,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    area: Ipv4Addr,
    router: Ipv4Addr,
    kind: u8,
    id: u32,
}

struct Entry {
    sequence: i32,
    body: Body,
    /// Whether it is a TE LSA that was withdrawn because its link failed. FRR sends it again 5 to
    /// 20 s after the adjacency is back, and until then this one stands in.
    remembered: bool,
}

/// One end of a link that is up.
#[derive(Clone, Copy, Debug)]
pub struct End<'a> {
    pub router: Ipv4Addr,
    pub link: &'a TeLink,
}

/// The LSAs that tell of links.
#[derive(Default)]
pub struct Database {
    entries: BTreeMap<Key, Entry>,
    /// When entries go, unless an update comes first.
    doomed: BTreeMap<Key, Instant>,
    next_expiry: Option<Instant>,
}

/// The ends that may belong to one link have the same medium.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Medium {
    /// The two routers, the lower id first.
    PointToPoint(Ipv4Addr, Ipv4Addr),
    Network(Ipv4Addr),
}

impl Database {
    /// Takes in a change.
    pub fn apply(&mut self, change: &Notification, now: Instant) -> Result<(), Ignored> {
        let (header, body) = Header::parse(&change.lsa).map_err(|_| Ignored::Header)?;
        let Header { kind, id, router, sequence, flushed } = header;
        let key = Key { area: change.area, router, kind, id };
        if change.deleted || flushed {
            let is_withdrawn = |entry: &Entry| !entry.remembered && entry.sequence <= sequence;
            if self.entries.get(&key).is_some_and(is_withdrawn) {
                self.doom(key, now + DELETION_HOLD);
            }
            return Ok(());
        }
        // What an LSA said before is void, even if its successor cannot be read.
        self.entries.remove(&key);
        self.doomed.remove(&key);
        if let Some(body) = Body::parse(&header, body).map_err(|why| Ignored::Body(router, why))? {
            if self.entries.len() >= MAX_LSAS {
                return Err(Ignored::Full);
            }
            self.entries.insert(key, Entry { sequence, body, remembered: false });
        }
        if kind == ROUTER {
            self.await_successors(key, now + RELEARNING);
        }
        Ok(())
    }

    /// Sets a deadline on the remembered LSAs of the links that this router LSA has up again.
    fn await_successors(&mut self, router: Key, deadline: Instant) {
        let own = self.entries.range(router..=Key { kind: u8::MAX, ..router });
        let back = own.filter(|(key, entry)| entry.remembered && !self.has_failed(**key));
        for key in back.map(|(key, _)| *key).collect::<Vec<_>>() {
            self.doom(key, self.doomed.get(&key).map_or(deadline, |time| deadline.min(*time)));
        }
    }

    /// Whether it is a TE LSA of which no link is in its router's router LSA.
    fn has_failed(&self, key: Key) -> bool {
        let body = |key| self.entries.get(&key).map(|entry| &entry.body);
        match (body(key), body(Key { kind: ROUTER, id: key.router.to_bits(), ..key })) {
            (Some(Body::TrafficEngineering(links)), Some(Body::Router(adjacencies))) => {
                !links.iter().any(|link| is_adjacent(link, adjacencies))
            }
            (Some(Body::TrafficEngineering(_)), _) => true,
            _ => false,
        }
    }

    /// Keeps what an earlier connection told only until the new one has had time to repeat it.
    pub fn reconnected(&mut self, now: Instant) {
        let current = self.entries.iter().filter(|(_, entry)| !entry.remembered);
        self.doomed.extend(current.map(|(key, _)| (*key, now + RELEARNING)));
        self.next_expiry = self.doomed.values().min().copied();
    }

    fn doom(&mut self, key: Key, time: Instant) {
        self.doomed.insert(key, time);
        self.next_expiry = Some(self.next_expiry.map_or(time, |next| next.min(time)));
    }

    /// When [`Self::expire`] may next have work.
    pub fn next_expiry(&self) -> Option<Instant> {
        self.next_expiry
    }

    /// Removes the entries whose time has come.
    pub fn expire(&mut self, now: Instant) {
        let due: Vec<_> = self.doomed.extract_if(.., |_, time| *time <= now).collect();
        for (key, _) in due {
            let has_failed = self.has_failed(key);
            match self.entries.get_mut(&key) {
                Some(entry) if has_failed && !entry.remembered => {
                    entry.remembered = true;
                    self.doomed.insert(key, now + MEMORY);
                }
                _ => {
                    self.entries.remove(&key);
                }
            }
        }
        self.next_expiry = self.doomed.values().min().copied();
    }

    /// The links that are up, and the broadcast networks that have too many routers to be one.
    ///
    /// A router that is cut off cannot withdraw its LSAs, so both ends must tell of a link. And a
    /// TE LSA can outlast its adjacency, so each end's router LSA must have the link too.
    pub fn links(&self) -> (Vec<[End<'_>; 2]>, Vec<Ipv4Addr>) {
        let mut media: BTreeMap<_, Vec<End>> = BTreeMap::new();
        let mut adjacent: (_, &[Adjacency]) = (None, &[]);
        // By the order of the keys, a router's router LSA comes before its TE LSAs.
        for (&Key { area, router, .. }, entry) in &self.entries {
            match &entry.body {
                Body::Router(adjacencies) => adjacent = (Some((area, router)), adjacencies),
                Body::TrafficEngineering(links) if adjacent.0 == Some((area, router)) => {
                    for link in links.iter().filter(|link| is_adjacent(link, adjacent.1)) {
                        let medium = match link.far {
                            Far::Router(far) => {
                                Medium::PointToPoint(router.min(far), router.max(far))
                            }
                            Far::Network(address) => Medium::Network(address),
                        };
                        let ends = media.entry((area, medium)).or_default();
                        // After a restart, a router may tell of one link under two LSA ids.
                        let is_same =
                            |end: &End| (end.router, end.link.local) == (router, link.local);
                        if !(entry.remembered && ends.iter().any(is_same)) {
                            ends.retain(|end| !is_same(end));
                            ends.push(End { router, link });
                        }
                    }
                }
                Body::TrafficEngineering(_) => {}
            }
        }
        let mut links = Vec::new();
        let mut crowded = Vec::new();
        for ((_, medium), ends) in media {
            match (medium, &ends[..]) {
                (Medium::Network(_), &[a, z]) if a.router != z.router => links.push([a, z]),
                (Medium::Network(address), [_, _, _, ..]) => crowded.push(address),
                (Medium::Network(_), _) => {}
                (Medium::PointToPoint(..), _) => links.extend(pair_up(ends)),
            }
        }
        (links, crowded)
    }
}

fn is_adjacent(link: &TeLink, adjacencies: &[Adjacency]) -> bool {
    adjacencies.iter().filter(|adjacency| adjacency.far == link.far).any(|adjacency| {
        let unnumbered = adjacency.interface.octets()[0] == 0;
        unnumbered || link.local.is_none_or(|local| local == adjacency.interface)
    })
}

/// Pairs the ends between two routers by their addresses, since links may run in parallel.
fn pair_up(mut ends: Vec<End<'_>>) -> Vec<[End<'_>; 2]> {
    let only_pair = ends.len() == 2;
    let mut links = Vec::new();
    while let Some(z) = ends.pop() {
        let faces = |a: &End| {
            let claims = [(a.link.remote, z.link.local), (z.link.remote, a.link.local)];
            let mut known =
                claims.into_iter().filter_map(|(said, is)| Some(said? == is?)).peekable();
            a.router != z.router && (only_pair || known.peek().is_some()) && known.all(|same| same)
        };
        if let Some(index) = ends.iter().position(faces) {
            links.push([ends.remove(index), z]);
        }
    }
    links
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ospf::samples::{router_lsa, te_link, te_lsa};

    fn apply(database: &mut Database, deleted: bool, lsa: Vec<u8>, now: Instant) {
        database.apply(&Notification { deleted, area: Ipv4Addr::UNSPECIFIED, lsa }, now).unwrap();
    }

    fn one_link(now: Instant) -> Database {
        let mut database = Database::default();
        for (router, neighbour) in [(1, 2), (2, 1)] {
            assert_eq!(database.links().0.len(), 0);
            apply(&mut database, false, router_lsa(router, &[neighbour]), now);
            apply(&mut database, false, te_lsa(router, 1, &te_link(router, neighbour)), now);
        }
        assert_eq!(database.links().0.len(), 1);
        database
    }

    fn links_at(database: &mut Database, time: Instant) -> usize {
        database.expire(time);
        database.links().0.len()
    }

    #[test]
    fn a_link_is_down_once_either_router_loses_the_adjacency() {
        let now = Instant::now();
        let mut database = one_link(now);
        apply(&mut database, false, router_lsa(2, &[3]), now);
        assert_eq!(links_at(&mut database, now), 0);
    }

    #[test]
    fn a_deletion_counts_only_if_no_update_follows() {
        let now = Instant::now();
        let lsa = te_lsa(1, 1, &te_link(1, 2));
        let mut database = one_link(now);
        apply(&mut database, true, lsa.clone(), now);
        assert_eq!(links_at(&mut database, now), 1);
        apply(&mut database, false, lsa.clone(), now);
        assert_eq!(links_at(&mut database, now + DELETION_HOLD), 1);

        let flushed = [&3600_u16.to_be_bytes(), &lsa[2..]].concat();
        apply(&mut database, false, flushed, now);
        assert_eq!(database.next_expiry(), Some(now + DELETION_HOLD));
        assert_eq!(links_at(&mut database, now + DELETION_HOLD), 0);
    }

    #[test]
    fn a_link_is_back_with_its_adjacency_and_stays_only_if_its_lsa_follows() {
        for follows in [true, false] {
            let now = Instant::now();
            let lsa = te_lsa(1, 1, &te_link(1, 2));
            let mut database = one_link(now);
            apply(&mut database, false, router_lsa(1, &[]), now);
            apply(&mut database, true, lsa.clone(), now);
            assert_eq!(links_at(&mut database, now + DELETION_HOLD), 0);

            let back = now + MEMORY / 2;
            assert_eq!(links_at(&mut database, back), 0);
            apply(&mut database, false, router_lsa(1, &[2]), back);
            // `ospfd` reports the deletion again when it drops the flushed LSA.
            apply(&mut database, true, lsa.clone(), back);
            assert_eq!(links_at(&mut database, back + RELEARNING / 2), 1);
            if follows {
                apply(&mut database, false, lsa, back + RELEARNING / 2);
            }
            assert_eq!(links_at(&mut database, back + RELEARNING), usize::from(follows));
        }
    }

    #[test]
    fn a_remembered_lsa_gives_way_to_one_under_another_id() {
        let now = Instant::now();
        let mut database = one_link(now);
        apply(&mut database, false, router_lsa(1, &[]), now);
        apply(&mut database, true, te_lsa(1, 1, &te_link(1, 2)), now);
        database.expire(now + DELETION_HOLD);
        apply(&mut database, false, router_lsa(1, &[2]), now);
        let newer = TeLink { metric: Some(77), ..te_link(1, 2) };
        apply(&mut database, false, te_lsa(1, 0, &newer), now);
        assert_eq!(*database.links().0[0][0].link, newer);
    }

    #[test]
    fn what_a_restarted_ospfd_does_not_repeat_goes_after_a_while() {
        let now = Instant::now();
        let mut database = one_link(now);
        database.reconnected(now);
        apply(&mut database, false, router_lsa(1, &[2]), now);
        assert_eq!(links_at(&mut database, now + RELEARNING / 2), 1);
        assert_eq!(links_at(&mut database, now + RELEARNING), 0);
    }

    #[test]
    fn parallel_links_are_paired_by_their_addresses() {
        let end = |router, local: u8, remote: u8| {
            let [local, remote] = [local, remote].map(|last| Some(Ipv4Addr::new(10, 0, 0, last)));
            (Ipv4Addr::from_bits(router), TeLink { local, remote, ..te_link(1, 2) })
        };
        let ends = [end(1, 1, 2), end(1, 5, 6), end(1, 9, 10), end(2, 2, 1), end(2, 6, 5)];
        let links =
            pair_up(ends.iter().map(|(router, link)| End { router: *router, link }).collect());
        let last_bytes = |link: &[End; 2]| link.map(|end| end.link.local.unwrap().octets()[3]);
        assert_eq!(links.iter().map(last_bytes).collect::<Vec<_>>(), [[5, 6], [1, 2]]);
    }
}
