//! `add_header_inherit` and `add_trailer_inherit`.

use settings::AddHeader;

#[derive(Clone, Copy, Default)]
pub(crate) enum Inheritance {
    /// A block with no lines of its own has those of the one around it.
    #[default]
    On,
    Off,
    /// They follow its own.
    Merge,
}

#[derive(Clone, Default)]
pub(crate) struct AddedFields {
    pub inheritance: Inheritance,
    /// The list of the block around this one.
    outer: Vec<AddHeader>,
}

impl AddedFields {
    /// `list` is the block's own lines if it `has_own`, and otherwise the outer ones.
    pub(super) fn settle(&mut self, list: &mut Vec<AddHeader>, has_own: bool) {
        match (self.inheritance, has_own) {
            (Inheritance::Off, false) => list.clear(),
            (Inheritance::Merge, true) => list.append(&mut self.outer),
            _ => {}
        }
        self.outer.clone_from(list);
    }
}
