//! However a body is cut into pieces, a filter makes the same of it.

use std::cell::Cell;
use std::io::{Read, Write};
use std::rc::Rc;

use flate2::{read, write};
use futures_util::{StreamExt, stream};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use settings::{Gzip, MediaTypes, SubFilter, Substitution, Template};
use wire::{Body, Chunk, Headers, Response, Version};

fn run<T>(future: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(future)
}

fn in_pieces(content: &[u8], size: usize) -> Response {
    let pieces: Vec<_> =
        content.chunks(size).map(|piece| Ok(Chunk::Data(piece.to_vec().into()))).collect();
    let mut response = Response::new(200, Body::Stream(Box::pin(stream::iter(pieces))));
    response.head.length = Some(content.len() as u64);
    response
}

async fn pieces(mut body: Body) -> std::io::Result<Vec<Vec<u8>>> {
    let mut pieces = Vec::new();
    while let Some(Chunk::Data(data)) = body.next().await? {
        pieces.push(data.to_vec());
    }
    Ok(pieces)
}

fn content(response: Response) -> Vec<u8> {
    run(pieces(response.body)).unwrap().concat()
}

fn any_type() -> MediaTypes {
    MediaTypes { any: true, listed: Vec::new() }
}

fn substituted(mut response: Response, rules: &[(String, String)], once: bool) -> Response {
    let rule = |(search, replacement): &(String, String)| Substitution {
        search: Template::literal(search.as_str()),
        replacement: Template::literal(replacement.as_str()),
    };
    let settings = SubFilter {
        rules: rules.iter().map(rule).collect(),
        once,
        last_modified: false,
        types: any_type(),
    };
    filters::substitute(&mut response, &settings, |template, out| {
        out.extend(template.as_literal().unwrap())
    });
    response
}

fn compressed(mut response: Response) -> Response {
    let settings = Gzip { enabled: true, level: 1, types: any_type(), ..Gzip::default() };
    let request = Headers::from_iter([("Accept-Encoding", "gzip")]);
    assert!(filters::gzip::compress(&request, Version::Http11, &mut response, &settings).is_some());
    response
}

fn replaced_plainly(mut text: &str, mut rules: Vec<(String, String)>, once: bool) -> String {
    let mut result = String::new();
    while !text.is_empty() {
        let found = rules
            .iter()
            .position(|(search, _)| text.to_lowercase().starts_with(&search.to_lowercase()));
        let (used, output) =
            found.map_or((1, &text[..1]), |index| (rules[index].0.len(), &rules[index].1));
        result += output;
        text = &text[used..];
        if let Some(index) = found.filter(|_| once) {
            rules.remove(index);
        }
    }
    result
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn substitution_is_that_of_a_plain_scan(
        text in "[abAB]{1,60}",
        rules in prop::collection::vec(("[abA]{1,5}", "[abx]{0,3}"), 1..4),
        once: bool,
        size in 1..10usize,
    ) {
        let response = substituted(in_pieces(text.as_bytes(), size), &rules, once);
        prop_assert_eq!(String::from_utf8(content(response)).unwrap(), replaced_plainly(&text, rules, once));
    }

    #[test]
    fn ranges_of_a_stream_are_those_of_the_bytes(cuts in prop::collection::btree_set(0..100u8, 2..8), size in 1..30usize) {
        let whole: Vec<u8> = (0..100).collect();
        let cuts: Vec<_> = cuts.into_iter().collect();
        let list: Vec<_> = cuts.chunks_exact(2).map(|pair| format!("{}-{}", pair[0], pair[1])).collect();
        let request = Headers::from_iter([("Range", format!("bytes={}", list.join(",")))]);
        let [streamed, direct] = [in_pieces(&whole, size), Response::new(200, whole.into())].map(|mut response| {
            // The same boundary for both.
            fastrand::seed(1);
            filters::ranges(&request, &mut response, None, 0).unwrap();
            (response.head.clone(), content(response))
        });
        prop_assert_eq!((direct.0.status, direct.0.length), (206, Some(direct.1.len() as u64)));
        prop_assert_eq!(streamed, direct);
    }
}

#[test]
fn a_body_that_begins_at_an_offset_is_never_sent_as_other_bytes() {
    let answer = |range: &str| {
        let mut response = in_pieces(b"456789", 4);
        response.head.length = Some(10);
        let request = Headers::from_iter([("Range", range)]);
        filters::ranges(&request, &mut response, None, 4)
            .map(|()| content(response))
            .map_err(|refusal| refusal.status)
    };
    assert_eq!(answer("bytes=5-8"), Ok(b"5678".to_vec()));
    assert_eq!(answer("bytes=3-8"), Err(500));
}

#[test]
fn a_stream_that_ends_inside_a_range_is_an_error() {
    let mut response = in_pieces(b"0123", 2);
    response.head.length = Some(10);
    filters::ranges(&Headers::from_iter([("Range", "bytes=2-8")]), &mut response, None, 0).unwrap();
    assert!(run(pieces(response.body)).is_err());
}

#[test]
fn a_long_replacement_comes_in_bounded_pieces() {
    let response =
        substituted(in_pieces(&[b'a'; 2000], 2000), &[("a".into(), "b".repeat(1000))], false);
    let pieces = run(pieces(response.body)).unwrap();
    assert!(pieces.iter().all(|piece| piece.len() < 100_000));
    assert!(pieces.concat() == [b'b'; 2_000_000]);
}

#[test]
fn other_tasks_run_while_a_large_body_is_compressed() {
    let whole = vec![b'a'; 1 << 20];
    let body = compressed(Response::new(200, whole.clone().into())).body;
    let turns = Rc::new(Cell::new(0));
    let (tasks, counted) = (tokio::task::LocalSet::new(), turns.clone());
    tasks.spawn_local(async move {
        loop {
            counted.set(counted.get() + 1);
            tokio::task::yield_now().await;
        }
    });
    let output = run(tasks.run_until(pieces(body))).unwrap().concat();
    assert!(turns.get() >= 16, "{} turns", turns.get());
    let mut decoded = Vec::new();
    read::GzDecoder::new(&output[..]).read_to_end(&mut decoded).unwrap();
    assert!(decoded == whole);
}

#[test]
fn gzip_flushes_when_its_source_is_idle() {
    let source = stream::iter([Ok(Chunk::Data("an event".into()))]).chain(stream::pending());
    let mut body = compressed(Response::new(200, Body::Stream(Box::pin(source)))).body;
    let mut decoder = write::GzDecoder::new(Vec::new());
    while let Some(Ok(Some(Chunk::Data(data)))) = futures_util::FutureExt::now_or_never(body.next())
    {
        decoder.write_all(&data).unwrap();
    }
    decoder.flush().unwrap();
    assert_eq!(decoder.get_ref(), b"an event");
}
