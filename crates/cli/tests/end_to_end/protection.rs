//! Backups, failures that an operator reports, and priorities.

use idc_test_support::{harness::*, meshes::Mesh};
use serde_json::{Value, json};

/// The domains of a path, in order.
pub fn domains(path: &Value) -> String {
    let ports = each(&path["hops"], "port");
    let mut domains: Vec<_> =
        ports.iter().map(|port| text(port).split(':').next().unwrap()).collect();
    domains.dedup();
    domains.join(" ")
}

#[test]
fn a_protected_circuit_rides_through_a_failure_and_returns() {
    let lab = Lab::of(&Mesh::diamond().replace(
        "beta",
        "domain = \"beta\"",
        "domain = 'beta'\nhold_off = '1s'",
    ));
    let asked = format!("{ENDS} --bandwidth 4G --duration 1h --protect shared");
    let found = lab.run("gamma", &format!("path {asked}")).ok();
    let booked = lab.run("gamma", &format!("reserve {asked}")).ok();
    assert_eq!(
        [&booked["path"], &booked["backup"]].map(domains),
        ["alpha beta gamma", "alpha delta gamma"]
    );
    assert_eq!(
        (&booked["backups"], &found["backup"]),
        (&json!([booked["backup"]]), &booked["backup"])
    );
    assert_eq!((&booked["protect"], &booked["survive"]), (&json!("shared"), &json!(1)));
    let id = text(&booked["id"]);
    let states = |domain| each(&lab.run(domain, "ledger").ok()["allocations"], "state");
    assert_eq!(states("delta"), ["standby"; 2]);
    assert_holds(
        &lab.read("delta", &format!("show {id}")),
        &["terms    shared protection", "backup   host", "(cost 200)"],
    );

    let entry = each(&booked["path"]["hops"], "port")
        .into_iter()
        .find(|port| text(port).starts_with("beta"))
        .unwrap();
    let failure = lab.run("beta", &format!("outage fail {}", text(&entry))).ok();
    assert_eq!(
        (each(&failure["affected"], "remedy"), &failure["end"]),
        (vec![json!("rerouted")], &Value::Null)
    );
    lab.restart("beta");
    let moved = lab.run("alpha", &format!("show {id}")).ok();
    assert_eq!(
        (&moved["path"], &moved["home_path"], &moved["backup"]),
        (&booked["backup"], &booked["path"], &Value::Null)
    );
    assert_holds(text(&moved["problem"]), &["it is short of a backup"]);
    assert_eq!(states("delta"), ["reserved"; 2]);

    lab.run("delta", "outage fail delta:hub").ok();
    assert_eq!(lab.states(id), ["down"; 4]);
    assert_eq!(each(&lab.run("alpha", "list --state down").ok()["reservations"], "id"), [id]);
    lab.run("beta", &format!("outage repair {}", text(&entry))).ok();
    eventually("it has returned", || {
        let shown = lab.run("gamma", &format!("show {id}")).ok();
        shown["state"] == "active" && shown["path"] == booked["path"]
    });
    let watch = Running::start(&mut lab.command("gamma", &format!("watch {id} --after 0")));
    while !watch.line().contains("down  it has no working path") {}
    lab.run("delta", &format!("cancel {id}")).ok();
    eventually("nothing is held", || lab.holds_nothing());
}

#[test]
fn a_group_may_be_protected_and_nonsense_is_refused() {
    let lab = Lab::of(&Mesh::diamond());
    let circuit = "[[circuit]]\nfrom = 'alpha:chicago:host'\nto = 'gamma:geneva:host'\nprotect = 'Dedicated'\n";
    let file = lab.file(
        "group.toml",
        &format!("bandwidth = '2G'\nduration = '1h'\n{circuit}{circuit}preemptible = true"),
    );
    let members = lab.run("alpha", &format!("reserve --file {file}")).ok()["reservations"].take();
    assert_eq!(
        each(&members, "backup").iter().map(domains).collect::<Vec<_>>(),
        ["alpha delta gamma"; 2]
    );
    assert_eq!(each(&members, "preemptible"), [false, true]);

    let ask = |verb: &str, options: &str| {
        lab.run("alpha", &format!("{verb} {ENDS} --duration 1h {options}"))
    };
    ask("reserve", "--bandwidth 2G --protect dedicated")
        .refused_saying("NO_PATH", &["not 2 paths", "has only 1Gbps free"]);
    ask("reserve", "--bandwidth 1G --survive 2").refused_saying("NO_PATH", &["not 3 paths"]);
    for (verb, options, cause) in [
        ("reserve", "--bandwidth 1G --protect dedicted", "did you mean"),
        ("reserve", "--bandwidth 1G --protect shared --survive 4", "1 to 3 failures"),
        ("reserve", "--bandwidth 1G --priority 8", "0 to 7"),
        ("path", "--bandwidth 1G --protect shared --loose", "cannot be protected"),
        ("widest", "--protect shared", "protection is for a path or a booking"),
    ] {
        ask(verb, options).refused_saying("INVALID_ARGUMENT", &[cause]);
    }
    ask("reserve", "--bandwidth 1M --request-id one").ok();
    ask("reserve", "--bandwidth 1M --request-id one --protect shared").refused("CONFLICT");
}

#[test]
fn a_granted_priority_preempts_and_the_owner_is_told() {
    let grant =
        "[[priority]]\nid = 'alerts'\nsubjects = ['group:alerts@alpha']\nmax_priority = 3\n";
    let lab = Lab::with_policy(&Mesh::diamond(), "alpha", grant);
    lab.add_user("ann@alpha", "--role user --group alerts");
    lab.add_user("bob@beta", "--role user");
    let checked = idc(["policy", "check", &lab.file("grant.toml", grant), "--json"]).ok();
    assert_eq!(checked["priorities"], 1);
    lab.run("delta", &format!("policy apply {}", lab.file("policy.toml", grant))).ok();
    let reserve = |who, options: &str| {
        lab.run(
            who,
            &format!("reserve {ENDS} --avoid beta --bandwidth 4G {} {options}", window(1, 2)),
        )
    };
    let victim = reserve("bob@beta", "--preemptible").ok();
    reserve("bob@beta", "--priority 1")
        .refused_saying("POLICY_DENIED", &["grants bob@beta no priority"]);
    // The borders are short of room in gamma too, which has granted nothing.
    reserve("ann@alpha", "--priority 3").refused("NO_PATH");
    lab.run("gamma", &format!("policy apply {}", lab.file("policy.toml", grant))).ok();
    let urgent = reserve("ann@alpha", "--priority 3").ok();
    lab.assert_holds_exactly(&[&urgent]);

    let told = lab.run("bob@beta", &format!("show {}", text(&victim["id"]))).ok();
    assert_eq!(
        (&told["state"], &told["problem"]),
        (&json!("cancelled"), &json!("it was pre-empted in alpha by a request of priority 3"))
    );
    assert_holds(&lab.read("alpha", "audit --action preempt"), &["ann@alpha", text(&urgent["id"])]);
}
