//! FastCGI against a scripted application, for what php-fpm cannot be made to do.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::mpsc::{Receiver, channel};

use testbed::{Failure, PATIENCE, Proxy, Request, Setup};

const END_REQUEST: u8 = 3;
const PARAMS: u8 = 4;
const STDIN: u8 = 5;
pub const STDOUT: u8 = 6;
const STDERR: u8 = 7;

pub fn record(kind: u8, content: &str) -> Vec<u8> {
    [&[1, kind, 0, 1, 0, content.len() as u8, 3, 0], content.as_bytes(), b"pad"].concat()
}

pub fn ending() -> Vec<u8> {
    [record(STDOUT, ""), record(END_REQUEST, "\0\0\0\0\0\0\0\0")].concat()
}

/// Reads a request, and returns its parameters as `NAME=value`. None may be longer than 127 bytes.
fn read_request(stream: &mut TcpStream) -> Vec<String> {
    let (mut encoded, mut header) = (Vec::new(), [0; 8]);
    while header[..6] != [1, STDIN, 0, 1, 0, 0] {
        stream.read_exact(&mut header).unwrap();
        let length = usize::from(u16::from_be_bytes([header[4], header[5]]));
        let mut content = vec![0; length + usize::from(header[6])];
        stream.read_exact(&mut content).unwrap();
        encoded.extend(content[..length].iter().filter(|_| header[1] == PARAMS));
    }
    let (mut params, mut rest) = (Vec::new(), &encoded[..]);
    while let [name, value, text @ ..] = rest {
        let (pair, after) = text.split_at(usize::from(name + value));
        let (name, value) = pair.split_at(usize::from(*name));
        params.push(format!("{}={}", name.escape_ascii(), value.escape_ascii()));
        rest = after;
    }
    params
}

/// An application that gives each connection the next of `outputs`, and reports the parameters.
pub fn start(outputs: Vec<Vec<u8>>, location: &str) -> (Proxy, Receiver<Vec<String>>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let pass = format!("fastcgi_pass {};", listener.local_addr().unwrap());
    let (report, params) = channel();
    std::thread::spawn(move || {
        for output in outputs {
            let (mut stream, _) = listener.accept().unwrap();
            let _ = report.send(read_request(&mut stream));
            stream.write_all(&output).unwrap();
        }
    });
    let setup = Setup::new().http("fastcgi_cache_path %DIR%/cache keys_zone=z:1m;");
    (setup.location(pass).location(location).start(), params)
}

#[test]
fn parameters_come_from_directives_and_fields() {
    let (proxy, params) = start(
        vec![[record(STDOUT, "\r\n"), ending()].concat()],
        r"fastcgi_split_path_info ^(.+\.php)(/.*)$;
          fastcgi_param SCRIPT_NAME $fastcgi_script_name;
          fastcgi_param PATH_INFO $fastcgi_path_info;
          fastcgi_param HTTPS $https if_not_empty;
          fastcgi_param HTTP_X_ROLE guest;",
    );
    let request = Request::get("http://real.test:81/a.php/b").with("X-Role", "admin");
    proxy.send(request.with("Cookie", "a=1").with("Cookie", "b=2"));
    assert_eq!(
        params.recv_timeout(PATIENCE).unwrap(),
        [
            "SCRIPT_NAME=/a.php",
            "PATH_INFO=/b",
            "HTTP_X_ROLE=guest",
            "HTTP_COOKIE=a=1; b=2",
            "HTTP_HOST=real.test:81"
        ]
    );
}

#[test]
fn a_head_may_be_spread_over_records_with_errors_between() {
    let records = [
        (STDOUT, "Status: 404 Gone"),
        (STDERR, "a notice\n"),
        (STDOUT, " Away\r\n\r\nab"),
        (STDOUT, "c"),
    ];
    let output = [records.map(|(kind, content)| record(kind, content)).concat(), ending()].concat();
    let (proxy, _) = start(vec![output], "");
    let response = proxy.get("/");
    assert_eq!((response.status, &*response.reason, response.text()), (404, "Gone Away", "abc"));
    assert_eq!(response.header("Status"), None);
    proxy.wait_for_log("FastCGI sent in stderr: \"a notice\"");
}

#[test]
fn output_that_is_not_a_response_is_a_502() {
    let outputs = vec![
        b"HTTP/1.1 200 OK\r\n\r\n".to_vec(),
        [record(STDOUT, "no head"), ending()].concat(),
        [record(STDOUT, "Content-Length: 1\nContent-Length: 2\n\na"), ending()].concat(),
        [record(STDERR, "PHP Fatal error"), record(STDOUT, "\r\n"), ending()].concat(),
    ];
    let (proxy, _) = start(outputs, "fastcgi_catch_stderr Fatal;");
    for cause in
        ["protocol version", "closed FastCGI stdout", "more than one", "fastcgi_catch_stderr"]
    {
        assert_eq!(proxy.get("/").status, 502, "{cause}");
        proxy.wait_for_log(cause);
    }
}

#[test]
fn an_application_that_dies_midway_is_not_cached_as_whole() {
    let outputs = vec![
        record(STDOUT, "\r\nhalf"),
        [record(STDOUT, "Content-Length: 5\r\n\r\nhalf"), ending()].concat(),
        [record(STDOUT, "\r\nwhole"), ending()].concat(),
    ];
    let (proxy, _) =
        start(outputs, "fastcgi_cache z; fastcgi_cache_key $uri; fastcgi_cache_valid 1m;");
    for _ in 0..2 {
        assert!(matches!(proxy.try_send(Request::get("/")), Err(Failure::Cut | Failure::Closed)));
    }
    for _ in 0..2 {
        assert_eq!(proxy.get("/").text(), "whole");
    }
}

#[test]
fn a_length_given_twice_alike_and_a_reason_without_its_space_are_understood() {
    let head = "Status: 404Gone\nContent-Length: 2\ncontent-length: 2\n\nok";
    let (proxy, _) = start(vec![[record(STDOUT, head), ending()].concat()], "");
    let response = proxy.get("/");
    assert_eq!((response.status, &*response.reason, response.text()), (404, "Gone", "ok"));
}

#[test]
fn a_health_check_speaks_fastcgi() {
    let (proxy, params) = start(
        vec![[record(STDOUT, "Status: 503\r\n\r\n"), ending()].concat()],
        "fastcgi_param SCRIPT_NAME $fastcgi_script_name;
         fastcgi_param QUERY_STRING $query_string;
         health_check uri=/ping?full interval=1h;",
    );
    let params = params.recv_timeout(PATIENCE).unwrap();
    assert_eq!(params[..2], ["SCRIPT_NAME=/ping", "QUERY_STRING=full"]);
    proxy.wait_for_log("is unhealthy: a 503 response");
}
