//! Lets a module call one that is built after it, through a trait of its own.

use std::{
    cell::OnceCell,
    rc::{Rc, Weak},
};

/// A `T` that is given once, as the controller is put together.
pub struct Hook<T: ?Sized>(OnceCell<Weak<T>>);

impl<T: ?Sized> Default for Hook<T> {
    fn default() -> Self {
        Self(OnceCell::new())
    }
}

impl<T: ?Sized> Hook<T> {
    pub fn set(&self, target: Weak<T>) {
        assert!(self.0.set(target).is_ok(), "a hook is set once");
    }

    pub fn get(&self) -> Rc<T> {
        self.0
            .get()
            .and_then(Weak::upgrade)
            .expect("the controller sets each hook and owns its target")
    }
}
