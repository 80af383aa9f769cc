//! Answering with a file.

use std::cmp::Reverse;
use std::fs::{File, Metadata};
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;

use file_io::SharedFile;
use filters::coding::{self, Client};
use request::{Action, Request, redirect};
use settings::{Coding, Precompressed};
use variables::FilePath;
use wire::uri::{self, Escape};
use wire::{Body, Headers, Method, Response, Scratch, date};

use super::failure::{log_unless_absent, status_of};
use super::index;

pub async fn serve(request: &mut Request) -> Action {
    if !matches!(request.route().method, Method::Get | Method::Head | Method::Post) {
        return Action::Status(405);
    }
    let answer = match FilePath::of_uri(request).await {
        Ok(directory) if request.route().uri.ends_with(b"/") => {
            index::find(request, &directory).await
        }
        Ok(path) => serve_file(request, &path).await,
        Err(status) => Err(status),
    };
    answer.unwrap_or_else(Action::Status)
}

/// The media type for the extension of the request's path.
pub fn content_type(request: &Request) -> &'static str {
    let settings = &request.location().files;
    let name = request.route().uri.rsplit(|&byte| byte == b'/').next().unwrap_or_default();
    let by_extension = memchr::memrchr(b'.', name).filter(|&dot| dot > 0).and_then(|dot| {
        let mut extension = Scratch::from(&name[dot + 1..]);
        extension.make_ascii_lowercase();
        request.config()[settings.types].0.get(extension.as_slice())
    });
    by_extension.unwrap_or(&settings.default_type)
}

async fn serve_file(request: &mut Request, path: &FilePath) -> Result<Action, u16> {
    let mut encoding = Headers::new();
    let (file, metadata) = match open_compressed(request, path, &mut encoding).await {
        Some(opened) => opened,
        None => open(path).await.map_err(|error| status_of(request, path, &error))?,
    };
    if metadata.is_dir() {
        return Ok(redirect_to_directory(request));
    }
    if !metadata.is_file() {
        error_log::crit!("\"{path}\" is not a regular file{}", request.context());
        return Err(404);
    }
    if request.route().method == Method::Post {
        return Err(405);
    }
    let mut response =
        Response::new(200, Body::File(SharedFile::new(file).slice(0, metadata.len())));
    describe(request, &metadata, &mut response.head.headers);
    response.head.headers.append(&encoding);
    request.options.conditional = true;
    request.options.ranges = true;
    Ok(Action::Respond(response))
}

async fn open(path: &FilePath) -> io::Result<(File, Metadata)> {
    let file = file_io::open(path.as_ref()).await?;
    let metadata = file.metadata()?;
    Ok((file, metadata))
}

/// `gzip_static` and its like: the best of the file's compressed twins that the client takes.
async fn open_compressed(
    request: &Request,
    path: &FilePath,
    fields: &mut Headers,
) -> Option<(File, Metadata)> {
    let (settings, asked) = (&request.location().codings, request.head());
    let client = Client { headers: &asked.headers, version: asked.version, settings };
    let mode = |coding| settings.of(coding).precompressed;
    let mut twins: Vec<_> = Coding::ALL
        .into_iter()
        .filter(|&coding| mode(coding) != Precompressed::Off)
        .map(|coding| (coding, client.preference(coding, fields)))
        .collect();
    twins.sort_by_key(|&(_, weight)| Reverse(weight));
    let has_choice = twins.len() > 1;
    for (coding, weight) in twins {
        let path = path.followed_by(coding.extension().as_bytes());
        let opened =
            open(&path).await.inspect_err(|error| log_unless_absent(request, &path, error));
        let Some(opened) = opened.ok().filter(|(_, metadata)| metadata.is_file()) else { continue };
        if has_choice || mode(coding) == Precompressed::On {
            coding::vary(fields, settings);
        }
        if weight > 0 || mode(coding) == Precompressed::Always {
            fields.push("Content-Encoding", coding.token());
            return Some(opened);
        }
    }
    None
}

fn describe(request: &Request, metadata: &Metadata, headers: &mut Headers) {
    let content_type = content_type(request);
    if !content_type.is_empty() {
        headers.push("Content-Type", content_type);
    }
    headers.push_with("Last-Modified", |out| date::push(out, metadata.mtime()));
    if request.location().files.etag {
        // nginx's form, so that what clients hold stays valid after a switch.
        headers.push_with("ETag", |out| {
            drop(write!(out, "\"{:x}-{:x}\"", metadata.mtime(), metadata.len()))
        });
    }
}

fn redirect_to_directory(request: &mut Request) -> Action {
    let mut location = Scratch::new();
    // With `merge_slashes off`, a browser would read `//name/` as another host.
    let extra_slashes =
        request.route().uri.iter().take_while(|&&byte| byte == b'/').count().saturating_sub(1);
    uri::escape(&mut location, &request.route().uri[extra_slashes..], Escape::Path);
    location.push(b'/');
    if !request.route().args.is_empty() {
        location.push(b'?');
        location.extend_from_slice(&request.route().args);
    }
    redirect::client(request, 301, &location)
}
