//! One socket in one worker: sorting its datagrams, and admitting new connections.

use std::cell::{Cell, RefCell};
use std::convert::Infallible;
use std::io;
use std::net::SocketAddr;
use std::os::fd::OwnedFd;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::{Rc, Weak};
use std::sync::Arc;
use std::time::{Duration, Instant};

use quinn_proto::{ConnectionHandle, DatagramEvent, EcnCodepoint, Incoming, ServerConfig};
use settings::{Address, EndpointId, Listener};
use tokio::sync::Notify;
use tokio::task::spawn_local;
use tokio::time::sleep;

use crate::config::Setup;
use crate::datagram::Datagram;
use crate::id::{Ids, Owner};
use crate::link::{Link, Shared};
use crate::mailbox::{self, LONGEST_MAIL, Mailbox};
use crate::register::Register;
use crate::resets::Resets;
use crate::secret::random;
use crate::socket::{Reader, Socket};

/// With this many handshakes open for addresses that may be forged, new clients get a Retry.
const MOST_UNPROVEN: usize = 64;
/// How often a worker that is quitting checks that another reads the socket.
const LOOK: Duration = Duration::from_millis(100);

/// What serves the connections.
pub trait Application {
    fn room(&self) -> Room;
    /// A client with a proven address has found no room. It will try again.
    fn make_room(&self);
    /// Starts the task that drives the connection, whose handshake has only begun.
    fn serve(&'static self, arrival: Arrival);
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Room {
    Ample,
    /// What is left is only for clients that have proven their address.
    Scarce,
    None,
}

/// A new connection. Dropping this ends it.
pub struct Arrival {
    pub link: Rc<Link>,
    pub at: EndpointId,
    pub remote: SocketAddr,
    pub local: SocketAddr,
    endpoint: Rc<Endpoint>,
    handle: ConnectionHandle,
    is_unproven: Cell<bool>,
}

impl Arrival {
    /// To be called when the handshake is over, however it ended.
    pub fn end_handshake(&self) {
        self.endpoint.unproven.update(|count| count - usize::from(self.is_unproven.take()));
    }
}

impl Drop for Arrival {
    fn drop(&mut self) {
        self.end_handshake();
        self.endpoint.links.borrow_mut()[self.handle.0] = None;
        self.endpoint.reset_if_untold(&self.link);
        self.endpoint.register.erase(&self.link.entry);
        self.link.forget();
    }
}

/// The settings of one of the addresses that a socket receives for.
struct Destination {
    at: EndpointId,
    config: Arc<ServerConfig>,
    always_retries: bool,
}

pub struct Endpoint {
    shared: Rc<Shared>,
    listener: &'static Listener,
    address: SocketAddr,
    destinations: Vec<Destination>,
    application: &'static dyn Application,
    owner: Owner,
    mailbox: Mailbox,
    register: Register,
    resets: Resets,
    /// By handle.
    links: RefCell<Vec<Option<Rc<Link>>>>,
    unproven: Cell<usize>,
    is_accepting: Cell<bool>,
    stopped: Notify,
}

impl Endpoint {
    /// It lasts until it has stopped accepting, and its last connection has ended.
    pub fn start(
        socket: OwnedFd,
        setup: &Setup,
        application: &'static dyn Application,
    ) -> io::Result<Weak<Self>> {
        let (listener, owner) = (setup.listener, Owner(random()));
        let Address::Tcp(address) = listener.address else {
            return Err(io::ErrorKind::Unsupported.into());
        };
        let destination = |at| {
            let always_retries = setup.default_server(at).http3.retry;
            Ok(Destination { at, config: setup.server(at)?, always_retries })
        };
        let all = listener.specific.iter().map(|(_, at)| *at).chain([listener.endpoint]);
        let ids = Ids { position: setup.position as u16, owner };
        let shared = Shared {
            socket: Socket::new(socket)?,
            router: RefCell::new(setup.endpoint(ids)?),
            buffer: RefCell::default(),
        };
        shared.socket.set_accepting(true);
        let endpoint = Rc::new(Self {
            shared: Rc::new(shared),
            listener,
            address,
            destinations: all.map(destination).collect::<io::Result<_>>()?,
            application,
            owner,
            mailbox: Mailbox::open(owner, setup.shared_secret().key_for("mail"))?,
            register: setup.register(owner),
            resets: Resets(RefCell::new(setup.endpoint(ids)?)),
            links: RefCell::default(),
            unproven: Cell::new(0),
            is_accepting: Cell::new(true),
            stopped: Notify::new(),
        });
        let weak = Rc::downgrade(&endpoint);
        spawn_local(async move {
            let Self { resets, register, shared, .. } = &*endpoint;
            tokio::select! {
                () = endpoint.attend_socket() => {}
                _ = endpoint.read_mail() => {}
                // One of a listener's endpoints is enough.
                _ = resets.send_to_orphans(&shared.socket, register), if ids.position == 0 => {}
            }
        });
        Ok(weak)
    }

    pub fn stop_accepting(&self) {
        self.is_accepting.set(false);
        self.shared.socket.set_accepting(false);
        self.stopped.notify_one();
    }

    /// Stops accepting, and closes every connection with `code`.
    pub fn close(&self, code: u32) {
        self.stop_accepting();
        for link in self.links.borrow().iter().flatten() {
            link.close(code);
            self.reset_if_untold(link);
        }
    }

    fn reset_if_untold(&self, link: &Link) {
        if let Some(contact) = link.entry.contact.get().filter(|_| link.is_untold()) {
            self.resets.send(&self.shared.socket, contact);
        }
    }

    /// After this worker has stopped accepting, the next one reads the socket and passes on what is
    /// for this one. There is no next one in a shutdown, or if a reload removed the listener.
    async fn attend_socket(self: &Rc<Self>) {
        tokio::select! {
            biased;
            () = self.stopped.notified() => {}
            _ = self.read_socket() => {}
        }
        let is_needed = || self.links.borrow().iter().any(Option::is_some);
        let until_relieved_is = async |wanted: bool| {
            while is_needed() && self.shared.socket.is_another_accepting() != wanted {
                sleep(LOOK).await;
            }
        };
        while is_needed() {
            until_relieved_is(false).await;
            tokio::select! {
                biased;
                () = until_relieved_is(true) => {}
                _ = self.read_socket() => {}
            }
        }
    }

    async fn read_socket(self: &Rc<Self>) -> Infallible {
        loop {
            let Err(error) = self.read_until_failure().await;
            error_log::throttled!(Crit, "cannot receive on {}: {error}", self.address);
            sleep(LOOK).await;
        }
    }

    async fn read_until_failure(self: &Rc<Self>) -> io::Result<Infallible> {
        let (mut reader, mut parcels) = (Reader::new(&self.shared.socket)?, Vec::new());
        loop {
            let (datagrams, now) = (reader.receive().await?, Instant::now());
            for datagram in datagrams {
                match Owner::of(datagram.bytes) {
                    Some(owner) if owner != self.owner => {
                        mailbox::pack(&mut parcels, owner, datagram)
                    }
                    _ => self.handle(now, datagram, self.is_accepting.get()),
                }
            }
            // What has no owner begins a connection, or is answered with a stateless reset.
            for returned in parcels.drain(..).filter_map(|parcel| self.mailbox.send(parcel)) {
                returned.datagrams().for_each(|it| self.handle(now, it, self.is_accepting.get()));
            }
        }
    }

    async fn read_mail(self: &Rc<Self>) -> Infallible {
        let mut buffer = vec![0; LONGEST_MAIL];
        loop {
            match self.mailbox.receive(&mut buffer).await {
                // A new connection here answers a Retry of this worker's, and has nowhere else to go.
                Ok(datagrams) => datagrams.for_each(|it| self.handle(Instant::now(), it, true)),
                Err(error) => {
                    error_log::throttled!(Crit, "cannot receive from other workers: {error}");
                    sleep(LOOK).await;
                }
            }
        }
    }

    /// A panic over a datagram is logged, and costs only that datagram.
    fn handle(self: &Rc<Self>, now: Instant, datagram: Datagram<'_>, may_accept: bool) {
        let Datagram { remote, local, ecn, bytes } = datagram;
        let _ = catch_unwind(AssertUnwindSafe(|| {
            let (ecn, mut answer) = (EcnCodepoint::from_bits(ecn), Vec::new());
            let event = self.shared.router.borrow_mut().handle(
                now,
                remote,
                local,
                ecn,
                bytes.into(),
                &mut answer,
            );
            let transmit = match event {
                Some(DatagramEvent::ConnectionEvent(handle, event)) => {
                    if let Some(Some(link)) = self.links.borrow().get(handle.0) {
                        self.register.note(&link.entry, datagram);
                        link.deliver(event);
                    }
                    None
                }
                Some(DatagramEvent::NewConnection(incoming)) if may_accept => {
                    self.admit(now, incoming, &mut answer)
                }
                Some(DatagramEvent::NewConnection(incoming)) => {
                    self.shared.router.borrow_mut().ignore(incoming);
                    None
                }
                Some(DatagramEvent::Response(transmit)) => Some(transmit),
                None => None,
            };
            transmit.map(|transmit| self.shared.socket.send(&transmit, &answer))
        }));
    }

    /// Returns what to send the client if it is given no connection.
    fn admit(
        self: &Rc<Self>,
        now: Instant,
        incoming: Incoming,
        answer: &mut Vec<u8>,
    ) -> Option<quinn_proto::Transmit> {
        let (remote, is_proven) = (incoming.remote_address(), incoming.remote_address_validated());
        let local =
            SocketAddr::new(incoming.local_ip().unwrap_or(self.address.ip()), self.address.port());
        let at = self.listener.endpoint_at(local.ip());
        let destination = self.destinations.iter().find(|destination| destination.at == at)?;
        let (room, mut router) = (self.application.room(), self.shared.router.borrow_mut());
        let is_loaded = room != Room::Ample || self.unproven.get() >= MOST_UNPROVEN;
        if !is_proven && (destination.always_retries || is_loaded) {
            return router.retry(incoming, answer).ok();
        }
        if room == Room::None {
            router.ignore(incoming);
            self.application.make_room();
            return None;
        }
        let (handle, connection) =
            match router.accept(incoming, now, answer, Some(destination.config.clone())) {
                Ok(accepted) => accepted,
                Err(error) => {
                    tracing::info!(
                        "QUIC handshake failed: {}, client: {}",
                        error.cause,
                        remote.ip()
                    );
                    return error.response;
                }
            };
        drop(router);
        let link = Rc::new(Link::new(self.shared.clone(), handle, connection));
        let mut links = self.links.borrow_mut();
        let length = links.len().max(handle.0 + 1);
        links.resize(length, None);
        links[handle.0] = Some(link.clone());
        drop(links);
        self.unproven.update(|count| count + usize::from(!is_proven));
        let (endpoint, is_unproven) = (self.clone(), Cell::new(!is_proven));
        self.application.serve(Arrival { link, at, remote, local, endpoint, handle, is_unproven });
        None
    }
}
