//! The defaults that were built into an nginx, on which its configuration silently relies.

use std::collections::HashMap;

/// Debian's, for when nginx has been removed.
const DEBIAN: &str = "--prefix=/usr/share/nginx --conf-path=/etc/nginx/nginx.conf \
    --http-log-path=/var/log/nginx/access.log --error-log-path=stderr --pid-path=/run/nginx.pid \
    --http-client-body-temp-path=/var/lib/nginx/body --http-fastcgi-temp-path=/var/lib/nginx/fastcgi \
    --http-proxy-temp-path=/var/lib/nginx/proxy --http-uwsgi-temp-path=/var/lib/nginx/uwsgi";
/// What `configure` chooses when it is not told.
const UPSTREAM: &str = "--prefix=/usr/local/nginx --conf-path=conf/nginx.conf \
    --http-log-path=logs/access.log --error-log-path=logs/error.log --pid-path=logs/nginx.pid";

/// The arguments of nginx's `configure`, by name.
#[derive(Clone, Debug)]
pub struct NginxBuild(HashMap<String, String>);

impl NginxBuild {
    /// Reads what `nginx -V` prints. Text that is not that gives Debian's build.
    pub fn parse(version: &str) -> Self {
        let given = version.split_once("configure arguments:").map_or(DEBIAN, |(_, rest)| rest);
        let pairs = words(UPSTREAM).chain(words(given)).filter_map(|word| {
            let (name, value) = word.strip_prefix("--")?.split_once('=')?;
            Some((name.to_owned(), value.replace('\'', "")))
        });
        Self(pairs.collect())
    }

    /// One of the paths that every build has.
    pub(crate) fn path(&self, name: &str) -> &str {
        self.0.get(name).map_or("", String::as_str)
    }

    /// The arguments that this directive has where the configuration leaves it out.
    pub(crate) fn default_of(&self, directive: &str) -> Option<String> {
        if directive == "user" {
            return Some(format!("{} {}", self.0.get("user")?, self.path("group")));
        }
        let kind = directive.strip_suffix("_temp_path")?.replace('_', "-");
        self.0.get(&format!("http-{kind}-temp-path")).map(|path| format!("'{path}'"))
    }
}

/// Splits at spaces that are not between single quotes.
fn words(text: &str) -> impl Iterator<Item = &str> {
    let mut is_quoted = false;
    text.split(move |character: char| {
        is_quoted ^= character == '\'';
        character.is_whitespace() && !is_quoted
    })
}
