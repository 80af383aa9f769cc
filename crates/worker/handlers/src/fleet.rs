//! What a fleet asks of a worker: to queue its purges, and to hold back entries while it may lack others'.

use std::time::Duration;

use cache_disks::Disks;
use fleet_status::{Board, Gate};
use purge::{JournalError, Outbox, Rule};

const POLL: Duration = Duration::from_millis(10);

/// `None` without `cache_fleet`.
pub fn board(child: &channel::Child) -> Option<Board<'static>> {
    let (http, settings) = (&child.config.http, child.config.http.fleet.as_ref()?);
    Some(Board::begin(settings, child.regions.get(&settings.region_name(&http.caches))?))
}

/// Whether stored entries may be served, once the wait at the start is over.
pub async fn is_open(board: &Board<'_>) -> bool {
    while board.gate() == Gate::Wait {
        tokio::time::sleep(POLL).await;
    }
    board.gate() == Gate::Open
}

/// Leaves the rules for the manager to send. It blocks.
pub fn queue(disks: &Disks, rules: &[Rule]) -> Result<(), JournalError> {
    Outbox::of(disks).push(rules).map(drop)
}
