//! A domain whose three routers are joined by MPLS.

use idc_test_support::{domain::Domain, harness::assert_holds, namespace::Namespace, sshd::enter};

use crate::netconfd::Netconfd;

const LINKS_AND_PORTS: &str = "
[[link]]
a = 'pe1:core'
z = 'p:west'
capacity = '10G'
switching = 'mpls'

[[link]]
a = 'p:east'
z = 'pe2:core'
capacity = '10G'
switching = 'mpls'

[[port]]
name = 'pe1:host'
capacity = '10G'

[[port]]
name = 'pe2:host'
capacity = '10G'
";

fn hops(routers: [u8; 2]) -> String {
    let hop = |at: usize| {
        format!("<hop><index>{}</index><address>192.0.2.{}</address></hop>", at + 1, routers[at])
    };
    hop(0) + &hop(1)
}

#[test]
#[ignore = "needs netconfd and root"]
fn only_the_two_edge_routers_are_configured_with_one_pseudowire_over_the_path() {
    let namespace = Namespace::new();
    enter(&namespace);
    let routers = [831, 832, 833].map(|port| Netconfd::start(port, "--target=candidate"));
    let mut topology = "domain = 'alpha'\n".to_owned();
    for ((name, router), number) in ["pe1", "p", "pe2"].iter().zip(&routers).zip(1..) {
        let keys = format!("address = '127.0.0.1:83{number}', template = 'netconfd'");
        let switch = router.sshd.switch("netconf", &keys);
        topology += &format!("[[node]]\nname = '{name}'\nswitch = {switch}\n");
        topology += &format!("router_id = '192.0.2.{number}'\n");
    }
    let domain = Domain::of(topology + LINKS_AND_PORTS, &[]);
    // The first session with a netconfd that has just started can hang, until the driver calls again.
    for node in ["pe1", "p", "pe2"] {
        domain.wait_for_log(&format!("the switch is in reach node=\"{node}\""));
    }
    let mut sessions = routers.each_ref().map(Netconfd::session);
    let mut circuits = || sessions.each_mut().map(|session| session.circuits("running"));

    let options = "--bandwidth 1G --from-vlan 100 --to-vlan 200 \
                   --layer3 --dst-ip 198.51.100.0/24 --protocol tcp --dst-port 5000-5009";
    let (id, token) = domain.reserve_between("alpha:pe1:host alpha:pe2:host", options);
    domain.signal("setup", &token).ok();
    let [first, middle, last] = circuits();
    let selector = "<dst-ip>198.51.100.0/24</dst-ip><protocol>6</protocol>\
                    <dst-port><first>5000</first><last>5009</last></dst-port>";
    assert_holds(&first, &["<vlan>100<", "<remote>192.0.2.3<", &hops([2, 3]), selector]);
    assert_holds(&last, &["<vlan>200<", "<remote>192.0.2.1<", &hops([2, 1])]);
    assert!(!middle.contains("<circuit>"), "{middle}");
    let [there, back] =
        [&first, &last].map(|each| each.split(['<', '>']).skip_while(|word| *word != "id").nth(1));
    assert!(there.is_some() && there == back, "{there:?} and {back:?}");

    // What is rendered is what was sent.
    let rendered = domain.lab.read("alpha", &format!("device render {id} --node pe1"));
    let stamp = first.split(['<', '>']).skip_while(|word| *word != "stamp").nth(1).unwrap();
    assert_holds(&rendered, &["<edit-config>", stamp]);

    domain.signal("teardown", &token).ok();
    assert!(circuits().iter().all(|each| !each.contains("<circuit>")));
}
