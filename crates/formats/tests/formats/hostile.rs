//! Files that are damaged, or made to be costly.

use idc_formats::Options;
use idc_model::Topology;
use proptest::{prelude::*, sample::Index};

use crate::{SAMPLES, all_with, one, refusal};

#[test]
fn entities_are_not_expanded() {
    let graph = "<graphml><graph><node id='&a;'/></graph></graphml>";
    for declaration in ["<!ENTITY a 'b'>", "<!-- > --><!ENTITY a SYSTEM 'secret.txt'>"] {
        let said = refusal(format!("<!DOCTYPE graphml [\n{declaration}]>{graph}"));
        assert_eq!(said, "net:2: the file declares an XML entity; entities are not expanded");
    }
    let harmless = format!("<!DOCTYPE graphml SYSTEM 'graphml.dtd'>{}", graph.replace("&a;", "a"));
    assert_eq!(one(harmless).topology.nodes[0].name, "a");
}

#[test]
fn a_file_past_a_limit_is_refused_with_the_limit() {
    let numbered = |count, item: fn(usize) -> String| (0..count).map(item).collect::<String>();
    for (file, limit) in [
        ("<a>".repeat(100_000), "nesting than the limit, 100"),
        ("[".repeat(100_000), "nesting than the limit, 100"),
        ("graph [ ".repeat(100_000), "nesting than the limit, 100"),
        (format!("<a {}/>", numbered(2000, |n| format!("a{n}='' "))), "attributes than the limit"),
        (format!("[[{}0]]", "0,".repeat(5_000_000)), "values than the limit, 5000000"),
        (format!("a,z{}\n", numbered(2000, |n| format!(",c{n}"))), "than the limit, 1000"),
        (format!("a,z\n{}", "b,c\n".repeat(300_001)), "rows than the limit, 300000"),
        (format!("graph [{}]", "node [ id 0 ]".repeat(200_001)), "nodes than the limit, 200000"),
        (format!("[{}]", "{}".repeat(1_500_001)), "objects than the limit, 1500000"),
        (format!("<a>{}</a>", "=".repeat(10_000_001)), "signs '=' than the limit, 10000000"),
        (
            format!(
                "<a {}>{}",
                numbered(999, |n| format!("xmlns:a{n}='b' ")),
                "<b xmlns=''/>".repeat(50_001)
            ),
            "uses of namespaces than the limit",
        ),
        (format!("a,z\n{}", ",".repeat(5_000_000)), "cells in a row than the limit"),
        (" ".repeat((64 << 20) + 1), "larger than the limit, 64 MiB"),
    ] {
        let said = refusal(file);
        assert!(said.contains(limit), "{said}");
    }
}

/// Whatever is imported must be a file that reads back as the same topology.
fn check(bytes: &[u8]) -> Result<(), TestCaseError> {
    match all_with(&[bytes], &Options::default()) {
        Ok(domains) => domains.into_iter().try_for_each(|domain| {
            prop_assert_eq!(Topology::parse(domain.toml.as_bytes()).unwrap().0, domain.topology);
            Ok(())
        }),
        Err(said) => {
            prop_assert!(said.starts_with("net:"), "{said}");
            Ok(())
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(1000))]

    #[test]
    fn no_bytes_cause_a_panic(
        start in prop::sample::select(&["", "<", "<!", "<graphml>", "{", "graph [", "a,z,km\n"][..]),
        rest in prop::collection::vec(any::<u8>(), 0..60),
    ) {
        check(&[start.as_bytes(), &rest].concat())?;
    }

    #[test]
    fn no_damage_to_a_sample_causes_a_panic(
        (_, sample) in prop::sample::select(&SAMPLES[..]),
        edits in prop::collection::vec(
            (any::<Index>(), 0..6_usize, "[-0-9e.,;:\"<>&#\\[\\]\n é\u{1b}]{0,4}|9{25}|1e400"),
            1..4,
        ),
    ) {
        let mut bytes = sample.as_bytes().to_vec();
        for (place, removed, inserted) in edits {
            let start = place.index(bytes.len());
            bytes.splice(start..bytes.len().min(start + removed), inserted.bytes());
        }
        check(&bytes)?;
    }
}
