//! A FastCGI application that gives every request the same cacheable, tagged page.

use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};

const STDIN: u8 = 5;
const STDOUT: u8 = 6;
const END_REQUEST: u8 = 3;
const OUTPUT: &[u8] = b"Cache-Control: max-age=600\r\nSurrogate-Key: application\r\n\r\npage";

pub fn start() -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    std::thread::spawn(move || listener.incoming().flatten().try_for_each(answer));
    address
}

fn answer(mut stream: TcpStream) -> io::Result<()> {
    let mut header = [0; 8];
    while header[1] != STDIN {
        stream.read_exact(&mut header)?;
        let len = usize::from(u16::from_be_bytes([header[4], header[5]])) + usize::from(header[6]);
        stream.read_exact(&mut vec![0; len])?;
    }
    for (kind, content) in [(STDOUT, OUTPUT), (STDOUT, b""), (END_REQUEST, &[0; 8])] {
        stream.write_all(&[&[1, kind, 0, 1, 0, content.len() as u8, 0, 0], content].concat())?;
    }
    Ok(())
}
