//! An event's content, kept until it is written.

use std::fmt;

use tracing::field::{Field, Visit};
use tracing::{Event, Metadata};

use crate::Level;

pub(crate) struct Record {
    pub metadata: &'static Metadata<'static>,
    /// With the message, which the macros put first.
    pub fields: Vec<(Field, String)>,
}

impl Record {
    pub fn of(event: &Event<'_>) -> Self {
        let mut record = Self { metadata: event.metadata(), fields: Vec::new() };
        event.record(&mut record);
        record
    }

    pub fn level(&self) -> Level {
        Level::of(self.metadata)
    }

    pub fn text_len(&self) -> usize {
        self.fields.iter().map(|(_, value)| value.len()).sum()
    }
}

impl Visit for Record {
    fn record_str(&mut self, field: &Field, value: &str) {
        self.fields.push((field.clone(), value.to_owned()));
    }

    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        self.fields.push((field.clone(), format!("{value:?}")));
    }
}
