//! A DNS query, and what a reply to it says. Only as much of a reply is decoded as is needed: one
//! that is truncated may end anywhere, and its other sections are no concern of a stub resolver.

use std::net::IpAddr;

use hickory_proto::ProtoError;
use hickory_proto::op::{Header, Message, MessageType, Query, ResponseCode};
use hickory_proto::rr::{DNSClass, Name, RData, Record, RecordType};
use hickory_proto::serialize::binary::{BinDecodable, BinDecoder};

/// Without EDNS, a datagram is cut at this length.
const LONGEST_DATAGRAM: usize = 512;

pub struct Question {
    id: u16,
    query: Query,
    pub encoded: Vec<u8>,
}

#[derive(Debug, PartialEq)]
pub enum Reply {
    Records(Records),
    Truncated,
    /// This server cannot say. Another may.
    Failed(String),
}

#[derive(Debug, Default, PartialEq)]
pub struct Records {
    pub addresses: Vec<IpAddr>,
    /// The name to ask about next, if the reply ends at an alias.
    pub alias: Option<Name>,
    /// The shortest, in seconds.
    pub ttl: u32,
}

impl Question {
    pub fn new(id: u16, name: Name, kind: RecordType) -> Result<Self, ProtoError> {
        let (mut message, query) = (Message::new(), Query::query(name, kind));
        message.set_id(id).set_recursion_desired(true).add_query(query.clone());
        Ok(Self { id, query, encoded: message.to_vec()? })
    }

    /// `None` if `bytes` are no reply to this question.
    pub fn read_reply(&self, bytes: &[u8]) -> Option<Reply> {
        let mut decoder = BinDecoder::new(bytes);
        let header = Header::read(&mut decoder).ok()?;
        let code = header.response_code();
        let is_error = !matches!(code, ResponseCode::NoError | ResponseCode::NXDomain);
        let is_ours = match header.query_count() {
            // A server that refuses a query need not repeat it.
            0 => is_error || header.truncated(),
            1 => Query::read(&mut decoder).ok()? == self.query,
            _ => false,
        };
        if !is_ours || header.id() != self.id || header.message_type() != MessageType::Response {
            return None;
        }
        let is_referral =
            header.answer_count() == 0 && !header.authoritative() && !header.recursion_available();
        Some(match code {
            _ if header.truncated() => Reply::Truncated,
            _ if is_error => Reply::Failed(format!("{}: {code}", u16::from(code))),
            ResponseCode::NXDomain => Reply::Records(Records::default()),
            _ if is_referral => Reply::Failed("the name server offers no recursion".into()),
            _ => {
                let answers = (0..header.answer_count()).map(|_| Record::read(&mut decoder));
                match answers.collect::<Result<Vec<_>, _>>() {
                    Ok(answers) => Reply::Records(self.records(&answers)),
                    // Some forwarders cut a reply and do not say so.
                    Err(_) if bytes.len() >= LONGEST_DATAGRAM => Reply::Truncated,
                    Err(_) => Reply::Failed("the name server's reply is malformed".into()),
                }
            }
        })
    }

    fn records(&self, answers: &[Record]) -> Records {
        let answers = answers.iter().filter(|record| record.dns_class() == DNSClass::IN);
        let wanted = answers.clone().filter(|it| it.record_type() == self.query.query_type());
        let addresses = wanted.filter_map(|record| record.data().ip_addr()).collect();
        let alias_of = |name: &Name| {
            answers.clone().find_map(|record| match record.data() {
                RData::CNAME(alias) if record.name() == name => Some(alias.0.clone()),
                _ => None,
            })
        };
        // They may come in any order, or form a loop.
        let alias = std::iter::successors(alias_of(self.query.name()), alias_of).take(16).last();
        // RFC 2181, 8.
        let ttl = |record: &Record| Some(record.ttl()).filter(|ttl| ttl >> 31 == 0).unwrap_or(0);
        Records { addresses, alias, ttl: answers.map(ttl).min().unwrap_or(0) }
    }
}
