//! The links: hash chains, the recency queue and the free queue, all by index into one array.

pub(crate) type Index = u32;

/// Never a valid index, so the bounds check of `nodes.get` is also the end-of-list test.
const NONE: Index = Index::MAX;

struct Node<T> {
    hash: u32,
    /// The next node in this bucket, or in the free queue while `item` is `None`.
    next: Index,
    newer: Index,
    older: Index,
    item: Option<T>,
}

pub(crate) struct Table<T> {
    /// Grows within its reservation, so pages are not touched before they are needed.
    nodes: Vec<Node<T>>,
    buckets: Box<[Index]>,
    newest: Index,
    oldest: Index,
    free: Index,
    count: usize,
    capacity: usize,
}

impl<T> Table<T> {
    pub(crate) fn new(capacity: usize, buckets: usize) -> Self {
        let (nodes, buckets) = (Vec::with_capacity(capacity), vec![NONE; buckets].into());
        Self { nodes, buckets, newest: NONE, oldest: NONE, free: NONE, count: 0, capacity }
    }

    pub(crate) fn count(&self) -> usize {
        self.count
    }

    pub(crate) fn capacity(&self) -> usize {
        self.capacity
    }

    pub(crate) fn bucket_count(&self) -> usize {
        self.buckets.len()
    }

    pub(crate) fn newest(&self) -> Option<Index> {
        some(self.newest)
    }

    pub(crate) fn oldest(&self) -> Option<Index> {
        some(self.oldest)
    }

    pub(crate) fn older_than(&self, index: Index) -> Option<Index> {
        some(self.nodes[index as usize].older)
    }

    pub(crate) fn item(&self, index: Index) -> &T {
        self.nodes[index as usize].item.as_ref().expect("a linked node holds an item")
    }

    pub(crate) fn item_mut(&mut self, index: Index) -> &mut T {
        self.node(index).item.as_mut().expect("a linked node holds an item")
    }

    #[inline]
    pub(crate) fn find(&self, hash: u32, matches: impl Fn(&T) -> bool) -> Option<Index> {
        let mut index = self.buckets[self.bucket(hash)];
        loop {
            let node = self.nodes.get(index as usize)?;
            if node.hash == hash && node.item.as_ref().is_some_and(&matches) {
                return Some(index);
            }
            index = node.next;
        }
    }

    #[inline]
    pub(crate) fn promote(&mut self, index: Index) {
        if self.newest != index {
            self.dequeue(index);
            self.enqueue(index);
        }
    }

    /// Adds `item` as the newest. The caller has made room.
    pub(crate) fn insert(&mut self, hash: u32, item: T) {
        let bucket = self.bucket(hash);
        let node =
            Node { hash, next: self.buckets[bucket], newer: NONE, older: NONE, item: Some(item) };
        let index = match some(self.free) {
            Some(index) => {
                self.free = std::mem::replace(self.node(index), node).next;
                index
            }
            None => {
                self.nodes.push(node);
                (self.nodes.len() - 1) as Index
            }
        };
        self.buckets[bucket] = index;
        self.enqueue(index);
        self.count += 1;
    }

    pub(crate) fn remove(&mut self, index: Index) -> T {
        self.unchain(index);
        self.dequeue(index);
        self.count -= 1;
        let next_free = std::mem::replace(&mut self.free, index);
        let node = self.node(index);
        node.next = next_free;
        node.item.take().expect("a linked node holds an item")
    }

    fn node(&mut self, index: Index) -> &mut Node<T> {
        &mut self.nodes[index as usize]
    }

    fn bucket(&self, hash: u32) -> usize {
        hash as usize & (self.buckets.len() - 1)
    }

    fn unchain(&mut self, index: Index) {
        let Node { hash, next, .. } = *self.node(index);
        let mut link = &mut self.buckets[self.bucket(hash)];
        while *link != index {
            let previous = *link as usize;
            link = &mut self.nodes[previous].next;
        }
        *link = next;
    }

    fn enqueue(&mut self, index: Index) {
        let older = std::mem::replace(&mut self.newest, index);
        let node = self.node(index);
        (node.newer, node.older) = (NONE, older);
        match self.nodes.get_mut(older as usize) {
            Some(node) => node.newer = index,
            None => self.oldest = index,
        }
    }

    fn dequeue(&mut self, index: Index) {
        let Node { newer, older, .. } = *self.node(index);
        match self.nodes.get_mut(newer as usize) {
            Some(node) => node.older = older,
            None => self.newest = older,
        }
        match self.nodes.get_mut(older as usize) {
            Some(node) => node.newer = newer,
            None => self.oldest = newer,
        }
    }
}

fn some(index: Index) -> Option<Index> {
    (index != NONE).then_some(index)
}
