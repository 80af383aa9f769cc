//! Doubly linked lists of nodes, by number.

use crate::memory::{Links, List, Mapping, NO_NODE, Node, NodeId};

/// A list, with the pair of links that it uses in each node.
#[derive(Clone, Copy)]
pub(crate) struct Linked<'a> {
    pub memory: &'a Mapping,
    pub ends: &'a List,
    pub links: fn(&Node) -> &Links,
}

impl<'a> Linked<'a> {
    #[inline]
    fn links_of(&self, id: NodeId) -> &'a Links {
        (self.links)(self.memory.node(id))
    }

    #[inline]
    pub fn push_newest(&self, id: NodeId) {
        let newest = self.ends.newest.get();
        self.links_of(id).older.set(newest);
        self.links_of(id).newer.set(NO_NODE);
        match newest {
            NO_NODE => self.ends.oldest.set(id),
            _ => self.links_of(newest).newer.set(id),
        }
        self.ends.newest.set(id);
    }

    #[inline]
    pub fn unlink(&self, id: NodeId) {
        let (older, newer) = (self.links_of(id).older.get(), self.links_of(id).newer.get());
        match older {
            NO_NODE => self.ends.oldest.set(newer),
            _ => self.links_of(older).newer.set(newer),
        }
        match newer {
            NO_NODE => self.ends.newest.set(older),
            _ => self.links_of(newer).older.set(older),
        }
    }

    pub fn clear(&self) {
        self.ends.oldest.set(NO_NODE);
        self.ends.newest.set(NO_NODE);
    }

    /// The members from the oldest, or None if the links are not those of one list.
    pub fn members(&self) -> Option<Vec<NodeId>> {
        let mut members = Vec::new();
        let (mut previous, mut id) = (NO_NODE, self.ends.oldest.get());
        while id != NO_NODE {
            if id as usize > self.memory.geometry().nodes
                || self.links_of(id).older.get() != previous
            {
                return None;
            }
            members.push(id);
            (previous, id) = (id, self.links_of(id).newer.get());
        }
        (self.ends.newest.get() == previous).then_some(members)
    }
}
