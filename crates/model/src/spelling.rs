//! The text of a name. Many records have the same few names, so equal ones mostly share their memory.

use std::{cell::RefCell, fmt, ops::Deref, sync::Arc};

/// How many names each thread remembers. One that has been pushed out is merely stored again.
const REMEMBERED_BITS: u32 = 12;

thread_local! {
    static RECENT: RefCell<Vec<Option<Spelling>>> = RefCell::new(vec![None; 1 << REMEMBERED_BITS]);
}

/// It compares and hashes as its text does. The box keeps it to one word.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Spelling(Arc<Box<str>>);

impl From<&str> for Spelling {
    fn from(text: &str) -> Self {
        let mix =
            |hash: u32, byte| (hash.rotate_left(5) ^ u32::from(byte)).wrapping_mul(0x9e37_79b9);
        let slot = text.bytes().fold(0, mix) >> (u32::BITS - REMEMBERED_BITS);
        RECENT.with_borrow_mut(|recent| match &mut recent[slot as usize] {
            Some(known) if **known == *text => known.clone(),
            other => other.insert(Self(Arc::new(text.into()))).clone(),
        })
    }
}

impl Deref for Spelling {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Spelling {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_names_share_their_text_and_no_others_do() {
        let [first, second] = ["alpha:a:host"; 2].map(Spelling::from);
        assert!(Arc::ptr_eq(&first.0, &second.0));
        for text in (0..3 << REMEMBERED_BITS).map(|number| format!("alpha:a:{number}")) {
            assert_eq!(*Spelling::from(text.as_str()), text);
        }
    }
}
