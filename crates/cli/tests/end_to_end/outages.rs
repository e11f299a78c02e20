//! `idc outage`, for outages that are planned.

use idc_test_support::{harness::*, meshes::Mesh};
use serde_json::json;

use crate::protection::domains;

#[test]
fn an_outage_is_tried_added_listed_kept_and_removed() {
    let lab = Lab::of(&Mesh::diamond());
    lab.add_user("eve@beta", "--role engineer");
    let [small, large] =
        ["1G", "6G"].map(|size| lab.book(&format!("--bandwidth {size} {}", window(10, 20))));
    let path = lab.run("beta", &format!("show {small}")).ok()["path"].take();
    let entry = each(&path["hops"], "port")
        .into_iter()
        .find(|port| text(port).starts_with("beta"))
        .unwrap();
    let add = format!("outage add {} {}", text(&entry), window(12, 14));
    let remedies = |impact: &serde_json::Value| {
        let affected = impact["affected"].as_array().unwrap();
        [&small, &large].map(|id| {
            affected.iter().find(|each| each["reservation"] == **id).unwrap()["remedy"].clone()
        })
    };

    let ledger = lab.ledger();
    assert_holds(
        &lab.read("eve@beta", &format!("{add} --dry-run")),
        &["Not entered", &small, &large, "admin@alpha"],
    );
    assert_eq!(
        (lab.ledger(), lab.run("beta", "outage list").ok()),
        (ledger.clone(), json!({"outages": []}))
    );

    let added = lab.run("eve@beta", &format!("{add} --description splicing")).ok();
    assert_eq!(remedies(&added), ["rerouted", "stranded"]);
    let detour = lab.run("alpha", &format!("show {small}")).ok()["detours"][0].take();
    assert_eq!(
        (&detour["start"], &detour["end"], domains(&detour["path"])),
        (&json!(hour(12)), &json!(hour(14)), "alpha delta gamma".into())
    );
    assert_holds(
        &lab.read("alpha", &format!("show {large}")),
        &["has a planned outage from", "no detour was found"],
    );

    lab.restart("beta");
    assert_eq!(lab.run("beta", &add).ok()["id"], added["id"]);
    let listed = json!({"id": added["id"], "place": entry, "cause": "planned", "start": hour(12), "end": hour(14), "description": "splicing"});
    assert_eq!(lab.run("beta", "outage list").ok()["outages"], json!([listed]));

    let removed = lab.run("eve@beta", &format!("outage remove {}", text(&added["id"]))).ok();
    assert_eq!(
        (remedies(&removed), lab.ledger()),
        ([json!("restored"), json!("restored")], ledger)
    );
    assert_eq!(lab.run("alpha", &format!("show {large}")).ok().get("problem"), None);
    assert_eq!(
        each(&lab.run("beta", "audit --action outage").ok()["decisions"], "action"),
        ["outage add", "outage add", "outage remove"]
    );
}

#[test]
fn an_outage_that_makes_no_sense_or_is_not_allowed_is_refused() {
    let lab = Lab::example();
    lab.add_user("olga@alpha", "--role operator");
    for (line, cause) in [
        ("add alpha:chicgo --duration 1h", "did you mean"),
        ("add alpha:chicago:nothing --duration 1h", "there is no port"),
        ("add alpha --duration 1h", "a whole domain"),
        ("add gamma:geneva --duration 1h", "ask the controller of gamma"),
        ("add alpha:chicago", "say for how long"),
        ("add alpha:chicago --duration 1h --end +2h", "not both"),
    ] {
        lab.run("alpha", &format!("outage {line}")).refused_saying("INVALID_ARGUMENT", &[cause]);
    }
    lab.run("alpha", "outage remove alpha:chicago").refused("NOT_FOUND");
    for start in [1, 3] {
        lab.run("alpha", &format!("outage add alpha:chicago {}", window(start, start + 1))).ok();
    }
    lab.run("alpha", "outage remove alpha:chicago")
        .refused_saying("INVALID_ARGUMENT", &["has 2 outages"]);
    lab.run("olga@alpha", "outage fail alpha:chicago").refused("PERMISSION_DENIED");
    assert_eq!(
        each(&lab.run("olga@alpha", "outage list").ok()["outages"], "start"),
        [hour(1), hour(3)]
    );
}

#[test]
fn a_second_repair_leaves_the_maintenance() {
    let lab = Lab::example();
    lab.run("alpha", &format!("outage add alpha:chicago {}", window(1, 2))).ok();
    lab.run("alpha", "outage fail alpha:chicago").ok();
    assert_eq!(lab.run("alpha", "outage repair alpha:chicago").ok()["cause"], "operator");
    lab.run("alpha", "outage repair alpha:chicago")
        .refused_saying("NOT_FOUND", &["no failure", "outage remove"]);
    assert!(
        each(&lab.run("alpha", "outage list").ok()["outages"], "cause").contains(&json!("planned"))
    );
}

#[test]
fn a_request_that_meets_maintenance_on_every_path_is_booked_with_a_detour() {
    let lab = Lab::of(&Mesh::diamond());
    lab.run("beta", &format!("outage add beta:boston {}", window(12, 13))).ok();
    lab.run("delta", &format!("outage add delta:hub {}", window(15, 16))).ok();
    let booked =
        lab.run("alpha", &format!("reserve {ENDS} --bandwidth 1G {}", window(10, 20))).ok();
    assert_eq!(each(&booked["detours"], "start"), [hour(12)]);
    assert_eq!(domains(&booked["detours"][0]["path"]), "alpha delta gamma");
}

#[test]
fn a_longer_delay_further_along_is_shown_at_the_source_after_restarts_too() {
    let mesh = Mesh::diamond();
    let lab = Lab::of(&mesh);
    let id = lab.book(&format!("--bandwidth 1G --max-delay 30ms {}", window(10, 20)));
    let slower = mesh.0["delta"].replacen("'10ms'", "'25ms'", 1);
    let review =
        lab.run("delta", &format!("topology apply {}", lab.file("slower.toml", &slower))).ok();
    assert_eq!(each(&review["misfits"], "reservation"), [id.as_str()]);
    for domain in ["delta", "alpha"] {
        lab.restart(domain);
    }
    let shown = lab.run("alpha", &format!("show {id}")).ok();
    assert_eq!(shown["path"]["delay_us"], 35_000);
    assert_holds(text(&shown["problem"]), &["no longer fits", "35ms", "30ms"]);
    lab.wait_until_reachable("alpha", "delta", true);
    lab.run("alpha", &format!("modify {id} --bandwidth 1G")).refused("NO_PATH");
    lab.run("alpha", &format!("modify {id} --bandwidth 500M")).ok();
}
