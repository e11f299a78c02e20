//! A change to a reservation that stands.

use crate::{Bandwidth, Error, Moment, Timestamp, Timing, Window};

/// What to change of a reservation. The rest stays.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Amendment {
    /// The new bandwidth.
    pub bandwidth: Option<Bandwidth>,
    /// The new start.
    pub start: Option<Moment>,
    /// The new end.
    pub end: Option<Moment>,
}

impl Amendment {
    /// The bandwidth and window that it makes of a reservation's own.
    pub fn resolve(
        &self,
        bandwidth: Bandwidth,
        window: Window,
        now: Timestamp,
    ) -> Result<(Bandwidth, Window), Error> {
        if *self == Self::default() {
            return Err(Error::invalid(
                "name what to change: the bandwidth, the start, the end or a label",
            ));
        } else if self.bandwidth == Some(Bandwidth::ZERO) {
            return Err(Error::invalid("a bandwidth cannot be zero"));
        }
        let end = Some(self.end.unwrap_or(Moment::At(window.end())));
        let window = match self.start.filter(|start| *start != Moment::At(window.start())) {
            Some(start) => Timing { start: Some(start), end, duration: None }.resolve(now)?.0,
            // The start that it has may be long past.
            None => {
                Window::new(window.start(), end.map_or(Ok(window.end()), |end| end.resolve(now))?)?
            }
        };
        if window.end() <= now {
            let end = window.end();
            return Err(Error::invalid(format!("the end, {end}, is past: cancel to end it now")));
        }
        Ok((self.bandwidth.unwrap_or(bandwidth), window))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn resolve(start: Option<i64>, end: Option<i64>) -> Result<(i64, i64), String> {
        let time = Timestamp::saturating_from_unix;
        let at = |seconds| Moment::At(time(seconds));
        let amendment = Amendment { bandwidth: None, start: start.map(at), end: end.map(at) };
        let window = Window::new(time(100), time(2000)).unwrap();
        let resolved = amendment.resolve(Bandwidth::from_gbps(1), window, time(1000));
        resolved
            .map(|(_, new)| (new.start().unix(), new.end().unix()))
            .map_err(|error| error.message)
    }

    #[test]
    fn a_start_that_is_past_can_be_kept_but_not_chosen() {
        assert_eq!(resolve(None, Some(3000)), Ok((100, 3000)));
        assert_eq!(resolve(Some(100), Some(3000)), Ok((100, 3000)));
        assert_eq!(resolve(Some(1500), None), Ok((1500, 2000)));
        assert!(resolve(Some(200), None).unwrap_err().contains("is past"));
    }

    #[test]
    fn a_window_that_is_over_or_empty_is_refused() {
        assert!(resolve(None, Some(1000)).unwrap_err().contains("cancel"));
        assert!(resolve(Some(2000), None).unwrap_err().contains("not after"));
        assert!(resolve(None, None).unwrap_err().contains("name what to change"));
    }
}
