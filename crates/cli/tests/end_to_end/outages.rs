//! `idc outage`, for outages that are planned.

use serde_json::json;

use crate::{harness::*, meshes::Mesh, protection::domains};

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
