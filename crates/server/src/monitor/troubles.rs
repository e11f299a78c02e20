//! Decides what is wrong, and puts it into words.

use idc_model::{Trouble, TroubleKind as Kind};

use super::inspector::Report;

/// Windows are whole seconds, so more than this shows in when circuits come and go.
const MAX_CLOCK_OFFSET_US: u64 = 2_000_000;

impl Report {
    pub(super) fn troubles(&self) -> Vec<Trouble> {
        let vitals = &self.vitals;
        let mut all = Vec::new();
        let mut add = |kind, subject: &dyn ToString, message| {
            all.push(Trouble { kind, subject: subject.to_string(), message });
        };
        for (id, problem) in &vitals.down.named {
            add(Kind::Down, id, problem.clone());
        }
        for peer in vitals.peers.iter().filter(|peer| !peer.connected) {
            let cause = peer.problem.as_deref().unwrap_or("it has not answered yet");
            add(Kind::Peer, &peer.domain, format!("down since {}: {cause}", peer.since));
        }
        let is_distant = |domain: &&_| vitals.peers.iter().all(|peer| peer.domain != **domain);
        let is_trusted = |domain: &&_| vitals.distrust.iter().all(|(member, _)| member != *domain);
        for domain in vitals.unreachable.iter().filter(is_distant).filter(is_trusted) {
            let message = "no neighbour leads to it: it is down or cut off, or lacks a trust file";
            add(Kind::Member, domain, message.to_owned());
        }
        for (member, cause) in &vitals.distrust {
            add(Kind::Trust, member, cause.clone());
        }
        for (port, remote) in &vitals.one_sided_borders {
            add(Kind::Border, port, format!("unused: it names {remote}, which does not name it"));
        }
        for (peer, &offset) in &vitals.clock_offsets_us {
            if offset.unsigned_abs() > MAX_CLOCK_OFFSET_US {
                let side = if offset > 0 { "ahead of" } else { "behind" };
                let seconds = (offset.unsigned_abs() + 500_000) / 1_000_000;
                add(Kind::Clock, peer, format!("its clock is {seconds} s {side} this one"));
            }
        }
        for ending in self.endings.iter() {
            if let Some(advice) = ending.advice(self.now) {
                add(Kind::Certificate, &ending.what, advice);
            }
        }
        for device in &vitals.devices {
            if let Some(cause) = &device.problem {
                add(Kind::Device, &device.node, format!("out of reach: {cause}"));
            }
        }
        for (id, problem) in &vitals.stuck {
            add(Kind::Circuit, id, format!("a device does not do as it is told: {problem}"));
        }
        for outage in &vitals.failures {
            let since = outage.window.start();
            let cause = outage.cause;
            add(Kind::Link, &outage.place, format!("failed since {since} ({cause})"));
        }
        for (kind, troubled) in
            [(Kind::Unprotected, &vitals.unprotected), (Kind::Misfit, &vitals.misfits)]
        {
            for (id, problem) in &troubled.named {
                add(kind, id, problem.clone());
            }
        }
        for (node, count) in &vitals.strays {
            let what = if *count == 1 {
                "a cross-connect".into()
            } else {
                format!("{count} cross-connects")
            };
            let message = format!("no record accounts for {what} on it: see `idc device strays`");
            add(Kind::Stray, node, message);
        }
        all.extend(self.other_troubles.iter().cloned());
        all
    }
}
