use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use settings::{Protocol, Url};

/// The value of `--origin`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Origin {
    pub scheme: &'static str,
    /// For the `Host` header.
    pub authority: String,
    pub host: String,
    pub port: u16,
    /// Empty, or a path without its last slash.
    pub base: String,
}

impl Origin {
    pub fn parse(url: &str) -> Result<Self, String> {
        // The parts go into a configuration file, where other characters have meanings.
        if let Some(stray) = url.chars().find(|character| {
            !character.is_ascii_alphanumeric() && !"-._~/%+=,:!*()[]".contains(*character)
        }) {
            return Err(format!(
                "it cannot contain {stray:?}; give a scheme and a host, and a port and path if need be"
            ));
        }
        let url = Url::parse(url.as_bytes(), Protocol::Http)
            .map_err(|cause| format!("{cause}; write it as in https://example.com"))?;
        let port = url.port_or_default().ok_or("it names no host")?;
        Ok(Self {
            scheme: if url.tls { "https" } else { "http" },
            authority: url.proxy_host().into(),
            host: url.name().into(),
            port,
            base: String::from_utf8_lossy(url.uri).trim_end_matches('/').into(),
        })
    }
}

/// The value of `--listen`.
pub fn parse_listen(text: &str) -> Result<SocketAddr, String> {
    let (address, port) = text.rsplit_once(':').unwrap_or(("", text));
    let address = match address {
        "" | "localhost" => Ipv4Addr::LOCALHOST.into(),
        "*" => Ipv4Addr::UNSPECIFIED.into(),
        _ => address
            .trim_matches(['[', ']'])
            .parse::<IpAddr>()
            .map_err(|_| format!("{address:?} is not an IP address"))?,
    };
    Ok(SocketAddr::new(address, parse_port(port)?))
}

fn parse_port(text: &str) -> Result<u16, String> {
    text.parse()
        .ok()
        .filter(|port| *port != 0)
        .ok_or_else(|| format!("{text:?} is not a port from 1 to 65535"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn origins_are_taken_apart() {
        let parts = |url| {
            Origin::parse(url).map(|origin| {
                format!("{} {} {} {}", origin.scheme, origin.host, origin.port, origin.base)
            })
        };
        assert_eq!(parts("HTTPS://example.com/").unwrap(), "https example.com 443 ");
        assert_eq!(parts("http://[::1]/pub/debian/").unwrap(), "http [::1] 80 /pub/debian");
        assert_eq!(parts("http://[::1]:81").unwrap(), "http [::1] 81 ");
        for bad in [
            "example.com",
            "ftp://a",
            "http://",
            "http://a:0",
            "http://a/\"; root /;",
            "http://a/$uri",
            "http://u@a",
        ] {
            assert!(parts(bad).is_err(), "{bad}");
        }
    }

    #[test]
    fn a_port_alone_is_on_loopback() {
        let addresses =
            ["81", "0.0.0.0:81", "[::1]:81"].map(|text| parse_listen(text).unwrap().to_string());
        assert_eq!(addresses, ["127.0.0.1:81", "0.0.0.0:81", "[::1]:81"]);
        assert!(parse_listen("65536").is_err() && parse_listen("nowhere:81").is_err());
    }
}
