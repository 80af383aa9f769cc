//! `--origin` and `demo`: an ordinary master, on a configuration that is written for it.

mod origin;

use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use directives::Options;
use error_log::OsError;
use supervisor::Exit;

pub use origin::{Origin, parse_listen};

const USUAL_ADDRESS: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::LOCALHOST), 8080);
/// Not the default name, so that `-p` on a real prefix overwrites nothing.
const FILE_NAME: &str = "generated.conf";
const SITE_SIZE: &str = "1g";
/// Room for 512 of its pages, so that a few seconds of traffic overflow it.
const DEMO_SIZE: &str = "2m";
const VOLUME: &str = "/var/cache/cache-master";
const TRUSTED_CERTIFICATES: [&str; 4] = [
    "/etc/ssl/certs/ca-certificates.crt",
    "/etc/pki/tls/certs/ca-bundle.crt",
    "/etc/ssl/ca-bundle.pem",
    "/etc/ssl/cert.pem",
];

pub fn cache_site(
    origin: &Origin,
    listen: Option<SocketAddr>,
    in_container: bool,
    mut options: Options,
) -> Result<()> {
    let (address, log) = if in_container {
        options.prefix.get_or_insert(VOLUME.into());
        ((Ipv4Addr::UNSPECIFIED, USUAL_ADDRESS.port()).into(), "/dev/stdout")
    } else {
        (USUAL_ADDRESS, "off")
    };
    let listen = listen.unwrap_or(address);
    let url = url_of(listen);
    let greeting = format!(
        "Caching {}://{}{} at {url}/\n\n  curl -sI {url}/    twice, and watch Cache-Status go from a miss to a hit\n",
        origin.scheme, origin.authority, origin.base
    );
    serve(&configuration(origin, listen, SITE_SIZE, log, "")?, &greeting, &url, options)
}

pub fn demo(listen: Option<SocketAddr>, options: Options) -> Result<()> {
    let free = |address| TcpListener::bind(address).and_then(|socket| socket.local_addr());
    let any_port = SocketAddr::from((Ipv4Addr::LOCALHOST, 0));
    let listen = listen.map_or_else(|| free(USUAL_ADDRESS).or_else(|_| free(any_port)), Ok)?;
    let origin =
        Origin::parse(&format!("http://{}", free(any_port)?)).map_err(|reason| anyhow!(reason))?;
    let url = url_of(listen);
    let greeting = format!(
        "Caching a demo origin at {url}/\n\nIn another terminal:\n\
         \x20 curl -i {url}/hello      a MISS: the origin answers, and the page is stored\n\
         \x20 curl -i {url}/hello      a HIT: the same page, from the cache\n\
         \x20 curl -i {url}/private    never stored, and Cache-Status says why\n\
         \nThen overflow the cache, and see in the advice or the dashboard what a larger one would gain:\n\
         \x20 for n in 50 100 200 400 800 1600; do curl -s \"{url}/{{page,page}}/[1-$n]\"; done >/dev/null\n"
    );
    serve(
        &configuration(&origin, listen, DEMO_SIZE, "off", include_str!("demo_origin.conf"))?,
        &greeting,
        &url,
        options,
    )
}

fn configuration(
    origin: &Origin,
    listen: SocketAddr,
    size: &str,
    log: &str,
    more: &str,
) -> Result<String> {
    let values = [
        ("@MORE@", more.to_owned()),
        ("@TLS@", if origin.scheme == "https" { tls_directives(origin)? } else { String::new() }),
        ("@SIZE@", size.into()),
        ("@LOG@", log.into()),
        ("@LISTEN@", listen.to_string()),
        ("@SERVER@", format!("{}:{}", origin.host, origin.port)),
        ("@SCHEME@", origin.scheme.into()),
        ("@AUTHORITY@", origin.authority.clone()),
        // Without a path of its own, the origin gets the request's exactly as it was sent.
        (
            "@PASS@",
            if origin.base.is_empty() { String::new() } else { format!("{}/", origin.base) },
        ),
        ("@BASE@", origin.base.clone()),
    ];
    Ok(values.iter().fold(include_str!("site.conf").into(), |text: String, (name, value)| {
        text.replace(name, value)
    }))
}

fn tls_directives(origin: &Origin) -> Result<String> {
    let trusted = std::env::var("SSL_CERT_FILE").ok().or(TRUSTED_CERTIFICATES
        .into_iter()
        .find(|path| Path::new(path).exists())
        .map(String::from));
    let trusted = trusted.context("found no trusted certificates to check the origin with; install ca-certificates, or set SSL_CERT_FILE")?;
    let directives = [
        "proxy_ssl_server_name on".into(),
        format!("proxy_ssl_name \"{}\"", origin.host),
        "proxy_ssl_verify on".into(),
        "proxy_ssl_verify_depth 8".into(),
        format!("proxy_ssl_trusted_certificate {:?}", std::path::absolute(trusted)?),
    ];
    Ok(directives.map(|directive| format!("            {directive};\n")).concat())
}

/// With `-p`, the cache is kept there. Without, it lasts as long as the server.
fn serve(configuration: &str, greeting: &str, url: &str, options: Options) -> Result<()> {
    let unwritable = |path: &Path, error: io::Error| {
        anyhow!(
            "cannot write in {path:?} ({}); choose a writable directory with -p",
            OsError(&error)
        )
    };
    let (prefix, temporary) = match &options.prefix {
        Some(prefix) => (std::path::absolute(prefix)?, false),
        None => {
            (temporary_prefix().map_err(|error| unwritable(&std::env::temp_dir(), error))?, true)
        }
    };
    let file = prefix.join(FILE_NAME);
    fs::create_dir_all(&prefix)
        .and_then(|()| fs::write(&file, configuration))
        .map_err(|error| unwritable(&prefix, error))?;

    let ending =
        if temporary { "Ctrl-C stops it, and removes the cache." } else { "Ctrl-C stops it." };
    let command = format!("cache-master -p {} -c {FILE_NAME}", prefix.display());
    let greeting = format!(
        "{greeting}\nDashboard: {url}/_cache/\n\
         Status:    {command} status\n\
         Requests:  {command} tail --zone site\n\
         Costliest: {command} top\n\
         Advice:    {command} advise\n\
         {ending}\n"
    );
    let options = Options { prefix: Some(prefix.clone()), file: Some(file), ..options };
    let outcome =
        crate::serve::run(options, true, move || drop(io::stdout().write_all(greeting.as_bytes())));
    if temporary && !matches!(outcome, Ok(Exit::Superseded)) {
        let _ = fs::remove_dir_all(&prefix);
    }
    outcome.map(drop)
}

fn temporary_prefix() -> io::Result<PathBuf> {
    let prefix = tempfile::Builder::new().prefix("cache-master-").tempdir()?.keep();
    // Started as root, the children are another user, who must be able to pass through.
    fs::set_permissions(&prefix, Permissions::from_mode(0o711))?;
    Ok(prefix)
}

/// An address at which this machine reaches the listener.
fn url_of(mut listen: SocketAddr) -> String {
    if listen.ip().is_unspecified() {
        listen.set_ip(if listen.is_ipv4() {
            Ipv4Addr::LOCALHOST.into()
        } else {
            Ipv6Addr::LOCALHOST.into()
        });
    }
    format!("http://{listen}")
}
