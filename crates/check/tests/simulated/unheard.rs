//! Members that have never advertised could be anything, so a refusal that they might lift says so.

use std::collections::BTreeSet;

use idc_model::{Backups, Code, Scheme};
use idc_sim::World;
use proptest::{collection::btree_set, option, prelude::*};

use crate::{
    meshes::{Mesh, fan},
    words::*,
};

const DOMAINS: usize = 7;

/// A request from the domain 0 to the domain 1, in a mesh of which only some have started.
#[derive(Clone, Debug)]
struct Case {
    borders: BTreeSet<(usize, usize)>,
    stopped: BTreeSet<usize>,
    via: Option<usize>,
    avoid: Option<usize>,
}

impl Case {
    fn borders(&self, a: usize, z: usize) -> bool {
        self.borders.contains(&(a.min(z), a.max(z)))
    }

    fn heard(&self) -> BTreeSet<usize> {
        (0..DOMAINS).fold(BTreeSet::from([0]), |heard, _| {
            let next = (0..DOMAINS).filter(|far| {
                !self.stopped.contains(far) && heard.iter().any(|near| self.borders(*near, *far))
            });
            next.chain(heard.iter().copied()).collect()
        })
    }

    fn has_walk(&self, walk: &[usize], may_step: &dyn Fn(usize, usize) -> bool) -> bool {
        let last = walk[walk.len() - 1];
        if last == 1 {
            return self.via.is_none_or(|via| walk.contains(&via));
        }
        (0..DOMAINS)
            .filter(|next| !walk.contains(next) && self.avoid != Some(*next))
            .any(|next| may_step(last, next) && self.has_walk(&[walk, &[next]].concat(), may_step))
    }

    fn expected(&self) -> Result<(), Code> {
        let heard = self.heard();
        if self.has_walk(&[0], &|a, z| self.borders(a, z) && heard.contains(&z)) {
            return Ok(());
        }
        let might_border = |a, z| self.borders(a, z) || !(heard.contains(&a) || heard.contains(&z));
        // Nothing is proven of a port in a domain that has not been heard from.
        let is_open = !heard.contains(&1) || self.has_walk(&[0], &might_border);
        Err(if is_open { Code::PeerUnavailable } else { Code::NoPath })
    }

    fn world(&self) -> World {
        let hosts = (0..DOMAINS).map(|domain| format!("d{domain}:n:host"));
        let mesh = hosts.fold(Mesh::default(), |mesh, host| mesh.edge(&host, ""));
        let mesh = self.borders.iter().fold(mesh, |mesh, (a, z)| {
            mesh.join(&format!("d{a}:n:to{z}"), &format!("d{z}:n:to{a}"), "")
        });
        let running = (0..DOMAINS).filter(|domain| !self.stopped.contains(domain));
        with_only(&mesh, running.map(|domain| format!("d{domain}")))
    }
}

fn case() -> impl Strategy<Value = Case> {
    let border = (0..DOMAINS - 1).prop_flat_map(|a| (Just(a), a + 1..DOMAINS));
    let place = || option::of(2..DOMAINS);
    (btree_set(border, 5..11), btree_set(1..DOMAINS, 1..4), place(), place()).prop_map(
        |(borders, stopped, via, avoid)| Case {
            borders,
            stopped,
            via,
            avoid: avoid.filter(|_| avoid != via),
        },
    )
}

fn with_only(mesh: &Mesh, running: impl IntoIterator<Item = impl AsRef<str>>) -> World {
    let mut world = World::stopped(&mesh.build(), 1);
    for domain in running {
        world.start(domain.as_ref());
    }
    world.run_for(seconds(3));
    world
}

proptest! {
    #[test]
    fn no_path_is_said_only_where_no_unheard_member_could_help(case in case()) {
        let mut asked = request("d0:n:host", "d1:n:host", "1G", hours(1, 2));
        let place = |domain| format!("d{domain}").parse().unwrap();
        asked.circuit.constraints.via.extend(case.via.map(place));
        asked.circuit.constraints.avoid.extend(case.avoid.map(place));
        let answer = path(&mut case.world(), "d0", asked);
        prop_assert_eq!(answer.map(drop).map_err(|error| error.code), case.expected());
    }
}

#[test]
fn a_controller_alone_among_hundreds_of_members_names_one_that_is_missing() {
    let mut world = with_only(&fan(300), ["src"]);
    for scheme in Scheme::ALL {
        refused(path(&mut world, "src", by(scheme, through_fan("1G"))), Code::PeerUnavailable);
    }
}

#[test]
fn a_backup_that_only_unheard_members_could_carry_is_not_called_impossible() {
    let mesh = fan(1)
        .join("src:n:near", "near:n:src", "")
        .join("near:n:far", "far:n:near", "")
        .join("far:n:dst", "dst:n:far", "");
    let mut world = with_only(&mesh, ["src", "m1", "dst"]);
    let asked = protected(Backups::Dedicated, 1, through_fan("1G"));
    refused(world.order("src", reserve(asked.clone())), Code::PeerUnavailable);
    for domain in ["near", "far"] {
        world.restart(domain);
    }
    assert_eq!(domains_of(&book(&mut world, asked).path), "src near far dst");
}

#[test]
fn a_backup_that_no_unheard_member_could_carry_is_impossible() {
    // Both ways into the destination lie in one duct. The way by `near` might be the cheapest.
    let duct = "risk_groups = ['duct']";
    let mesh = Mesh::default()
        .edge("src:n:host", "")
        .edge("dst:n:host", "")
        .join("src:n:near", "near:n:src", "metric = 1")
        .join("near:n:mid", "mid:a:near", "metric = 1");
    let mesh = ["a", "b"].into_iter().fold(mesh, |mesh, way| {
        mesh.join(&format!("src:n:{way}"), &format!("mid:{way}:src"), "metric = 9")
            .join(&format!("mid:{way}:dst"), &format!("dst:{way}:mid"), "")
            .join(&format!("dst:{way}:n"), &format!("dst:n:{way}"), duct)
    });
    let mut world = with_only(&mesh, ["src", "mid", "dst"]);
    let asked = protected(Backups::Dedicated, 1, through_fan("1G"));
    refused(world.order("src", reserve(asked)), Code::NoPath);
}
