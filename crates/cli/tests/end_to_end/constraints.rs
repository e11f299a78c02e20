//! The options that steer a path, in every scheme.

use idc_test_support::{
    harness::{ENDS, Lab},
    meshes::Mesh,
};

use crate::paths::SCHEMES;

/// The costs of the three ways through [`Mesh::diamond`].
const EXPRESS: u64 = 60;
const NORTH: u64 = 80;
const DELTA: u64 = 200;

/// Holds each scheme to the costs of the paths that the options leave, the least first.
#[track_caller]
fn check(lab: &Lab, options: &str, costs: &[u64]) {
    for scheme in SCHEMES {
        let line = format!("path {ENDS} --bandwidth 1G --duration 1h --scheme {scheme} {options}");
        let answer = lab.run("alpha", &line);
        if costs.is_empty() {
            answer.refused("NO_PATH");
        } else {
            let allowed = if scheme == "forward" { costs } else { &costs[..1] };
            assert!(allowed.contains(&answer.ok()["cost"].as_u64().unwrap()), "{answer:#?}");
        }
    }
}

#[test]
fn a_delay_limit_is_exact() {
    let lab = Lab::of(&Mesh::diamond());
    check(&lab, "--max-delay 48ms", &[EXPRESS, DELTA]);
    check(&lab, "--max-delay 47.999ms", &[DELTA]);
    check(&lab, "--max-delay 19ms", &[]);
}

#[test]
fn domains_nodes_and_ports_are_avoided_and_passed() {
    let lab = Lab::of(&Mesh::diamond());
    check(&lab, "--avoid beta", &[DELTA]);
    check(&lab, "--avoid beta:london", &[DELTA]);
    check(&lab, "--avoid beta:london:express", &[NORTH, DELTA]);
    check(&lab, "--avoid beta --avoid delta:hub", &[]);
    check(&lab, "--via beta:reykjavik", &[NORTH]);
    check(&lab, "--via alpha:newyork --via gamma:paris", &[EXPRESS, NORTH]);
    check(&lab, "--via delta", &[DELTA]);
    check(&lab, "--via delta --via beta", &[]);
}

#[test]
fn a_whole_route_is_followed_and_nothing_is_added_to_it() {
    let lab = Lab::of(&Mesh::diamond());
    let route =
        |beta| format!("--route alpha:chicago alpha:newyork {beta} gamma:paris gamma:geneva");
    check(&lab, &route("beta:boston beta:reykjavik beta:london"), &[NORTH]);
    check(&lab, &route("beta:boston beta:london"), &[EXPRESS]);
    check(&lab, &route("beta"), &[EXPRESS, NORTH]);
    check(&lab, &route("beta:boston beta:reykjavik"), &[]);
    check(&lab, "--route alpha delta gamma", &[DELTA]);
}

#[test]
fn administrative_groups_admit_and_bar_links() {
    let lab = Lab::of(&Mesh::diamond());
    check(&lab, "--exclude express", &[NORTH, DELTA]);
    check(&lab, "--exclude express,backup", &[NORTH]);
    check(&lab, "--include-any express,backup", &[DELTA]);
    check(&lab, "--include-all backup", &[DELTA]);
    check(&lab, "--include-all backup --include-all express", &[]);
}

#[test]
fn only_engineers_and_admins_steer() {
    let lab = Lab::example();
    lab.add_user("ann@alpha", "--role user");
    lab.add_user("eve@alpha", "--role engineer");
    let reserve = |options| format!("reserve {ENDS} --bandwidth 1G --duration 1h {options}");
    for steering in ["--via beta:reykjavik", "--route alpha beta gamma"] {
        lab.run("ann@alpha", &reserve(steering)).refused("PERMISSION_DENIED");
        lab.run("eve@alpha", &reserve(steering)).ok();
    }
    lab.run("ann@alpha", &reserve("--avoid beta:reykjavik")).ok();
}

#[test]
fn a_node_wide_vlan_is_closed_on_the_nodes_other_ports() {
    let ports =
        ["a", "b", "c", "d"].map(|port| format!("[[port]]\nname = 'n:{port}'\ncapacity = '1G'\n"));
    let solo =
        format!("domain = 'solo'\n[[node]]\nname = 'n'\nvlan_scope = 'node'\n{}", ports.concat());
    let lab = Lab::of(&Mesh(Default::default()).add("solo", &solo));
    let reserve = |ends, vlan| {
        lab.run("solo", &format!("reserve {ends} --bandwidth 1M --end never --from-vlan {vlan}"))
    };
    reserve("solo:n:a solo:n:b", "100").ok();
    reserve("solo:n:c solo:n:d", "100").refused("NO_PATH");
    assert_eq!(reserve("solo:n:c solo:n:d", "100,200").ok()["path"]["hops"][0]["vlan"], 200);
}
