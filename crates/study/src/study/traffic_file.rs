//! Reads a file of traffic. What it leaves out stays as it was.

use std::collections::BTreeSet;

use idc_model::{
    Backups, LabelSet, Protection, Resilience, Seconds, Share, Timing,
    file::{Problem, Problems, Table, read_toml},
};

use super::traffic::{Class, Size, Traffic};

const LARGEST_FILE: usize = 1 << 20;
const MAX_CLASSES: usize = 32;
const MAX_DURATION: Seconds = Seconds(3650 * 86_400);

impl Traffic {
    /// This traffic, with what a file says in the place of its own.
    pub fn parse(self, bytes: &[u8]) -> Result<(Self, Vec<Problem>), Problems> {
        if bytes.len() > LARGEST_FILE {
            return Err(Problem::new("a file of traffic may have at most 1 MiB").into());
        }
        read_toml(bytes, |table| {
            let mut names = BTreeSet::new();
            let limits =
                [("blocking", self.max_blocking[0]), ("scheduled_blocking", self.max_blocking[1])];
            let traffic = Self {
                classes: mix(table, "class", self.classes, |table| class(table, &mut names)),
                sizes: mix(table, "size", self.sizes, size),
                protection: mix(table, "protection", self.protection, protection),
                nodes: table.tables("node", |table| {
                    let weight = table.number("weight", 0.0..=1e12).unwrap_or(1.0);
                    Some((table.required::<String>("name")?.trim().to_owned(), weight))
                }),
                advance_share: table.optional("advance_share").or(self.advance_share),
                max_blocking: limits
                    .map(|(key, default)| table.number(key, 0.000_001..=0.1).unwrap_or(default)),
            };
            if !traffic.is_optical() && traffic.sizes.iter().any(|(size, _)| size.is_optical()) {
                table.problem("size", "the sizes are all wavelengths or all bandwidths");
            } else if traffic.is_optical()
                && traffic.classes.iter().any(|class| class.changes > 0.0)
            {
                table.problem("class", "only a packet circuit changes its rate");
            }
            Some(traffic)
        })
    }
}

fn mix<T>(
    table: &mut Table,
    key: &'static str,
    default: Vec<T>,
    read: impl FnMut(&mut Table) -> Option<T>,
) -> Vec<T> {
    if table.count(key) > MAX_CLASSES {
        table.problem(key, format!("a file may have at most {MAX_CLASSES} [[{key}]] tables"));
    }
    Some(table.tables(key, read)).filter(|own| !own.is_empty()).unwrap_or(default)
}

fn share(table: &mut Table) -> f64 {
    let share = table.optional("share").map_or(1.0, Share::fraction);
    if share == 0.0 {
        table.problem("share", "share: it cannot be zero; leave the table out");
    }
    share
}

/// One time, or the least and the most, above `floor`.
fn times(table: &mut Table, key: &'static str, floor: Seconds) -> Option<[f64; 2]> {
    let problems = table.problem_count();
    let range = match table.list::<Seconds>(key)[..] {
        [only] => Some([only; 2]),
        [least, most] => Some([least, most]),
        _ => None,
    };
    let range =
        range.filter(|[least, most]| floor < *least && least <= most && *most <= MAX_DURATION);
    if range.is_none() && table.has(key) && table.problem_count() == problems {
        table.problem(
            key,
            format!(
                "{key}: give one time, or the least and the most, above {floor} and up to {MAX_DURATION}"
            ),
        );
    }
    range.map(|range| range.map(|time| time.0 as f64))
}

fn class(table: &mut Table, names: &mut BTreeSet<String>) -> Option<Class> {
    let name = table.required::<String>("name").map(|name| name.trim().to_owned());
    if name
        .as_ref()
        .is_some_and(|name| name.is_empty() || name.len() > 100 || !names.insert(name.clone()))
    {
        table.problem("name", "name: each class has its own, of 1 to 100 bytes");
    }
    table.require("holding");
    let share = share(table);
    let holding = times(table, "holding", Seconds(0));
    let ahead = times(table, "ahead", Timing::GRACE);
    let priority = table.number("priority", 0..=Resilience::HIGHEST_PRIORITY).unwrap_or(0);
    let preemptible = table.flag("preemptible").unwrap_or(false);
    let changes = table.number("changes", 0.0..=100.0).unwrap_or(0.0);
    Some(Class { name: name?, share, holding: holding?, ahead, priority, preemptible, changes })
}

fn size(table: &mut Table) -> Option<(Size, f64)> {
    let share = share(table);
    let count = table.number("wavelengths", 1..=LabelSet::HIGHEST);
    if table.has("wavelengths") {
        table.refuse("bandwidth", "wavelengths decide their own bandwidth");
        return Some((Size::Wavelengths(count?), share));
    }
    Some((Size::Packets(table.required("bandwidth")?), share))
}

fn protection(table: &mut Table) -> Option<(Option<Protection>, f64)> {
    let share = share(table);
    let backups = table.optional("protect").unwrap_or(Backups::Shared);
    let survive = table.number("survive", 0..=Protection::MAX_FAILURES).unwrap_or(1);
    Some(((survive > 0).then_some(Protection { backups, survive }), share))
}
