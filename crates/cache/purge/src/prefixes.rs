//! A radix tree: finding all stored prefixes of a key takes time in the key's length alone.

#[derive(Debug)]
pub struct Prefixes<T> {
    /// The root is first. Links are indexes, so that dropping a deep tree does not recurse.
    nodes: Vec<Node<T>>,
}

#[derive(Debug, Default)]
struct Node<T> {
    label: Box<[u8]>,
    value: T,
    /// Each child's index, sorted by the first byte of its label.
    children: Vec<(u8, usize)>,
}

impl<T: Default> Default for Prefixes<T> {
    fn default() -> Self {
        Prefixes { nodes: vec![Node::default()] }
    }
}

impl<T: Default> Prefixes<T> {
    /// The value of `prefix`, which starts as the default.
    pub fn entry(&mut self, mut prefix: &[u8]) -> &mut T {
        let mut at = 0;
        while let Some(&first) = prefix.first() {
            let position = self.nodes[at].position(first).unwrap_or_else(|position| {
                let leaf = self.push(prefix, Vec::new());
                self.nodes[at].children.insert(position, (first, leaf));
                position
            });
            let mut child = self.nodes[at].children[position].1;
            let label = &mut self.nodes[child].label;
            let shared =
                label.iter().zip(prefix).take_while(|(ours, theirs)| ours == theirs).count();
            if shared < label.len() {
                *label = label[shared..].into();
                let below = vec![(label[0], child)];
                child = self.push(&prefix[..shared], below);
                self.nodes[at].children[position].1 = child;
            }
            (at, prefix) = (child, &prefix[shared..]);
        }
        &mut self.nodes[at].value
    }

    /// The values of the prefixes of `key`, among default ones.
    pub fn along<'a>(&'a self, key: &'a [u8]) -> impl Iterator<Item = &'a T> {
        let descend = |&(node, rest): &(&Node<T>, &'a [u8])| {
            let child = &self.nodes[node.children[node.position(*rest.first()?).ok()?].1];
            Some((child, rest.strip_prefix(&*child.label)?))
        };
        std::iter::successors(Some((&self.nodes[0], key)), descend).map(|(node, _)| &node.value)
    }

    fn push(&mut self, label: &[u8], children: Vec<(u8, usize)>) -> usize {
        self.nodes.push(Node { label: label.into(), value: T::default(), children });
        self.nodes.len() - 1
    }
}

impl<T> Node<T> {
    fn position(&self, first: u8) -> Result<usize, usize> {
        self.children.binary_search_by_key(&first, |(byte, _)| *byte)
    }
}
