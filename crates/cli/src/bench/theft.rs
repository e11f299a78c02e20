//! How much of a virtual machine's time its host has given to others. A few percent spoil the slower calls.

use std::fs;

/// The stolen ticks and all ticks, when the watch began.
pub struct Theft(Option<[u64; 2]>);

/// The first line of `/proc/stat` has the ticks in each state, of which the eighth is stolen (`proc_stat(5)`).
fn ticks() -> Option<[u64; 2]> {
    let text = fs::read_to_string("/proc/stat").ok()?;
    let states: Vec<u64> =
        text.split_whitespace().skip(1).take(8).map_while(|word| word.parse().ok()).collect();
    Some([*states.get(7)?, states.iter().sum()])
}

impl Theft {
    pub fn watch() -> Self {
        Self(ticks())
    }

    /// The part that has been stolen since, where the system tells.
    pub fn percent(&self) -> Option<f64> {
        let (before, now) = self.0.zip(ticks())?;
        let [stolen, all] = [0, 1].map(|index| now[index].saturating_sub(before[index]));
        (all > 0).then(|| 100.0 * stolen as f64 / all as f64)
    }
}
