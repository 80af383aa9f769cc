//! Variables whose values are remembered: captures, `set`, `map` and `geo`.

use std::cell::{Cell, OnceCell, RefCell};
use std::io;
use std::ops::Range;
use std::path::PathBuf;
use std::rc::Rc;

use settings::{Captures, GeoId, MapId, Pattern, SlotId, TooComplex};
use wire::Scratch;

/// How deep maps may refer to maps, which also ends a cycle.
const MAX_DEPTH: u8 = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Name {
    Slot(SlotId),
    Map(MapId),
    Geo(GeoId),
    InvalidReferer,
    SecureLink,
    SecureLinkExpires,
}

#[derive(Clone, Debug, Default)]
struct Memory {
    captures: Captures,
    names: Vec<(Name, Range<usize>)>,
    text: Vec<u8>,
    depth: u8,
}

thread_local! {
    /// The last request's, so that the next need not allocate.
    static SPARE: Cell<Option<Box<Memory>>> = const { Cell::new(None) };
}

/// A request's remembered values. Most requests have none, and pay nothing.
#[derive(Clone, Debug, Default)]
pub struct Values {
    memory: RefCell<Option<Box<Memory>>>,
    id: OnceCell<u128>,
    /// See [`Self::without_recursion`].
    rendering: Cell<bool>,
    pub real_root: Option<Rc<RealRoot>>,
}

/// A root, and what its symbolic links lead to.
#[derive(Debug)]
pub struct RealRoot {
    pub root: PathBuf,
    pub real: io::Result<PathBuf>,
}

impl Values {
    fn with<T>(&self, work: impl FnOnce(&mut Memory) -> T) -> T {
        work(self.memory.borrow_mut().get_or_insert_with(|| SPARE.take().unwrap_or_default()))
    }

    /// Matches `subject`. A match sets `$1` to `$9` and the named groups' variables.
    pub fn capture(&self, pattern: &Pattern, subject: &[u8]) -> Result<bool, TooComplex> {
        if pattern.groups() == 0 {
            return pattern.is_match(subject);
        }
        self.with(|memory| {
            let matched = pattern.capture(subject, &mut memory.captures)?;
            for &(group, slot) in pattern.named().iter().filter(|_| matched) {
                let value = Scratch::from(memory.captures.get(group));
                memory.remember(Name::Slot(slot), &value);
            }
            Ok(matched)
        })
    }

    /// [`Self::capture`] in the form that the router takes.
    #[inline]
    pub fn matcher(&self) -> impl FnMut(&Pattern, &[u8]) -> Result<bool, TooComplex> {
        |pattern, subject| self.capture(pattern, subject)
    }

    pub fn clear_captures(&self) {
        self.with(|memory| memory.captures.clear());
    }

    pub fn set(&self, slot: SlotId, value: &[u8]) {
        self.with(|memory| memory.remember(Name::Slot(slot), value));
    }

    /// Takes over what a subrequest has assigned, and its `$request_id`.
    pub fn adopt(&self, subrequest: &Self) {
        if let Some(id) = subrequest.id.get() {
            self.id.get_or_init(|| *id);
        }
        let Some(theirs) = &*subrequest.memory.borrow() else { return };
        for (name, range) in &theirs.names {
            if let Name::Slot(slot) = name {
                self.set(*slot, &theirs.text[range.clone()]);
            }
        }
    }

    pub fn push_capture(&self, group: u8, out: &mut Vec<u8>) {
        self.with(|memory| out.extend_from_slice(memory.captures.get(group.into())));
    }

    /// Runs `render`, unless that is what called this. It guards a variable whose value comes from
    /// a directive that may name the same variable.
    pub fn without_recursion(&self, render: impl FnOnce() -> bool) -> bool {
        !self.rendering.replace(true) && {
            let found = render();
            self.rendering.set(false);
            found
        }
    }

    /// Runs `look`, and forgets the values that it made.
    pub fn tentatively<T>(&self, look: impl FnOnce() -> T) -> T {
        let before = self.memory.borrow().clone();
        let seen = look();
        self.memory.replace(before);
        seen
    }

    /// `$request_id`.
    pub fn id(&self) -> u128 {
        *self.id.get_or_init(|| {
            let mut bytes = fastrand::u128(..).to_ne_bytes();
            // Where the kernel refuses, the weaker bytes are still unique.
            let _ = rustix::rand::getrandom(&mut bytes, rustix::rand::GetRandomFlags::NONBLOCK);
            u128::from_ne_bytes(bytes)
        })
    }

    /// Appends the value of `name`, and says whether one is remembered.
    pub fn recall(&self, name: Name, out: &mut Vec<u8>) -> bool {
        self.with(|memory| {
            let found = memory.names.iter().find(|(known, _)| *known == name);
            found.map(|(_, range)| out.extend_from_slice(&memory.text[range.clone()])).is_some()
        })
    }

    /// Appends the value of `name`, from `compute` the first time, or every time if `volatile`.
    pub fn once(
        &self,
        name: Name,
        volatile: bool,
        out: &mut Vec<u8>,
        compute: impl FnOnce(&mut Vec<u8>),
    ) {
        if self.recall(name, out) {
            return;
        }
        if self.with(|memory| memory.depth) == MAX_DEPTH {
            return error_log::throttled!(Error, "cycle while evaluating a map");
        }
        let start = out.len();
        self.with(|memory| memory.depth += 1);
        compute(out);
        self.with(|memory| {
            memory.depth -= 1;
            if !volatile {
                memory.remember(name, &out[start..]);
            }
        });
    }
}

impl Memory {
    fn remember(&mut self, name: Name, value: &[u8]) {
        let range = self.text.len()..self.text.len() + value.len();
        self.text.extend_from_slice(value);
        match self.names.iter_mut().find(|(known, _)| *known == name) {
            Some((_, old)) => *old = range,
            None => self.names.push((name, range)),
        }
    }
}

impl Drop for Values {
    #[inline]
    fn drop(&mut self) {
        if let Some(mut memory) = self.memory.get_mut().take() {
            memory.captures.clear();
            memory.names.clear();
            memory.text.clear();
            let _ = SPARE.try_with(|spare| spare.set(Some(memory)));
        }
    }
}
