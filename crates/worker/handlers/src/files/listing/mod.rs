//! `autoindex`. A directory is read, sorted and printed in one trip to the pool.
//!
//! The layouts are nginx's to the byte, because mirroring tools parse them.

mod data;
mod entries;
mod html;
mod text;

use std::path::PathBuf;

use error_log::LocalTime;
use request::Request;
use settings::ListingFormat;
use variables::{FilePath, Variables};
use wire::{Response, date, uri};

use self::html::Page;
use super::failure::status_of;

const LONGEST_CALLBACK: usize = 128;

enum Layout {
    Html(Page),
    Xml,
    Json,
    Jsonp(Vec<u8>),
}

pub async fn serve(request: &Request, directory: &FilePath) -> Result<Response, u16> {
    let (layout, content_type) = match request.location().files.autoindex.format {
        ListingFormat::Html => (Layout::Html(page(request)), "text/html"),
        ListingFormat::Xml => (Layout::Xml, "text/xml; charset=utf-8"),
        ListingFormat::Jsonp if let Some(name) = callback(request)? => {
            (Layout::Jsonp(name), "application/javascript")
        }
        ListingFormat::Json | ListingFormat::Jsonp => (Layout::Json, "application/json"),
    };
    let path: PathBuf = directory.as_ref().into();
    let printed = file_io::offload(move || {
        entries::read(&path).map(|entries| match layout {
            Layout::Html(page) => page.print(&entries),
            Layout::Xml => data::xml(&entries),
            Layout::Json => data::json(&entries),
            Layout::Jsonp(name) => data::jsonp(&name, &entries),
        })
    });
    let body = printed.await.map_err(|error| status_of(request, directory, &error))?;
    Ok(Response::new(200, body.into()).with_header("Content-Type", content_type))
}

fn page(request: &Request) -> Page {
    let (settings, charset) =
        (request.location().files.autoindex, &request.location().charset.name);
    Page {
        uri: request.route().uri.to_vec(),
        is_utf8: charset
            .as_ref()
            .is_some_and(|it| request.rendered(it).eq_ignore_ascii_case(b"utf-8")),
        exact_size: settings.exact_size,
        time_offset: if settings.local_time { LocalTime::at(date::now()).offset.into() } else { 0 },
    }
}

/// It goes into a script, so it must be a name and no more.
fn callback(request: &Request) -> Result<Option<Vec<u8>>, u16> {
    let name = uri::argument(&request.route().args, b"callback").unwrap_or_default();
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"_.".contains(byte);
    if name.len() > LONGEST_CALLBACK || !name.iter().all(is_plain) {
        tracing::info!("client sent invalid callback name{}", request.context());
        return Err(400);
    }
    Ok((!name.is_empty()).then(|| name.to_vec()))
}
