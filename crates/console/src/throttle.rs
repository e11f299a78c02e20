//! Limits guesses at passwords, for each name and for each address.

use std::{
    collections::HashMap,
    net::{IpAddr, Ipv6Addr},
};

use idc_model::{Seconds, Timestamp};

const MAX_KEYS: usize = 20_000;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Key {
    Name(String),
    Address(IpAddr),
}

impl Key {
    /// How many wrong guesses may come at once, and how long it takes to earn another.
    fn allowance(&self) -> (u64, Seconds) {
        match self {
            Self::Name(_) => (5, Seconds(60)),
            Self::Address(_) => (30, Seconds(10)),
        }
    }
}

/// The address that limits are kept by. One machine commonly has a whole IPv6 /64.
pub fn machine_of(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        address => address,
    }
}

/// Who is guessing, and at whose password.
pub(crate) struct Guess([Key; 2]);

impl Guess {
    pub(crate) fn new(name: &str, from: IpAddr) -> Self {
        Self([Key::Name(name.to_lowercase()), Key::Address(machine_of(from))])
    }
}

/// For each key, the time at which all of its guesses will have been earned back.
#[derive(Default)]
pub(crate) struct Throttle(HashMap<Key, Timestamp>);

impl Throttle {
    /// Counts a guess before it is checked, so that many at once gain nothing; or says how long to wait.
    pub(crate) fn charge(&mut self, guess: &Guess, now: Timestamp) -> Result<(), Seconds> {
        self.0.retain(|_, clear| now < *clear);
        let wait = |key: &Key| {
            let (burst, interval) = key.allowance();
            match self.0.get(key) {
                Some(clear) => clear.since(now).0.saturating_sub((burst - 1) * interval.0),
                None if self.0.len() >= MAX_KEYS => interval.0,
                None => 0,
            }
        };
        if let Some(wait @ 1..) = guess.0.iter().map(wait).max() {
            return Err(Seconds(wait));
        }
        for key in &guess.0 {
            let clear = self.0.entry(key.clone()).or_insert(now);
            *clear = *clear + key.allowance().1;
        }
        Ok(())
    }

    /// Takes back the charge for a guess that was right, and no other.
    pub(crate) fn refund(&mut self, guess: &Guess) {
        for key in &guess.0 {
            if let Some(clear) = self.0.get_mut(key) {
                let earlier = clear.unix().saturating_sub_unsigned(key.allowance().1.0);
                *clear = Timestamp::saturating_from_unix(earlier);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const START: Timestamp = Timestamp::saturating_from_unix(1000);

    fn guess(name: &str, from: &str) -> Guess {
        Guess::new(name, from.parse().unwrap())
    }

    #[test]
    fn a_name_gets_five_guesses_and_then_one_a_minute_from_whatever_address() {
        let mut throttle = Throttle::default();
        for host in 0..5 {
            assert_eq!(throttle.charge(&guess("ann", &format!("192.0.2.{host}")), START), Ok(()));
        }
        let next = guess("ANN", "192.0.2.9");
        assert_eq!(throttle.charge(&next, START + Seconds(1)), Err(Seconds(59)));
        assert_eq!(throttle.charge(&guess("bob", "192.0.2.9"), START), Ok(()));
        assert_eq!(throttle.charge(&next, START + Seconds(60)), Ok(()));
        assert_eq!(throttle.charge(&next, START + Seconds(60)), Err(Seconds(60)));
    }

    #[test]
    fn a_network_gets_thirty_guesses_at_whatever_names() {
        let mut throttle = Throttle::default();
        let try_one = |number: &u32| {
            let from = format!("2001:db8::{number}");
            throttle.charge(&guess(&number.to_string(), &from), START).is_ok()
        };
        assert_eq!((0..100).filter(try_one).count(), 30);
        assert_eq!(throttle.charge(&guess("ann", "2001:db8:0:1::1"), START), Ok(()));
    }

    #[test]
    fn right_guesses_cost_nothing() {
        let mut throttle = Throttle::default();
        let ann = guess("ann", "192.0.2.1");
        for _ in 0..100 {
            assert_eq!(throttle.charge(&ann, START), Ok(()));
            throttle.refund(&ann);
        }
    }
}
