//! However a body is cut into pieces, a filter makes the same of it.

use std::cell::Cell;
use std::io::{Read, Write};
use std::rc::Rc;

use filters::{Recipe, coding, substitute};
use flate2::{read, write};
use futures_util::{StreamExt, stream};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use settings::{Coding, Compression, MediaTypes, SubFilter, Substitution, Template};
use wire::{Body, Chunk, Headers, Response};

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
    let mut recipe = Recipe::default();
    recipe.add_step("sub_filter", |recipe| {
        substitute::plan(&mut response.head, &settings, recipe, |template, out| {
            out.extend(template.as_literal().unwrap())
        })
    });
    let body = recipe.steps().fold(response.body, |body, (_, noted)| substitute::wrap(body, noted));
    Response { body, ..response }
}

fn compressed(body: Body, coding: Coding, level: u8) -> Body {
    let how = Compression { coding, level, window: 19 };
    coding::encode(body, how, coding::Pace::Live, coding::Ratio::awaited())
}

/// As much as can be made of `encoded`, and whether that is all.
fn decoded(encoded: &[u8], coding: Coding) -> (Vec<u8>, bool) {
    let mut reader: Box<dyn Read> = match coding {
        Coding::Gzip => Box::new(read::GzDecoder::new(encoded)),
        Coding::Brotli => Box::new(brotli::Decompressor::new(encoded, 4096)),
        Coding::Zstd => Box::new(zstd::Decoder::new(encoded).unwrap()),
    };
    let mut content = Vec::new();
    let is_whole = reader.read_to_end(&mut content).is_ok();
    (content, is_whole)
}

fn gzipped(content: &[u8]) -> Vec<u8> {
    let mut encoder = write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(content).and_then(|()| encoder.finish()).unwrap()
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
    fn each_coding_decodes_to_its_input(text in "[a-c]{0,300}", size in 1..100usize, level in 1..5u8) {
        for coding in Coding::ALL {
            let body = compressed(in_pieces(text.as_bytes(), size).body, coding, level);
            let encoded = run(pieces(body)).unwrap().concat();
            prop_assert_eq!(decoded(&encoded, coding), (text.clone().into_bytes(), true));
        }
    }

    #[test]
    fn gunzip_joins_members_and_notices_a_cut(texts in prop::collection::vec("[a-c]{0,99}", 1..4), size in 1..40usize, cut in 1..18usize) {
        let encoded: Vec<_> = texts.iter().flat_map(|text| gzipped(text.as_bytes())).collect();
        let gunzipped = |bytes| run(pieces(coding::gunzip::wrap(in_pieces(bytes, size).body)));
        prop_assert_eq!(gunzipped(&encoded).unwrap().concat(), texts.concat().into_bytes());
        prop_assert!(gunzipped(&encoded[..encoded.len() - cut]).is_err());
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
    let body = compressed(whole.clone().into(), Coding::Gzip, 1);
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
    assert!(decoded(&output, Coding::Gzip) == (whole, true));
}

#[test]
fn each_coding_flushes_when_its_source_is_idle() {
    for coding in Coding::ALL {
        let source = stream::iter([Ok(Chunk::Data("an event".into()))]).chain(stream::pending());
        let mut body = compressed(Body::Stream(Box::pin(source)), coding, 1);
        let Some(Chunk::Data(sent)) = run(body.next()).unwrap() else { panic!("no data") };
        assert_eq!(decoded(&sent, coding), (b"an event".to_vec(), false), "{coding:?}");
    }
}

#[test]
fn what_expands_far_is_gunzipped_in_bounded_pieces() {
    let pieces = run(pieces(coding::gunzip::wrap(gzipped(&[0; 1 << 20]).into()))).unwrap();
    assert!(pieces.iter().all(|piece| piece.len() <= 32 << 10));
    assert_eq!(pieces.concat().len(), 1 << 20);
}

#[test]
fn recipes_that_differ_only_in_where_a_value_ends_are_not_the_same() {
    let recipe = |values: [&str; 2]| {
        let mut recipe = Recipe::default();
        recipe.add_step("step", |recipe| values.map(|it| recipe.push(it.as_bytes())).len() == 2);
        recipe.as_bytes().to_vec()
    };
    assert_ne!(recipe(["ab", "c"]), recipe(["a", "bc"]));
}
