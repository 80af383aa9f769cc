use purge::{Outbox, Rule, Target};

fn tag(name: &str) -> Rule {
    Rule { target: Target::Tag(name.into()), soft: false }
}

fn take(outbox: &mut Outbox) -> Vec<Rule> {
    outbox.take().unwrap().into_iter().map(|(_, rule)| rule).collect()
}

#[test]
fn each_rule_is_taken_once_and_kept_until_it_is_retired() {
    let directory = tempfile::tempdir().unwrap();
    let mut outbox = Outbox::new(directory.path());
    let first = outbox.push(&[tag("a")]).unwrap();
    outbox.push(&[tag("b")]).unwrap();
    assert_eq!(take(&mut outbox), [tag("a"), tag("b")]);
    outbox.push(&[tag("c")]).unwrap();
    outbox.retire(first).unwrap();
    assert_eq!((take(&mut outbox), outbox.retired()), (vec![tag("c")], first));
    assert_eq!(take(&mut Outbox::new(directory.path())), [tag("b"), tag("c")]);

    std::fs::remove_file(outbox.path()).unwrap();
    outbox.push(&[tag("d")]).unwrap();
    assert_eq!(take(&mut outbox), [tag("d")]);
}

#[test]
fn a_full_one_refuses_more() {
    let directory = tempfile::tempdir().unwrap();
    let outbox = Outbox::new(directory.path());
    outbox.push(&[]).unwrap();
    let file = std::fs::File::options().write(true).open(outbox.path()).unwrap();
    file.set_len(64 << 20).unwrap();
    assert!(outbox.push(&[tag("a")]).unwrap_err().to_string().ends_with("it is full, at 64 MiB"));
}
