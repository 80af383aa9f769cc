//! Which requests are looked at.

use std::ffi::OsString;

use cache_rules::{Reason, Status};
use clap::builder::PossibleValuesParser;
use live::Event;

#[derive(clap::Args)]
pub struct Filter {
    /// Only requests to this zone; may be repeated, as may the next three
    #[arg(long, value_name = "NAME")]
    pub zone: Vec<String>,
    /// Only those with this cache status
    #[arg(long, ignore_case = true, value_delimiter = ',',
          value_parser = PossibleValuesParser::new(Status::ALL.iter().map(|it| it.as_str())))]
    status: Vec<String>,
    /// Only those that missed for this reason, such as absent or set-cookie
    #[arg(long, ignore_case = true, value_delimiter = ',', hide_possible_values = true,
          value_parser = PossibleValuesParser::new(Reason::ALL.iter().map(|it| it.as_str())))]
    reason: Vec<String>,
    /// Only those whose key or URI begins with this
    #[arg(long = "prefix", value_name = "TEXT")]
    prefixes: Vec<OsString>,
}

impl Filter {
    pub fn admits(&self, event: &Event<'_>) -> bool {
        let begins = |prefix: &OsString| {
            [event.key, event.uri].iter().any(|it| it.starts_with(prefix.as_encoded_bytes()))
        };
        none_or_any(&self.zone, |zone| zone.as_bytes() == event.zone)
            && none_or_any(&self.status, |status| status.eq_ignore_ascii_case(event.status))
            && none_or_any(&self.reason, |reason| reason.eq_ignore_ascii_case(event.reason))
            && none_or_any(&self.prefixes, begins)
    }
}

fn none_or_any<T>(wanted: &[T], matches: impl Fn(&T) -> bool) -> bool {
    wanted.is_empty() || wanted.iter().any(matches)
}
