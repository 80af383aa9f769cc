use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::rc::Rc;

use anyhow::{Context, Result, bail, ensure};
use cache_index::{Owner, Spec};
use channel::Peer;
use rustix::net::SocketType;
use shared_counters::Region;

use super::{Link, Message, VARIABLE};
use crate::children::Slots;
use crate::resources::Listener;

/// What a master starts with: nothing, systemd's sockets, or all that the previous master held.
#[derive(Default)]
pub struct Inheritance {
    pub listeners: Vec<Rc<Listener>>,
    pub zones: Vec<Owner>,
    pub regions: BTreeMap<String, Rc<Region>>,
    pub slots: Option<Slots>,
    pub peers: Vec<(Peer, OwnedFd)>,
    /// The previous master was a daemon, so this one is too.
    pub detached: bool,
}

impl Inheritance {
    /// The link to the master that started this one, if one did.
    pub fn link() -> Result<Option<Link>> {
        if std::env::var_os(VARIABLE).is_none()
            || rustix::net::sockopt::socket_type(io::stdin()) != Ok(SocketType::SEQPACKET)
        {
            return Ok(None);
        }
        let link = Link::new(io::stdin().as_fd().try_clone_to_owned()?);
        nix::unistd::dup2_stdin(File::open("/dev/null")?)?;
        Ok(Some(link))
    }

    pub fn from_systemd() -> Result<Self> {
        let sockets = crate::systemd::activated_sockets()
            .context("cannot take the sockets that LISTEN_FDS announces")?;
        let listeners = sockets
            .into_iter()
            .map(|socket| Listener::inherit(socket, true))
            .collect::<Result<_>>()?;
        Ok(Self { listeners, ..Self::default() })
    }

    pub fn receive(link: &mut Link) -> Result<Self> {
        let mut all = Self::default();
        let mut zones: Vec<(Spec, Vec<OwnedFd>)> = Vec::new();
        // How many indexes are still to come, once everything else has.
        let mut awaited = None;
        while awaited != Some(0) {
            let Some((message, descriptor)) = link.take() else {
                link.flush();
                ensure!(link.wait(30), "the old master has stopped sending");
                continue;
            };
            let descriptor = descriptor.context(
                "a descriptor from the old master did not arrive; raise the limit on open files",
            );
            match message {
                Message::Listener { activated } => {
                    all.listeners.push(Listener::inherit(descriptor?, activated)?)
                }
                Message::Zone(spec) => match zones.last_mut() {
                    Some((last, descriptors)) if *last == spec => descriptors.push(descriptor?),
                    _ => zones.push((spec, vec![descriptor?])),
                },
                Message::Region(name) => {
                    drop(all.regions.insert(name, Rc::new(Region::open(descriptor?)?)))
                }
                Message::Slots => all.slots = Some(Slots(Rc::new(descriptor?))),
                Message::Peer(peer) => all.peers.push((peer, descriptor?)),
                Message::Begin { detached } => {
                    all.detached = detached;
                    for (spec, descriptors) in zones.drain(..) {
                        all.zones.push(Owner::inherit(spec, descriptors)?);
                    }
                    awaited = Some(all.ask_for_indexes(link));
                }
                Message::Index { directory, removed } => {
                    let zone = all.zones.iter_mut().find(|zone| zone.spec().directory == directory);
                    if let (Some(zone), Ok(index)) = (zone, descriptor) {
                        zone.import(&index.into(), removed);
                    }
                    awaited = awaited.map(|count: usize| count - 1);
                }
                Message::Leaving => bail!("the old master exited during the hand-over"),
                Message::Ready
                | Message::Failed(_)
                | Message::IndexWanted(_)
                | Message::Watcher(_) => {}
            }
        }
        Ok(all)
    }

    /// Returns how many were asked for.
    fn ask_for_indexes(&self, link: &mut Link) -> usize {
        let wanted: Vec<_> = self.zones.iter().filter(|zone| zone.needs_import()).collect();
        for zone in &wanted {
            link.send(&Message::IndexWanted(zone.spec().directory.clone()), None);
        }
        wanted.len()
    }
}
