//! Tests of the policy and its file.

use std::collections::BTreeSet;

use proptest::prelude::*;

use super::*;
use crate::{Topology, User};

const NETWORK: &str = r#"
domain = "beta"
node = [{ name = "b1" }, { name = "b2" }]
link = [{ a = "b1:express", z = "b2:1/1/c15:2", capacity = "100G" }]
"#;

fn read(text: &str) -> Result<Policy, String> {
    let topology = Topology::parse(NETWORK.as_bytes()).unwrap().0;
    let members = BTreeSet::from(["alpha".parse().unwrap()]);
    let surroundings = Surroundings { topology: Some(&topology), members: Some(&members) };
    Policy::parse(text.as_bytes(), surroundings).map(|read| read.0).map_err(|bad| bad.to_string())
}

fn rule(keys: &str) -> Result<Rule, String> {
    read(&format!("[[rule]]\nid = 'r'\n{keys}")).map(|mut policy| policy.rules.remove(0))
}

fn time(text: &str) -> Timestamp {
    text.parse().unwrap()
}

fn window(start: &str, end: &str) -> Window {
    Window::new(time(start), time(end)).unwrap()
}

#[test]
fn an_empty_file_allows_everything() {
    assert!(read("# nothing yet\n").unwrap().is_open());
}

#[test]
fn a_port_is_named_with_or_without_its_domain() {
    let ports = rule("deny = true\nports = ['b2:1/1/c15:2', 'Beta:b1:express']").unwrap().ports;
    assert_eq!(ports, ["beta:b2:1/1/c15:2".parse().unwrap(), "beta:b1:express".parse().unwrap()]);
}

#[test]
fn a_rule_may_name_a_link_that_ospf_has_yet_to_bring_up() {
    let followed = "domain = 'beta'\nospf = {}\n\
                    node = [{ name = 'b1', router_id = '10.0.0.1' }, { name = 'b2', router_id = '10.0.0.2' }]\n\
                    link = [{ a = 'b1:eth0', z = 'b2:eth0', a_address = '10.1.0.1' }]";
    let topology = Topology::parse(followed.as_bytes()).unwrap().0;
    let surroundings = Surroundings { topology: Some(&topology), members: None };
    let read = Policy::parse(b"rule = { id = 'r', ports = 'b2:eth0', deny = true }", surroundings);
    assert_eq!(read.unwrap().0.rules[0].ports, ["beta:b2:eth0".parse().unwrap()]);
}

#[test]
fn no_typo_opens_the_network() {
    for (keys, cause) in [
        ("denny = true", "line 3: unknown key \"denny\"; did you mean deny?"),
        ("deny = true\nports = ['b1:expres']", "did you mean b1:express?"),
        ("deny = true\nports = ['alpha:b1:express']", "beta has no port"),
        ("deny = true\nports = []", "ports is empty"),
        ("deny = true\nsubjects = []", "subjects is empty"),
        ("deny = true\nsubjects = ['grup:guests@alpha']", "did you mean group?"),
        ("deny = true\nsubjects = ['user:ann']", "write user:NAME@DOMAIN"),
        ("deny = true\nsubjects = ['ann@alpha']", "write user:NAME@DOMAIN"),
        ("deny = true\nsubjects = ['domain:alpah']", "did you mean alpha?"),
        ("deny = true\nexcept = ['user:ann@alpah']", "did you mean alpha?"),
        ("deny = false", "limits nothing"),
        ("deny = true\nmax_duration = '1h'", "no use beside deny"),
        ("max_bandwidth = '1GB/s'", "bytes"),
        ("hours = '22:00-06:00'", "lacks the key zone"),
        ("hours = '22:00-06:00'\nzone = 'Europe/Zurick'", "did you mean Europe/Zurich?"),
        ("hours = 'mon-fry'\nzone = 'UTC'", "did you mean fri?"),
        ("hours = '22:00-25:00'\nzone = 'UTC'", "from 00:00 to 24:00"),
        ("hours = '9am-5pm'\nzone = 'UTC'", "from 00:00 to 24:00"),
        ("hours = 'mon-sun'\nzone = 'UTC'", "limit nothing"),
        ("deny = true\nzone = 'UTC'", "no use without hours"),
        ("deny = true\n[[quota]]\nid = 'r'\nmax_bandwidth = '1G'", "used twice"),
        ("deny = true\n[[rules]]\nid = 's'", "did you mean rule?"),
    ] {
        let said = rule(keys).unwrap_err();
        assert!(said.contains(cause) && said.lines().count() == 1, "{keys}: {said}");
    }
}

#[test]
fn a_user_has_the_highest_priority_that_is_granted_to_them() {
    let grant = |keys: &str| {
        read(&format!("[[priority]]\nid = 'all'\nmax_priority = 1\n[[priority]]\nid = 'p'\n{keys}"))
    };
    let policy =
        grant("subjects = 'domain:alpha'\nexcept = 'user:bob@alpha'\nmax_priority = 4").unwrap();
    let highest = |user: &str| policy.highest_priority(&user.parse().unwrap(), &[]);
    assert_eq!(["ann@alpha", "bob@alpha", "ann@beta"].map(highest), [4, 1, 1]);
    for (keys, cause) in [
        ("", "max_priority"),
        ("max_priority = 8", "7"),
        ("max_priority = 2\nports = 'b1:express'", "the whole domain"),
    ] {
        let error = grant(keys).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn case_never_lets_a_user_past_a_rule() {
    let keys = "deny = true\nsubjects = ['group:Guests@alpha']\nexcept = ['user:vip@alpha']";
    let audience = rule(keys).unwrap().audience;
    let has = |user: &str| audience.has(&user.parse::<User>().unwrap(), &["guests".into()]);
    assert_eq!(
        ["gus@alpha", "vip@alpha", "Vip@alpha", "gus@beta"].map(has),
        [true, false, true, false]
    );
}

#[test]
fn each_limit_holds_to_the_unit() {
    let rule = rule("max_bandwidth = '1G'\nmax_duration = '12h'\nmax_ahead = '1d'").unwrap();
    let now = time("2031-01-01T00:00Z");
    let objection =
        |bps, start, end| rule.objection(Bandwidth::from_bps(bps), window(start, end), now);
    assert_eq!(objection(1_000_000_000, "2031-01-02T00:00Z", "2031-01-02T12:00Z"), None);
    for (bps, start, end, cause) in [
        (1_000_000_001, "2031-01-02T00:00Z", "2031-01-02T12:00Z", "allows at most 1Gbps"),
        (1, "2031-01-02T00:00Z", "2031-01-02T12:00:01Z", "allows at most 12h at a time"),
        (1, "2031-01-02T00:00Z", "never", "allows at most 12h at a time"),
        (1, "2031-01-02T00:00:01Z", "2031-01-02T12:00Z", "allows a start at most 1d ahead"),
    ] {
        assert_eq!(objection(bps, start, end).as_deref(), Some(cause));
    }
}

#[test]
fn nights_and_weekends_join_up_across_a_change_of_the_clocks() {
    let periods = ["Mon-Fri 18:00 – 8:00".to_owned(), "sat, sunday".to_owned()];
    let hours = Hours::new(&periods, "europe/zurich").unwrap();
    // Summer time begins on Sunday 30 March 2031.
    let span = window("2031-03-28T12:00Z", "2031-03-31T20:00Z");
    let open = [
        window("2031-03-28T18:00+01:00", "2031-03-31T00:00+02:00"),
        window("2031-03-31T18:00+02:00", "2031-03-31T20:00Z"),
    ];
    assert_eq!(hours.open(span), open);
    assert!(hours.cover(open[0]) && !hours.cover(span));
    assert_eq!(hours.open(Window::new(span.start(), Timestamp::NEVER).unwrap()).len(), 2609);
}

proptest! {
    #[test]
    fn hours_agree_with_the_zones_own_clocks(
        zone in prop::sample::select(&["America/Santiago", "Europe/London", "Australia/Lord_Howe", "Asia/Kathmandu"][..]),
        (day, start, length) in (0..7_i8, 0..96_i32, 1..96_i32),
        from in 2_137_000..2_200_000_i64,
    ) {
        let clock = |quarter: i32| format!("{}:{:02}", quarter / 4 % 24, quarter % 4 * 15);
        let name = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"][day as usize];
        let hours = Hours::new(&[format!("{name} {}-{}", clock(start), clock(start + length))], zone).unwrap();
        let at = |quarter: i64| Timestamp::saturating_from_unix(quarter * 900);
        let open = hours.open(Window::new(at(from), at(from + 3000)).unwrap());
        let zone = Hours::zone_named(zone).unwrap();
        for quarter in from..from + 3000 {
            let local = zone.to_datetime(jiff::Timestamp::from_second(quarter * 900).unwrap());
            let days = i32::from(local.weekday().to_monday_zero_offset() - day).rem_euclid(7);
            let since = days * 96 + i32::from(local.hour()) * 4 + i32::from(local.minute()) / 15 - start;
            prop_assert_eq!(open.iter().any(|each| each.contains(at(quarter))), (0..length).contains(&since));
        }
    }

    #[test]
    fn no_period_causes_a_panic(text in "[a-z0-9:,. é–-]{0,30}") {
        if let Ok(hours) = Hours::new(&[text], "UTC") {
            prop_assert!(!hours.open(Window::ALWAYS).is_empty());
        }
    }
}
