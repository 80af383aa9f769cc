//! Finds a response's head in what has been read, and tells how its content is framed.

use bytes::{Bytes, BytesMut};
use settings::Protocol;
use wire::http1::{Framing, chunked, response};
use wire::{Head, fastcgi, uwsgi};

use crate::content::{Content, Stdout};
use crate::error::Cause;
use crate::request::OriginRequest;

/// A final head, and how to go on from it.
pub(crate) struct FinalHead {
    pub head: Head,
    /// The head as a cache file stores it.
    pub stored: Bytes,
    pub content: Content,
    pub first: Bytes,
    pub keep_alive: bool,
}

pub(crate) enum Progress {
    Incomplete,
    Interim(Head),
    Final(FinalHead),
}

pub(crate) struct HeadReader<'a> {
    request: &'a OriginRequest<'a>,
    stdout: Stdout,
    /// A FastCGI application's output so far.
    output: BytesMut,
}

impl<'a> HeadReader<'a> {
    pub fn new(request: &'a OriginRequest<'a>) -> Self {
        Self { request, stdout: Stdout::default(), output: BytesMut::new() }
    }

    /// The last `fresh` bytes of `input` are new.
    pub fn advance(&mut self, input: &mut BytesMut, fresh: usize) -> Result<Progress, Cause> {
        match self.request.protocol {
            Protocol::Http => self.advance_http(input, fresh),
            Protocol::FastCgi => self.advance_fastcgi(input),
            Protocol::Uwsgi if input.starts_with(b"HTTP/") => self.advance_http(input, fresh),
            Protocol::Uwsgi => self.advance_cgi(input, fresh),
        }
    }

    fn advance_http(&self, input: &mut BytesMut, fresh: usize) -> Result<Progress, Cause> {
        let Some(parsed) = self.within_limit(input, fresh, response::parse)? else {
            return Ok(Progress::Incomplete);
        };
        let raw = input.split_to(parsed.len).freeze();
        let (head, status) = (&parsed.head, parsed.head.status);
        if status < 200 && status != 101 {
            return Ok(Progress::Interim(parsed.head));
        }
        let content = match parsed.framing {
            _ if self.request.is_head || !head.allows_body() => Content::Length(0),
            Framing::Length(length) => Content::Length(length),
            // uwsgi has no chunks, whatever field an application has copied from elsewhere.
            Framing::Chunked if self.request.protocol == Protocol::Uwsgi => Content::UntilClose,
            Framing::Chunked => Content::Chunked(chunked::Decoder::default()),
            Framing::Unspecified => Content::UntilClose,
        };
        // Content that should not be there may come later, and pass for the next response.
        let may_have_stray_content =
            status == 204 && !matches!(parsed.framing, Framing::Unspecified | Framing::Length(0));
        Ok(Progress::Final(FinalHead {
            head: parsed.head,
            stored: raw.slice_ref(raw.trim_ascii_start()),
            content,
            first: Bytes::new(),
            keep_alive: parsed.keep_alive && status != 101 && !may_have_stray_content,
        }))
    }

    fn advance_cgi(&self, input: &mut BytesMut, fresh: usize) -> Result<Progress, Cause> {
        let Some((head, len)) = self.within_limit(input, fresh, fastcgi::parse_head)? else {
            return Ok(Progress::Incomplete);
        };
        let mut stored = input.split_to(len).freeze();
        if !uwsgi::begins_with_field(&stored) {
            let mut with_status_line = Vec::new();
            response::push_stored(&mut with_status_line, &head);
            stored = with_status_line.into();
        }
        let content = match head.length {
            _ if self.request.is_head || !head.allows_body() => Content::Length(0),
            Some(length) => Content::Length(length),
            None => Content::UntilClose,
        };
        let first = Bytes::new();
        Ok(Progress::Final(FinalHead { head, stored, content, first, keep_alive: false }))
    }

    fn advance_fastcgi(&mut self, input: &mut BytesMut) -> Result<Progress, Cause> {
        let data = self.stdout.decode(input, &self.request.settings.catch_stderr)?;
        self.output.extend_from_slice(&data);
        let Some((head, len)) = self.within_limit(&self.output, data.len(), fastcgi::parse_head)?
        else {
            return if self.stdout.closed {
                Err(Cause::StdoutClosed)
            } else {
                Ok(Progress::Incomplete)
            };
        };
        let mut stored = Vec::new();
        fastcgi::push_stored(&mut stored, &head);
        let (mut stdout, keep_conn) =
            (std::mem::take(&mut self.stdout), self.request.settings.keep_conn);
        let (first, keep_alive, content) = if self.request.is_head || !head.allows_body() {
            (Bytes::new(), keep_conn && stdout.request_ended, Content::Length(0))
        } else {
            let first = stdout.begin_content(head.length, self.output.split_off(len).freeze());
            (first, keep_conn, Content::FastCgi(stdout))
        };
        Ok(Progress::Final(FinalHead { head, stored: stored.into(), content, first, keep_alive }))
    }

    /// Looks for a head in the first `proxy_buffer_size` bytes, if the `fresh` ones could end it.
    fn within_limit<T>(
        &self,
        input: &[u8],
        fresh: usize,
        parse: fn(&[u8]) -> Result<Option<T>, response::ResponseError>,
    ) -> Result<Option<T>, Cause> {
        let limit = self.request.settings.buffer_size;
        let ends_a_line = memchr::memchr(b'\n', &input[input.len() - fresh..]).is_some();
        let parsed = if ends_a_line { parse(&input[..input.len().min(limit)])? } else { None };
        if parsed.is_none() && input.len() >= limit { Err(Cause::HeadTooLarge) } else { Ok(parsed) }
    }
}
