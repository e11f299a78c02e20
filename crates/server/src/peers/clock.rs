//! Compares a neighbour's clock with this one, by the times on its frames.

use std::time::Duration;

use idc_proto::v1::peer;

use crate::clock::wall_clock;

/// How often the time is sent to a neighbour.
pub(super) const INTERVAL: Duration = Duration::from_secs(5);

/// A frame that says nothing but the time.
pub(super) fn frame() -> peer::Frame {
    peer::Frame { clock_us: wall_clock().0, ..Default::default() }
}

/// How far the clock on a frame that has just arrived is ahead, in microseconds.
pub(super) fn offset_of(frame: &peer::Frame) -> Option<i64> {
    (frame.clock_us != 0).then(|| frame.clock_us.saturating_sub(wall_clock().0))
}

/// The last two offsets of a neighbour that sends its time.
#[derive(Clone, Copy, Default)]
pub(super) struct Offsets([Option<i64>; 2]);

impl Offsets {
    pub(super) fn note(&mut self, offset_us: i64) {
        self.0 = [self.0[1], Some(offset_us)];
    }

    /// A frame that is held up makes its clock seem behind, so the higher is nearer the truth.
    pub(super) fn best_us(self) -> Option<i64> {
        self.0[0].max(self.0[1])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_late_frame_is_not_taken_for_a_clock_that_is_behind() {
        let mut offsets = Offsets::default();
        let best = [-100, -3_000_000, -200, -9_000_000, -9_000_100].map(|offset| {
            offsets.note(offset);
            offsets.best_us().unwrap()
        });
        assert_eq!(best, [-100, -100, -200, -200, -9_000_000]);
    }
}
