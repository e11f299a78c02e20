//! Named values of a reservation that have no bearing on its path.

use std::{collections::BTreeMap, sync::Arc};

use crate::{Error, name::checked};

const MAX_COUNT: usize = 64;
const MAX_NAME_BYTES: usize = 64;
const MAX_VALUE_BYTES: usize = 500;

/// The attributes that a request may set.
const OF_REQUESTS: &[&str] = &[];

/// Named values that every layer passes whole: the API, the peer protocol and the store.
///
/// A controller keeps and passes on those that it does not know, and all count when a repeat of a
/// request is told from another. So a new one is only a name here, and a way to set and show it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Attributes(Option<Arc<BTreeMap<String, String>>>);

impl Attributes {
    /// For a lightpath, the first port of the packet link that it lights. The controller sets it.
    pub const LIGHTS: &str = "lights";

    /// Attributes with those names and values, unless one is too long, unsafe to print, or given twice.
    pub fn new(pairs: impl IntoIterator<Item = (String, String)>) -> Result<Self, Error> {
        let mut values = BTreeMap::new();
        for (name, value) in pairs {
            let name = checked(&name, "an attribute's name", MAX_NAME_BYTES)?;
            let value = checked(&value, &format!("the attribute {name}"), MAX_VALUE_BYTES)?;
            if values.insert(name.to_owned(), value.to_owned()).is_some() {
                return Err(Error::invalid(format!("the attribute {name} is given twice")));
            } else if values.len() > MAX_COUNT {
                return Err(Error::invalid(format!(
                    "a reservation has at most {MAX_COUNT} attributes"
                )));
            }
        }
        Ok(Self((!values.is_empty()).then(|| Arc::new(values))))
    }

    /// These, with that attribute set.
    pub fn with(mut self, name: &str, value: &str) -> Self {
        Arc::make_mut(self.0.get_or_insert_default()).insert(name.to_owned(), value.to_owned());
        self
    }

    /// The value of that attribute.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.as_ref()?.get(name).map(String::as_str)
    }

    /// The names and values, in order of name.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        let pairs = self.0.iter().flat_map(|values| values.iter());
        pairs.map(|(name, value)| (name.as_str(), value.as_str()))
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// Refuses an attribute that a request may not set.
    pub fn check_asked(&self) -> Result<(), Error> {
        match self.split_labels()?.0.iter().find(|(name, _)| !OF_REQUESTS.contains(name)) {
            Some((name, _)) => {
                Err(Error::invalid(format!("a request cannot set the attribute {name}")))
            }
            None => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn new(pairs: &[(&str, &str)]) -> Result<Attributes, Error> {
        Attributes::new(pairs.iter().map(|(name, value)| (name.to_string(), value.to_string())))
    }

    #[test]
    fn the_order_and_padding_of_attributes_do_not_matter() {
        let expected = Attributes::default().with("a", "1").with("b", "2");
        assert_eq!(new(&[("b", " 2"), ("a ", "1")]), Ok(expected));
        assert_eq!(new(&[]), Ok(Attributes::default()));
    }

    #[test]
    fn bad_attributes_are_refused_with_the_cause() {
        let cause = |pairs| new(pairs).unwrap_err().message;
        assert_eq!(cause(&[("a", "1"), ("a", "2")]), "the attribute a is given twice");
        assert!(cause(&[("a", "\u{1b}[2J")]).contains("control characters"));
        let many = (0..).map(|number| (format!("a{number}"), "1".to_owned()));
        assert!(Attributes::new(many).unwrap_err().message.contains("at most 64"));
        let own = Attributes::default().with(Attributes::LIGHTS, "n:p");
        assert!(own.check_asked().unwrap_err().message.contains("cannot set the attribute lights"));
    }
}
