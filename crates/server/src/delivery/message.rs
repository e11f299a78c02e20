//! Writes the one message that tells an owner what has happened to their circuits.

use std::collections::BTreeMap;

use idc_model::{DomainName, EventKind, Reservation, ReservationId, State, StateChange};

/// The most circuits that are described under one heading. The rest are only counted.
const MAX_DESCRIBED: usize = 100;

/// What an owner is told of, the most pressing first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Topic {
    Down,
    Preempted,
    Rerouted,
    Outage,
    Ending,
    /// It was down, and is up again.
    Recovered,
}

impl Topic {
    fn words(self) -> &'static str {
        match self {
            Self::Down => "down",
            Self::Preempted => "pre-empted",
            Self::Rerouted => "moved off a failure",
            Self::Outage => "touched by a planned outage",
            Self::Ending => "about to end",
            Self::Recovered => "up again after a failure",
        }
    }
}

type News = (Topic, StateChange);

/// What has happened to one owner's circuits since their last message.
#[derive(Default)]
pub(super) struct Digest {
    /// Each circuit as it last was, and what there is to tell of it.
    circuits: BTreeMap<ReservationId, (Box<Reservation>, Vec<News>)>,
}

impl Digest {
    pub(super) fn is_empty(&self) -> bool {
        self.circuits.is_empty()
    }

    /// Takes in an event. With `was_down`, its owner knows the circuit as down.
    pub(super) fn add(&mut self, mut event: StateChange, was_down: bool) {
        let Some(now) = event.snapshot.take() else { return };
        let topic = match event.kind {
            EventKind::Down if event.state == State::Down => Some(Topic::Down),
            EventKind::Up if was_down => Some(Topic::Recovered),
            EventKind::Moved if now.home_path.is_some() => Some(Topic::Rerouted),
            EventKind::Preempted => Some(Topic::Preempted),
            EventKind::Outage => Some(Topic::Outage),
            EventKind::Ending => Some(Topic::Ending),
            _ => None,
        };
        let earlier = self.circuits.remove(&event.reservation);
        let mut topics = earlier.map(|(_, topics)| topics).unwrap_or_default();
        let id = event.reservation.clone();
        if let Some(topic) = topic {
            // Of a circuit's failures and recoveries, the latest stands for all.
            let is_of_failures =
                |topic| matches!(topic, Topic::Down | Topic::Rerouted | Topic::Recovered);
            topics.retain(|(earlier, _)| {
                *earlier != topic && !(is_of_failures(*earlier) && is_of_failures(topic))
            });
            topics.push((topic, event));
        }
        if !topics.is_empty() {
            self.circuits.insert(id, (now, topics));
        }
    }

    fn by_topic(&self) -> BTreeMap<Topic, Vec<(&Reservation, &StateChange)>> {
        let mut all = BTreeMap::<_, Vec<_>>::new();
        for (now, topics) in self.circuits.values() {
            for (topic, event) in topics {
                all.entry(*topic).or_default().push((&**now, event));
            }
        }
        all
    }

    /// A lone circuit is named by its description, or else by its id.
    pub(super) fn subject(&self, domain: &DomainName) -> String {
        let part = |(topic, all): (Topic, Vec<(&Reservation, _)>)| match all[..] {
            [(only, _)] if self.circuits.len() == 1 => {
                format!("{} is {}", name(only), topic.words())
            }
            [_] => format!("1 circuit is {}", topic.words()),
            _ => format!("{} circuits are {}", all.len(), topic.words()),
        };
        format!(
            "[idc {domain}] {}",
            self.by_topic().into_iter().map(part).collect::<Vec<_>>().join(", ")
        )
    }

    pub(super) fn body(&self) -> String {
        let mut lines = Vec::new();
        for (topic, all) in self.by_topic() {
            lines.push(format!("== {} ({}) ==\n", topic.words(), all.len()));
            lines.extend(all.iter().take(MAX_DESCRIBED).map(|(now, event)| describe(now, event)));
            if let Some(more @ 1..) = all.len().checked_sub(MAX_DESCRIBED) {
                lines.push(format!("and {more} more, which `idc list` shows\n"));
            }
        }
        lines.push("`idc diagnose ID` says where a circuit breaks, and `idc modify ID --end TIME` extends one.\n".to_owned());
        lines.join("\n")
    }
}

fn on_one_line(text: &str) -> String {
    text.replace(
        |letter: char| letter.is_control() || matches!(letter, '\u{2028}' | '\u{2029}'),
        " ",
    )
}

fn name(reservation: &Reservation) -> String {
    match reservation.description.as_str() {
        "" => reservation.id.to_string(),
        description => {
            // A reader would decode what looks like an encoded word (RFC 2047), line breaks and all.
            let text = on_one_line(description).replace("=?", "= ?");
            format!("\"{}\"", text.chars().take(80).collect::<String>())
        }
    }
}

fn describe(now: &Reservation, event: &StateChange) -> String {
    let Reservation { id, from, to, bandwidth, window, state, .. } = now;
    let mut facts = vec![
        format!("{id}  {}", now.description),
        format!("  {from} to {to}, {bandwidth} {window}"),
        format!(
            "  at {}{}",
            event.time,
            event.note.as_ref().map(|note| format!(": {note}")).unwrap_or_default()
        ),
        format!(
            "  now {state}{}",
            now.problem.as_ref().map(|problem| format!(": {problem}")).unwrap_or_default()
        ),
    ];
    facts.extend(
        now.detours
            .iter()
            .take(MAX_DESCRIBED)
            .map(|detour| format!("  it takes a detour {}", detour.window)),
    );
    facts.iter().map(|fact| on_one_line(fact).trim_end().to_owned() + "\n").collect()
}
