//! Access logs. Lines are gathered in memory and written by the pool, never by the event loop.

mod line;
mod sink;

use std::cell::RefCell;
use std::collections::HashMap;
use std::ffi::OsStr;
use std::fs::File;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::rc::Rc;
use std::time::Duration;

use error_log::SyslogSender;
use request::Request;
use settings::{AccessLog, Config, LogPath, Template};
use variables::Variables;

use self::sink::{Destination, Sink};

/// How long a connection's close waits for its last line to be written.
const CLOSE_PATIENCE: Duration = Duration::from_millis(200);
/// Logs whose path has variables are forgotten, once written, when there are more than this.
const MOST_NAMED: usize = 64;

pub struct AccessLogs {
    /// By configuration index.
    fixed: Vec<Rc<Sink>>,
    syslogs: Vec<Rc<Sink>>,
    named: RefCell<HashMap<PathBuf, Rc<Sink>>>,
}

impl AccessLogs {
    pub fn new(config: &Config, files: Vec<File>) -> Self {
        let sinks = config.log_files.iter().zip(files);
        let fixed =
            sinks.map(|(path, file)| Sink::new(path.clone(), Destination::Open(file.into())));
        let syslogs = config.syslogs.iter().map(|syslog| {
            let sender = SyslogSender::new(syslog.clone()).into();
            Sink::new(syslog.server.to_string().into(), Destination::Syslog(sender))
        });
        Self { fixed: fixed.collect(), syslogs: syslogs.collect(), named: RefCell::default() }
    }

    #[inline]
    pub fn record(&self, request: &Request) {
        for log in &request.location().logs.access {
            if log.condition.as_ref().is_some_and(|it| !settings::is_true(&request.rendered(it))) {
                continue;
            }
            let format = &request.config()[log.format];
            if let Some(sink) = self.sink(request, log) {
                sink.append(log, |out| line::push(request, format, out));
            }
        }
    }

    /// Waits until the request's unbuffered lines are written. Scripts that read the log as soon as
    /// their connection has closed find the line there, as they do with nginx.
    pub async fn settle(&self, request: &Request) {
        let unbuffered = request.location().logs.access.iter().filter(|log| log.buffer.is_none());
        for sink in unbuffered.filter_map(|log| self.sink(request, log)) {
            let _ = Box::pin(tokio::time::timeout(CLOSE_PATIENCE, sink.flush())).await;
        }
    }

    /// Switches to new files. Lines from before still go to the old ones.
    pub fn reopen(&self, files: Vec<File>) {
        for (sink, file) in self.fixed.iter().zip(files) {
            sink.switch(Destination::Open(file.into()));
        }
    }

    pub async fn flush_all(&self) {
        let named: Vec<_> = self.named.borrow().values().cloned().collect();
        for sink in self.fixed.iter().chain(&self.syslogs).chain(&named) {
            sink.flush().await;
        }
    }

    #[inline]
    fn sink(&self, request: &Request, log: &AccessLog) -> Option<Rc<Sink>> {
        match &log.path {
            LogPath::File(id) => self.fixed.get(id.0).cloned(),
            LogPath::Syslog(index) => self.syslogs.get(*index).cloned(),
            LogPath::Dynamic(template) => self.named_sink(request, template),
        }
    }

    fn named_sink(&self, request: &Request, template: &Template) -> Option<Rc<Sink>> {
        let Some(name) = request.rendered_path(template).filter(|name| !name.is_empty()) else {
            let name = request.rendered(template);
            error_log::throttled!(Error, "unsafe access log path {name:?}{}", request.context());
            return None;
        };
        let path = request.config().main.prefix.join(OsStr::from_bytes(&name));
        let mut named = self.named.borrow_mut();
        if named.len() > MOST_NAMED {
            named.retain(|_, sink| Rc::strong_count(sink) > 1);
        }
        let create = |path: &PathBuf| Sink::new(path.clone(), Destination::ByPath);
        Some(named.entry(path).or_insert_with_key(create).clone())
    }
}
