//! `idc path`: every scheme and abstraction, topology hiding, traces and refusals.

use idc_test_support::{
    harness::{Answer, ENDS, Lab, assert_holds, each, eventually, hour, text, window},
    meshes::Mesh,
};
use serde_json::{Value, json};

pub const SCHEMES: [&str; 3] = ["recursive", "centralized", "forward"];

#[test]
fn a_path_lists_every_port_with_its_vlan() {
    let lab = Lab::example();
    let request = format!("path {ENDS} --bandwidth 1G --duration 1h --from-vlan 150 --to-vlan 160");
    let path = lab.run("alpha", &request).ok();
    assert_eq!((&path["cost"], &path["delay_us"]), (&json!(60), &json!(48_000)));
    let ports = "alpha:chicago:host alpha:chicago:to-newyork alpha:newyork:to-chicago \
                 alpha:newyork:to-beta beta:boston:to-alpha beta:boston:express \
                 beta:london:express beta:london:to-gamma gamma:paris:to-beta \
                 gamma:paris:to-geneva gamma:geneva:to-paris gamma:geneva:host";
    assert_eq!(each(&path["hops"], "port"), ports.split(' ').collect::<Vec<_>>());
    // Both ends of a border allow its VLAN, and paris does not translate.
    assert_eq!(
        each(&path["hops"], "vlan"),
        [150, 2, 2, 250, 250, 1000, 1000, 400, 400, 400, 400, 160]
    );
    assert_eq!(each(&path["hops"], "loose"), [false; 12]);
    let drawn = "host -150- alpha:chicago -2- newyork =250= beta:boston -1000- london \
                 =400= gamma:paris -400- geneva -160- host";
    assert_holds(&lab.read("alpha", &request), &[drawn, "60", "48ms"]);
    assert!(lab.holds_nothing());

    let untagged = "path alpha:newyork:host alpha:chicago:host --from-vlan untagged";
    let path = lab.run("alpha", &format!("{untagged} --bandwidth 1G --duration 1h")).ok();
    assert_eq!(path["hops"][0]["vlan"], json!(null));
}

#[test]
fn every_scheme_finds_the_path_through_every_abstraction() {
    for abstraction in ["full", "border-mesh", "single-node"] {
        let lab = Lab::of(&Mesh::diamond().replace("beta", "border-mesh", abstraction));
        for scheme in SCHEMES {
            let path = |bandwidth: &str| {
                let options = format!("--bandwidth {bandwidth} --duration 1h --scheme {scheme}");
                lab.run("alpha", &format!("path {ENDS} {options}"))
            };
            let cost = path("1G").ok()["cost"].take();
            assert!(cost == 60 || scheme == "forward", "{scheme} {abstraction} {cost}");
            assert_eq!(path("11G").ok()["cost"], 80, "{scheme} {abstraction}");
            path("41G").refused("NO_PATH");
        }
    }
}

#[test]
fn the_config_sets_the_default_scheme() {
    let lab = Lab::example();
    // The forward scheme takes the first path that it finds, and proves nothing.
    let proven = |options: &str| {
        let line = format!("path {ENDS} --bandwidth 1G --duration 1h {options}");
        lab.run("alpha", &line).ok()["proven_best"].take()
    };
    assert_eq!([proven(""), proven("--scheme forward")], [true, false]);
    lab.reconfigure("alpha", "recursive", "forward");
    assert_eq!([proven(""), proven("--scheme centralized")], [false, true]);
}

#[test]
fn a_loose_path_rests_on_the_advertisements_alone() {
    // No advertisement says that paris cannot translate to this VLAN.
    let port = "[[port]]\nname = 'paris:host'\ncapacity = '1G'\nvlans = '7'";
    let request = "path alpha:chicago:host gamma:paris:host --bandwidth 1G --duration 1h";
    let lab = Lab::of(&Mesh::example().add("gamma", port));
    lab.run("alpha", request).refused("NO_PATH");
    let path = lab.run("alpha", &format!("{request} --loose")).ok();
    let hops = path["hops"].as_array().unwrap();
    let is_beyond = |hop: &Value| !text(&hop["port"]).starts_with("alpha:");
    assert!(hops.iter().all(|hop| hop["loose"] == is_beyond(hop)), "{path}");
    assert_eq!(hops.last().unwrap()["port"], "gamma:paris:host");
}

#[test]
fn an_endpoint_may_be_named_by_its_urn() {
    let urn = "urn:ogf:network:gamma.example:2026:net:host";
    let lab =
        Lab::of(&Mesh::example().replace("gamma", "site =", &format!("urn = '{urn}'\nsite =")));
    let reserve = |urn| format!("reserve {urn} alpha:chicago:host --bandwidth 1G --duration 1h");
    assert_eq!(lab.run("beta", &reserve(urn)).ok()["from"], "gamma:geneva:host");
    lab.run("beta", &reserve(&urn[..urn.len() - 1])).refused_saying("INVALID_ARGUMENT", &[urn]);
}

#[test]
fn bookings_are_advertised_and_a_stale_schedule_refuses_nothing() {
    let lab = Lab::of(&Mesh::diamond());
    let request = format!("{ENDS} --bandwidth 5G {} --avoid beta", window(9, 10));
    let id = lab.run("alpha", &format!("reserve {request}")).ok()["id"].take();
    let booked = json!([{"start": hour(9), "end": hour(10), "booked_bps": 5_000_000_000_u64}]);
    eventually("alpha hears of delta's bookings", || {
        let mesh = lab.run("alpha", "topology show delta").ok();
        each(&mesh["domains"][0]["topology"]["borders"], "schedule").contains(&booked)
    });
    lab.run("alpha", &format!("cancel {}", text(&id))).ok();
    for scheme in SCHEMES {
        assert_eq!(
            lab.run("alpha", &format!("path {request} --scheme {scheme}")).ok()["cost"],
            200
        );
    }
}

#[test]
fn a_domain_that_hides_its_hops_shows_them_in_no_answer() {
    let hidden = "reveal_hops = false\nabstraction";
    let lab = Lab::of(&Mesh::example().replace("beta", "abstraction", hidden));
    let mut seen = lab.run("alpha", "topology show").stdout;
    for (scheme, start) in SCHEMES.into_iter().zip(1..) {
        let request = format!("{ENDS} {} --scheme {scheme}", window(start, start + 1));
        let booked = lab.run("alpha", &format!("reserve {request} --bandwidth 20G")).ok();
        assert_eq!(booked["path"]["cost"], 80);
        assert!(each(&booked["path"]["hops"], "loose").contains(&json!(true)), "{booked}");
        let show = format!("show {}", text(&booked["id"]));
        assert_holds(&lab.read("beta", &show), &["reykjavik"]);
        assert_holds(&lab.read("gamma", &show), &["(beta)"]);
        let refused =
            lab.run("alpha", &format!("path {request} --bandwidth 11G --max-delay 50ms --explain"));
        refused.refused("NO_PATH");
        seen += &format!("{booked}{}{}", lab.run("gamma", &show).stdout, refused.stdout);
    }
    for inner in ["reykjavik", ":express", ":north"] {
        assert!(!seen.contains(inner), "{inner} shows in {seen}");
    }
}

#[test]
fn a_hand_written_abstraction_must_not_promise_less_than_the_network_has() {
    let mesh = |metric: u32| {
        let custom = format!(
            "[[abstract_node]]\nname = 'west'\nports = ['boston:to-alpha']\n\
             [[abstract_node]]\nname = 'east'\nports = ['london:to-gamma']\n\
             [[abstract_link]]\na = 'west'\nz = 'east'\ncapacity = '100G'\nmetric = {metric}\n"
        );
        Mesh::example().replace("beta", "border-mesh", "custom").add("beta", &custom)
    };
    Lab::stopped(&mesh(31)).up().refused_saying("INVALID_ARGUMENT", &["beta/topology.toml:", "30"]);
    let lab = Lab::of(&mesh(25));
    assert_holds(&lab.read("alpha", "topology show beta"), &["custom", "west", "east"]);
    assert_eq!(
        lab.run("alpha", &format!("path {ENDS} --bandwidth 1G --end never")).ok()["cost"],
        60
    );
}

#[test]
fn a_refusal_says_what_stood_in_the_way_and_what_would_fit() {
    let lab = Lab::example();
    let inside_beta = "reserve beta:london:host alpha:newyork:host --bandwidth 7G";
    lab.run("beta", &format!("{inside_beta} {}", window(9, 12))).ok();
    let request =
        format!("reserve {ENDS} --bandwidth 5G {} --avoid beta:reykjavik", window(10, 11));
    let error = lab.run("alpha", &request).refused("NO_PATH");
    assert_eq!([&error["obstacle"]["domain"], &error["obstacle"]["kind"]], ["beta", "bandwidth"]);
    assert_eq!(error["most_bandwidth_bps"], 3_000_000_000_u64);
    assert_eq!(error["next_start"], hour(12));
    let for_people = Answer::of(&mut lab.command("alpha", &request));
    assert_eq!(for_people.status, Some(1));
    assert_holds(&for_people.stderr, &["NO_PATH", "beta", "3Gbps", &hour(12)]);

    let request = format!("path {ENDS} --bandwidth 1G --duration 1h --to-vlan 300");
    let obstacle = &lab.run("alpha", &request).refused("NO_PATH")["obstacle"];
    assert_eq!([&obstacle["domain"], &obstacle["kind"]], ["gamma", "vlan"]);
}

#[test]
fn explain_shows_each_domain_sequence_and_its_fate() {
    let lab = Lab::of(&Mesh::diamond().replace("beta", "border-mesh", "single-node"));
    let request = |delay| format!("path {ENDS} --bandwidth 1G --duration 1h --max-delay {delay}");
    assert_eq!(lab.run("alpha", &request("30ms")).ok().get("trace"), None);

    let explained = format!("{} --explain", request("30ms"));
    let trace = &lab.run("alpha", &explained).ok()["trace"];
    let sequences = [json!(["alpha", "beta", "gamma"]), json!(["alpha", "delta", "gamma"])];
    assert_eq!(each(trace, "domains"), sequences);
    assert_eq!(each(trace, "chosen"), [false, true]);
    assert_holds(text(&trace[0]["reason"]), &["delay"]);
    assert_holds(
        &lab.read("alpha", &explained),
        &["alpha > beta > gamma", "dropped: ", "cost of 200"],
    );

    let refused = format!("{} --avoid delta --explain", request("30ms"));
    assert_eq!(each(&lab.run("alpha", &refused).refused("NO_PATH")["trace"], "chosen"), [false]);
    assert_holds(
        &Answer::of(&mut lab.command("alpha", &refused)).stderr,
        &["alpha > beta > gamma"],
    );
}

#[test]
fn a_search_that_reaches_its_bound_says_so() {
    let lab = Lab::of(&Mesh::diamond().replace("beta", "border-mesh", "single-node"));
    lab.reconfigure("alpha", "most_sequences = ", "most_sequences = 1 # ");
    // A search that explains itself goes by sequences, even if a busy machine makes the domains seem far.
    let request = format!("path {ENDS} --bandwidth 1G --duration 1h --max-delay 30ms --explain");
    lab.run("alpha", &request).refused("SEARCH_LIMIT");
}

#[test]
fn a_domain_that_is_down_is_routed_around() {
    let lab = Lab::of(&Mesh::diamond());
    lab.kill("beta");
    lab.wait_until_reachable("alpha", "beta", false);
    for scheme in SCHEMES {
        let request = |bandwidth| {
            format!("reserve {ENDS} --bandwidth {bandwidth} --end never --scheme {scheme}")
        };
        assert_eq!(lab.run("alpha", &request("1G")).ok()["path"]["cost"], 200);
        lab.run("alpha", &request("6G")).refused_saying("PEER_UNAVAILABLE", &["beta"]);
    }
}
