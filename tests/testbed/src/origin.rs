use crate::reader::{self, Failure, Framing};
use crate::{Headers, Reply, Request, free_port, wait_until};
use socket2::SockRef;
use std::collections::HashMap;
use std::io::BufReader;
use std::net::{Ipv4Addr, Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

/// An HTTP/1 server on loopback that answers each request with a closure and records it.
pub struct Origin {
    port: u16,
    shared: Arc<Shared>,
    listening: Mutex<Option<(Arc<TcpListener>, JoinHandle<()>)>>,
}

struct Shared {
    handler: Box<dyn Fn(&Request) -> Reply + Send + Sync>,
    requests: Mutex<Vec<Request>>,
    accepted: AtomicUsize,
    open: Mutex<HashMap<usize, Arc<TcpStream>>>,
}

impl Origin {
    /// Each connection has its own thread, so `handler` may block.
    pub fn start(handler: impl Fn(&Request) -> Reply + Send + Sync + 'static) -> Self {
        let (requests, accepted, open) = Default::default();
        let shared = Arc::new(Shared { handler: Box::new(handler), requests, accepted, open });
        let origin = Self { port: free_port(), shared, listening: Mutex::new(None) };
        origin.resume();
        origin
    }

    /// Refuses new connections and cuts the open ones.
    pub fn stop(&self) {
        if let Some((listener, acceptor)) = self.listening.lock().unwrap().take() {
            // Unlike closing, this wakes `accept` and reaches copies in children being started.
            let _ = SockRef::from(&*listener).shutdown(Shutdown::Both);
            let _ = acceptor.join();
        }
        self.close_connections();
    }

    /// Listens again on the same port after `stop`.
    pub fn resume(&self) {
        let listener = Arc::new(TcpListener::bind(self.address()).expect("the origin's port"));
        let (shared, accepting) = (self.shared.clone(), listener.clone());
        let acceptor = thread::spawn(move || {
            while let Ok((stream, _)) = accepting.accept() {
                let connection = shared.accepted.fetch_add(1, Ordering::SeqCst) + 1;
                let (shared, stream) = (shared.clone(), Arc::new(stream));
                shared.open.lock().unwrap().insert(connection, stream.clone());
                thread::spawn(move || {
                    let _ = shared.serve(&stream, connection);
                    let _ = stream.shutdown(Shutdown::Both);
                    shared.open.lock().unwrap().remove(&connection);
                });
            }
        });
        *self.listening.lock().unwrap() = Some((listener, acceptor));
    }

    pub fn close_connections(&self) {
        self.shared
            .open
            .lock()
            .unwrap()
            .values()
            .for_each(|stream| drop(stream.shutdown(Shutdown::Both)));
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    pub fn address(&self) -> SocketAddr {
        (Ipv4Addr::LOCALHOST, self.port).into()
    }

    /// Every request so far. One is recorded once its body is read, before it is answered.
    pub fn requests(&self) -> Vec<Request> {
        self.shared.requests.lock().unwrap().clone()
    }

    #[track_caller]
    pub fn last_request(&self) -> Request {
        let last = self.shared.requests.lock().unwrap().last().cloned();
        last.expect("a request at the origin")
    }

    /// Starts the record and the numbering afresh, so that a long run does not fill memory.
    pub fn forget_requests(&self) {
        self.shared.requests.lock().unwrap().clear();
    }

    pub fn count(&self) -> usize {
        self.shared.requests.lock().unwrap().len()
    }

    pub fn count_for(&self, target: &str) -> usize {
        self.shared
            .requests
            .lock()
            .unwrap()
            .iter()
            .filter(|request| request.target == target)
            .count()
    }

    #[track_caller]
    pub fn wait_for_requests(&self, count: usize) {
        wait_until(&format!("{count} requests at the origin"), || self.count() >= count);
    }

    /// Connections accepted so far.
    pub fn connections(&self) -> usize {
        self.shared.accepted.load(Ordering::SeqCst)
    }

    pub fn open_connections(&self) -> usize {
        self.shared.open.lock().unwrap().len()
    }
}

impl Drop for Origin {
    fn drop(&mut self) {
        self.stop();
    }
}

impl Shared {
    fn serve(&self, stream: &TcpStream, connection: usize) -> Result<(), Failure> {
        stream.set_nodelay(true)?;
        let (mut input, mut output) =
            (BufReader::with_capacity(64 << 10, stream), stream.try_clone()?);
        loop {
            let ([method, target, version], headers) = reader::head(&mut input)?;
            let mut framing = Framing::declared(&headers)?.unwrap_or(Framing::Length(0));
            let mut request =
                Request { method, target, version, headers, connection, ..Request::default() };
            while framing.read(
                &mut input,
                usize::MAX,
                &mut request.body,
                &mut Headers::default(),
            )? {}
            {
                let mut requests = self.requests.lock().unwrap();
                request.number = requests.len() + 1;
                requests.push(request.clone());
            }
            if !(self.handler)(&request).send(&request, &mut output)? {
                return Ok(());
            }
        }
    }
}
