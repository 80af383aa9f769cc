//! Passing `advise`'s question to the manager, and its answer back.

use cache_advice::Board;
use shared_counters::Role;

use super::Master;
use crate::control::Reply;

impl Master {
    pub(super) fn advise(&self, zone: &str, question: Option<u64>) -> Reply {
        let cache = self.current.config.http.caches.iter().find(|cache| cache.name == zone);
        let region = cache.and_then(|cache| self.current.regions.get(&cache.advice_region()));
        let Some(board) = region.and_then(|region| Board::new(region.words())) else {
            return Reply::Failed(format!(
                "the traffic of {zone:?} is not sampled; see the error log"
            ));
        };
        let question = match board.answer_to(question.unwrap_or_else(|| board.ask())) {
            Ok(advice) => return Reply::Advice(Box::new(advice)),
            Err(question) => question,
        };
        for manager in self.children.own.iter().filter(|it| it.peer.role == Role::Manager) {
            manager.wake();
        }
        Reply::Advising { question }
    }
}
