//! What is to be done to a body, as bytes: equal recipes make equal output of equal input.
//!
//! A recipe is a list of steps. A step is a list of ingredients, of which the first is its name.
//! Each member of a list comes after its length.

use wire::Scratch;

const LENGTH: usize = size_of::<u64>();

#[derive(Clone, Default)]
pub struct Recipe(Scratch);

/// What one step has noted, in order.
#[derive(Clone)]
pub struct Ingredients<'a>(&'a [u8]);

impl Recipe {
    /// Adds a step with what `plan` pushes, unless that says that there is nothing to do.
    pub fn add_step(&mut self, name: &str, plan: impl FnOnce(&mut Self) -> bool) {
        if self.0.capacity() == 0 {
            self.0 = Scratch::large();
        }
        let start = self.open();
        self.push(name.as_bytes());
        if plan(self) {
            self.close(start);
        } else {
            self.0.truncate(start);
        }
    }

    pub fn push(&mut self, ingredient: &[u8]) {
        self.push_with(|out| out.extend_from_slice(ingredient));
    }

    /// Adds the ingredient that `write` appends, and returns its length.
    pub fn push_with(&mut self, write: impl FnOnce(&mut Vec<u8>)) -> usize {
        let start = self.open();
        write(&mut self.0);
        self.close(start)
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// The name and the other ingredients of each step.
    pub fn steps(&self) -> impl Iterator<Item = (&[u8], Ingredients<'_>)> {
        Ingredients(&self.0).map(Ingredients).filter_map(|mut step| Some((step.next()?, step)))
    }

    fn open(&mut self) -> usize {
        self.0.extend([0; LENGTH]);
        self.0.len() - LENGTH
    }

    fn close(&mut self, start: usize) -> usize {
        let length = self.0.len() - start - LENGTH;
        self.0[start..][..LENGTH].copy_from_slice(&(length as u64).to_le_bytes());
        length
    }
}

impl<'a> Iterator for Ingredients<'a> {
    type Item = &'a [u8];

    fn next(&mut self) -> Option<&'a [u8]> {
        let (length, rest) = self.0.split_first_chunk()?;
        let (ingredient, rest) = rest.split_at_checked(u64::from_le_bytes(*length) as usize)?;
        self.0 = rest;
        Some(ingredient)
    }
}
