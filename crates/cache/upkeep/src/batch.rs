use std::time::{Duration, Instant};

use settings::Pacing;

/// A run of work that ends after `files` files or after `threshold`, whichever comes first.
pub struct Batch {
    pacing: Pacing,
    began: Instant,
    files: u32,
}

impl Batch {
    pub fn begin(pacing: Pacing) -> Batch {
        Batch { pacing, began: host::now(), files: 0 }
    }

    /// Counts one file, and says whether there is room for another.
    pub fn count_file(&mut self) -> bool {
        self.files += 1;
        self.files < self.pacing.files && self.elapsed() < self.pacing.threshold
    }

    pub fn is_empty(&self) -> bool {
        self.files == 0
    }

    pub fn elapsed(&self) -> Duration {
        host::since(self.began)
    }
}
