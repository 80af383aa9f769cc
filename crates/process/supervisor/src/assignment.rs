use shared_counters::Role;

/// A job for which the master keeps one child running.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Assignment {
    pub generation: u64,
    pub role: Role,
    /// Which of the generation's workers; it picks the CPU and the `reuseport` socket.
    pub index: usize,
}
