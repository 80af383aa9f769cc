use crate::{Origin, Proxy, free_port};
use std::collections::BTreeMap;
use std::path::PathBuf;

/// A configuration in the making. Each text method appends to one level of:
///
/// ```text
/// daemon off; pid master.pid; error_log error.log info; worker_processes 1;   main
/// events {                                                                    events }
/// http { access_log off; temporary paths;                                     http
///     proxy_cache_path %DIR%/cache levels=1:2 keys_zone=z:1m                  cache;
///     server { listen %LISTEN%;                                               server
///         location / {                                                        location } } }
/// ```
///
/// A default gives way to text that names the same directive or parameter, and an unused level is left out.
/// Placeholders: `%DIR%` (the prefix), `%PORT%`, `%LISTEN%` (`127.0.0.1:%PORT%`), `%PORT2%` to `%PORT9%`,
/// `%ORIGIN%` (`127.0.0.1:N`), and those given to [`set`](Self::set).
#[derive(Clone, Default)]
#[must_use]
pub struct Setup {
    verbatim: Option<String>,
    main: String,
    events: String,
    http: String,
    cache: Option<String>,
    server: String,
    location: String,
    pub(crate) values: BTreeMap<String, String>,
    pub(crate) files: Vec<(String, Vec<u8>)>,
    pub(crate) environment: Vec<(String, String)>,
    pub(crate) wrapper: Vec<String>,
    pub(crate) programs: Option<PathBuf>,
}

macro_rules! levels {
    ($($level:ident)*) => {$(
        pub fn $level(mut self, text: impl AsRef<str>) -> Self {
            self.$level.extend([text.as_ref(), "\n"]);
            self
        }
    )*};
}

impl Setup {
    pub fn new() -> Self {
        Self::default()
    }

    /// A whole configuration file. It must have `pid master.pid;`.
    pub fn verbatim(text: impl Into<String>) -> Self {
        Self { verbatim: Some(text.into()), ..Self::default() }
    }

    /// Passes every request to `origin`.
    pub fn proxying(origin: &Origin) -> Self {
        Self::new().origin(origin).location("proxy_pass http://%ORIGIN%;")
    }

    /// As `proxying`, through the zone `z`, with `$upstream_cache_status` in `X-Cache-Status`.
    pub fn caching(origin: &Origin) -> Self {
        Self::proxying(origin)
            .cache("")
            .http("proxy_cache z; add_header X-Cache-Status $upstream_cache_status always;")
    }

    levels!(main events http server location);

    /// Parameters for the `proxy_cache_path` of zone `z`, in place of earlier ones.
    pub fn cache(self, parameters: impl Into<String>) -> Self {
        Self { cache: Some(parameters.into()), ..self }
    }

    /// `proxy_cache_lock on`, with times that do not run out however slow the test is.
    pub fn locking(self) -> Self {
        self.location("proxy_cache_lock on; proxy_cache_lock_timeout 1h; proxy_cache_lock_age 1h;")
    }

    pub fn workers(self, count: usize) -> Self {
        self.main(format!("worker_processes {count};"))
    }

    pub fn origin(self, origin: &Origin) -> Self {
        self.set("ORIGIN", origin.address())
    }

    /// Defines the placeholder `%NAME%`.
    pub fn set(mut self, name: &str, value: impl ToString) -> Self {
        self.values.insert(name.to_owned(), value.to_string());
        self
    }

    /// A file to put in the prefix before the start.
    pub fn file(mut self, path: &str, content: impl Into<Vec<u8>>) -> Self {
        self.files.push((path.to_owned(), content.into()));
        self
    }

    pub fn env(mut self, name: &str, value: impl ToString) -> Self {
        self.environment.push((name.to_owned(), value.to_string()));
        self
    }

    /// Starts the server through a command that executes its arguments, such as `["prlimit", "--nofile=64"]`.
    pub fn wrapper(self, words: &[&str]) -> Self {
        Self { wrapper: words.iter().map(|word| word.to_string()).collect(), ..self }
    }

    /// Takes the four programs from `directory` and not from the build.
    pub fn programs(self, directory: impl Into<PathBuf>) -> Self {
        Self { programs: Some(directory.into()), ..self }
    }

    /// Makes the prefix and writes the configuration, but starts nothing.
    pub fn prepare(self) -> Proxy {
        Proxy::new(self)
    }

    /// Returns once the loader has seen the empty cache, so that it meets none of the test's files.
    #[track_caller]
    pub fn start(self) -> Proxy {
        let proxy = self.prepare();
        proxy.start();
        if !proxy.zone_files().is_empty() {
            proxy.wait_for_loader();
        }
        proxy
    }

    pub(crate) fn render(&mut self) -> String {
        self.expand(&self.verbatim.clone().unwrap_or_else(|| self.assemble()))
    }

    pub(crate) fn expand(&mut self, text: &str) -> String {
        for name in (2..=9)
            .map(|number| format!("PORT{number}"))
            .filter(|name| text.contains(&format!("%{name}%")))
        {
            self.values.entry(name).or_insert_with(|| free_port().to_string());
        }
        self.values
            .iter()
            .fold(text.to_owned(), |text, (name, value)| text.replace(&format!("%{name}%"), value))
    }

    fn assemble(&self) -> String {
        let main = with_defaults(
            &self.main,
            &["daemon off;\n", "pid master.pid;\n", "error_log error.log info;\n"],
        );
        let mut http = with_defaults(
            &self.http,
            &[
                "access_log off;\n",
                "client_body_temp_path client_body_temp;\n",
                "proxy_temp_path proxy_temp;\n",
                "fastcgi_temp_path fastcgi_temp;\n",
            ],
        );
        if let Some(parameters) = &self.cache {
            let parameters = with_defaults(parameters, &["levels=1:2 ", "keys_zone=z:1m "]);
            http = format!("proxy_cache_path %DIR%/cache {parameters};\n{http}");
        }
        let mut server = self.server.clone();
        if !self.location.is_empty() {
            server += &format!("location / {{\n{}}}\n", self.location);
        }
        if !server.is_empty() {
            let listen = if server.contains("%LISTEN%") { "" } else { "listen %LISTEN%;\n" };
            http += &format!("server {{\n{listen}{server}}}\n");
        }
        format!("{main}events {{\n{}}}\nhttp {{\n{http}}}\n", self.events)
    }
}

fn with_defaults(text: &str, defaults: &[&str]) -> String {
    let words: Vec<_> = text.split([' ', '\n', '=', ';', '{']).collect();
    let is_named =
        |default: &str| default.split([' ', '=']).next().is_some_and(|name| words.contains(&name));
    defaults.iter().copied().filter(|default| !is_named(default)).chain([text]).collect()
}
