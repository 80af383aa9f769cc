//! What every request can read besides itself.

use router::Router;
use settings::Config;

/// It holds nothing that can be changed. Services are given to the handlers that need them.
pub struct Environment {
    pub config: &'static Config,
    pub router: Router<'static>,
    /// The counts over all workers.
    pub totals: metrics::Table<'static>,
}

impl Environment {
    pub fn new(config: &'static Config, totals: metrics::Table<'static>) -> Self {
        Self { config, router: Router::new(config), totals }
    }
}
