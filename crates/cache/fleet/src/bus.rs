//! One connection to one NATS server, and the group's names on it.
//!
//! The stream's only subject ends in its identity. So a stream that is made again is told from the
//! old one, and nothing can be published to it by an instance that has not noticed.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use async_nats::jetstream::consumer::{AckPolicy, DeliverPolicy, push};
use async_nats::jetstream::stream::{self, RawMessageErrorKind};
use async_nats::{Client, ConnectOptions, Event, Subscriber, jetstream};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use settings::{Credentials, Fleet, Pem};
use tokio::sync::Notify;

use crate::history::Span;

const TIMEOUT: Duration = Duration::from_secs(2);
const PING: Duration = Duration::from_secs(1);
const MAX_AGE: Duration = Duration::from_secs(7 * 86_400);
const MAX_BYTES: i64 = 256 << 20;

pub struct Bus {
    settings: &'static Fleet,
    client: Client,
    jetstream: jetstream::Context,
    lost: Arc<Notify>,
}

impl Bus {
    pub async fn connect(settings: &'static Fleet, ca: Option<&Pem>, url: &str) -> Result<Bus> {
        let lost = Arc::new(Notify::new());
        let signal = lost.clone();
        let mut options = authenticated(settings.credentials.clone())?
            .name(format!("cache-master {}", settings.name))
            .connection_timeout(TIMEOUT)
            .ping_interval(PING)
            .no_echo()
            // The caller reconnects, as history has to be checked first.
            .ignore_discovered_servers()
            .max_reconnects(1)
            .event_callback(move |event| {
                match event {
                    Event::Disconnected | Event::Closed => signal.notify_one(),
                    Event::ServerError(error) => error_log::throttled!(Error, "fleet: {error}"),
                    _ => {}
                }
                std::future::ready(())
            });
        if let Some(ca) = ca {
            options = options.require_tls(true).tls_client_config(trusting(ca)?);
        }
        let client = options.connect(url).await.map_err(plain)?;
        let mut jetstream = jetstream::new(client.clone());
        jetstream.set_timeout(TIMEOUT);
        Ok(Bus { settings, client, jetstream, lost })
    }

    pub async fn lost(&self) {
        self.lost.notified().await;
    }

    /// Makes the stream if there is none.
    pub async fn open_stream(&self) -> Result<Span> {
        let is_cluster = self.client.server_info().cluster.is_some();
        let config = stream::Config {
            name: self.stream_name(),
            subjects: vec![self.purges_subject(&format!("{:016x}", fastrand::u64(..)))],
            storage: stream::StorageType::File,
            num_replicas: self.settings.replicas.unwrap_or(if is_cluster { 3 } else { 1 }),
            max_age: MAX_AGE,
            max_bytes: MAX_BYTES,
            ..stream::Config::default()
        };
        match self.jetstream.get_or_create_stream(config).await {
            Ok(stream) => self.span_of(stream.cached_info()),
            // Another instance may have made it at the same moment.
            Err(error) => self
                .span()
                .await
                .map_err(|_| anyhow!("cannot open the stream {:?}: {error}", self.stream_name())),
        }
    }

    pub async fn span(&self) -> Result<Span> {
        let stream = self.jetstream.get_stream(self.stream_name()).await;
        self.span_of(stream.map_err(plain).context("cannot look at the stream")?.cached_info())
    }

    /// The mark of a message, if the stream still has it.
    pub async fn mark(&self, sequence: u64) -> Result<Option<u64>> {
        if sequence == 0 {
            return Ok(None);
        }
        let stream = self.jetstream.get_stream_no_info(self.stream_name()).await.map_err(plain)?;
        match stream.get_raw_message(sequence).await {
            Ok(message) => Ok(Some(message.time.unix_timestamp_nanos() as u64)),
            Err(error) if error.kind() == RawMessageErrorKind::NoMessageFound => Ok(None),
            Err(error) => Err(anyhow!("cannot read from the stream: {error}")),
        }
    }

    /// Returns the message's number, once the stream has it.
    pub async fn publish(&self, stream: &str, payload: Vec<u8>) -> Result<u64> {
        let subject = self.purges_subject(stream);
        let stored = async { self.jetstream.publish(subject, payload.into()).await?.await };
        Ok(stored.await.map_err(plain).context("cannot add to the stream")?.sequence)
    }

    /// The messages after `sequence`. The server forgets the consumer soon after the connection.
    pub async fn follow(&self, sequence: u64) -> Result<push::Messages> {
        let config = push::Config {
            deliver_subject: self.client.new_inbox(),
            description: Some(self.settings.name.clone()),
            deliver_policy: DeliverPolicy::ByStartSequence {
                start_sequence: sequence.saturating_add(1),
            },
            ack_policy: AckPolicy::None,
            flow_control: true,
            idle_heartbeat: PING,
            inactive_threshold: 5 * PING,
            num_replicas: 1,
            memory_storage: true,
            ..push::Config::default()
        };
        let consumer = self.jetstream.create_consumer_on_stream(config, self.stream_name()).await;
        consumer.map_err(plain).context("cannot follow the stream")?.messages().await.map_err(plain)
    }

    pub async fn heartbeats(&self) -> Result<Subscriber> {
        self.client.subscribe(self.heartbeat_subject()).await.map_err(plain)
    }

    pub async fn beat(&self, payload: Vec<u8>) -> Result<()> {
        self.client.publish(self.heartbeat_subject(), payload.into()).await.map_err(plain)
    }

    fn span_of(&self, info: &stream::Info) -> Result<Span> {
        // A replica that answers in its place may be behind.
        let has_leader = info.cluster.as_ref().is_none_or(|cluster| cluster.leader.is_some());
        ensure!(has_leader, "the stream has no leader");
        let is_identity = |text: &&str| {
            (1..=32).contains(&text.len()) && text.bytes().all(|it| it.is_ascii_alphanumeric())
        };
        let identity = match &info.config.subjects[..] {
            [subject] => subject.strip_prefix(&self.purges_subject("")).filter(is_identity),
            _ => None,
        };
        let identity = identity.with_context(|| {
            format!(
                "the stream {:?} has other subjects than an instance gives it",
                info.config.name
            )
        })?;
        let stream::State { first_sequence, last_sequence, messages, .. } = info.state;
        let first = if messages == 0 { last_sequence.saturating_add(1) } else { first_sequence };
        Ok(Span { stream: identity.into(), first, last: last_sequence })
    }

    fn stream_name(&self) -> String {
        format!("cache-master-{}", self.settings.group)
    }

    fn purges_subject(&self, stream: &str) -> String {
        format!("cache-master.{}.purges.{stream}", self.settings.group)
    }

    fn heartbeat_subject(&self) -> String {
        format!("cache-master.{}.instances", self.settings.group)
    }
}

/// The library's errors print their causes themselves.
fn plain(error: impl std::fmt::Display) -> anyhow::Error {
    anyhow!("{error}")
}

fn authenticated(credentials: Option<Credentials>) -> Result<ConnectOptions> {
    Ok(match credentials {
        None => ConnectOptions::new(),
        Some(Credentials::Jwt(text)) => ConnectOptions::with_credentials(&text)
            .map_err(|_| anyhow!("the credentials file has no valid JWT and seed"))?,
        Some(Credentials::Seed(seed)) => ConnectOptions::with_nkey(seed),
        Some(Credentials::Password { user, password }) => {
            ConnectOptions::with_user_and_password(user, password)
        }
        Some(Credentials::Token(token)) => ConnectOptions::with_token(token),
    })
}

fn trusting(ca: &Pem) -> Result<rustls::ClientConfig> {
    let mut roots = rustls::RootCertStore::empty();
    roots.add_parsable_certificates(CertificateDer::pem_slice_iter(&ca.bytes).flatten());
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let versions =
        rustls::ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    Ok(versions?.with_root_certificates(roots).with_no_client_auth())
}
