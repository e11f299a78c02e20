//! Templates that are typed line by line: at a real terminal, and at an imitation of TL1.

use std::fs;

use idc_test_support::{
    domain::Domain,
    harness::{assert_holds, text},
    namespace::Namespace,
    sshd::{Sshd, enter},
};

const AT_A_TERMINAL: &str = r#"
dialect = "dialogue"
command = "PS1='router# ' ENV= sh -i"
prompt = '(?m)^router# \z'
error = '(?m)^% '
abilities = ["hard"]
login = "cd {{ variables.folder }}"
list = "ls"
setup = '''
[ {{ inward.vlan }} != 299 ] || echo '% that VLAN is reserved'
touch {{ stamp }}
'''
teardown = "rm {{ stamps[0].text }}"
variables = { folder = "" }
"#;

fn names(sshd: &Sshd) -> Vec<String> {
    let files = fs::read_dir(sshd.file("circuits")).unwrap();
    let mut names: Vec<_> =
        files.map(|file| file.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
#[ignore = "needs sshd and root"]
fn lines_are_typed_at_a_terminal_up_to_the_first_that_is_refused() {
    let namespace = Namespace::new();
    enter(&namespace);
    let sshd = Sshd::start(22, "");
    fs::create_dir(sshd.file("circuits")).unwrap();
    let keys = format!("template = 'own.toml', variables.folder = {:?}", sshd.file("circuits"));
    let domain = Domain::start(&sshd.switch("ssh", &keys), &[("own.toml", AT_A_TERMINAL)]);
    let (_, token) = domain.connect("--bandwidth 1G --from-vlan 100 --to-vlan 100");
    let (_, refused) = domain.reserve("--bandwidth 1G --from-vlan 299 --to-vlan 299");
    let said = ["`[ 299 != 299 ]", "`: % that VLAN is reserved"];
    domain.signal("setup", &refused).refused_saying("DEVICE_FAILED", &said);
    assert_eq!(names(&sshd).len(), 1);
    domain.signal("teardown", &token).ok();
    assert_eq!(names(&sshd), [""; 0]);
}

#[test]
#[ignore = "needs sshd and root"]
fn a_prompt_that_never_matches_times_out_and_the_log_shows_what_was_said() {
    let namespace = Namespace::new();
    enter(&namespace);
    let sshd = Sshd::start(22, "");
    let template = AT_A_TERMINAL.replace("^router# ", "^switch> ");
    let switch = sshd.switch("ssh", "template = 'own.toml', timeout = '2s'");
    let domain = Domain::start(&switch, &[("own.toml", &template)]);
    let (_, token) = domain.reserve("--bandwidth 1G");
    domain.signal("setup", &token).refused_saying("DEVICE_FAILED", &["did not answer within 2 s"]);
    domain.wait_for_log("router#");
}

/// A TL1 element between two simulated switches, whose one way through has VLANs 298 and 299.
fn around_an_element(password: &str) -> (Namespace, Sshd, Domain) {
    let namespace = Namespace::new();
    enter(&namespace);
    let sshd = Sshd::start(22, "ForceCommand python3 HERE/element.py HERE/circuits");
    fs::write(sshd.file("element.py"), include_str!("element.py")).unwrap();
    fs::create_dir(sshd.file("circuits")).unwrap();
    let switch = sshd.switch("ssh", "template = 'tl1', password_file = 'password'");
    let topology = format!(
        "domain = 'alpha'\n\
         node = [{{ name = 'a' }}, {{ name = 'z' }}, {{ name = 'element', switch = {switch} }}]\n\
         link = [{{ a = 'a:up', z = 'element:1-A-3-1-1', capacity = '9G', vlans = '298-299' }},\n\
                 {{ a = 'z:up', z = 'element:vcg02', capacity = '9G', vlans = '298-299' }}]\n\
         port = [{{ name = 'a:host', capacity = '9G' }}, {{ name = 'z:host', capacity = '9G' }}]"
    );
    let domain = Domain::of(topology, &[("password", password)]);
    (namespace, sshd, domain)
}

const ENDS: &str = "alpha:a:host alpha:z:host";

#[test]
#[ignore = "needs sshd and root"]
fn the_tl1_template_logs_in_and_heeds_each_response() {
    let (_namespace, sshd, domain) = around_an_element("pass word\n");
    let (_, token) = domain.reserve_between(ENDS, "--bandwidth 1G --from-vlan 298");
    domain.signal("setup", &token).ok();
    let [there, back] = names(&sshd).try_into().unwrap();
    let flow = |name| sshd.read(&format!("circuits/{name}"));
    assert_holds(&flow(there), &["INGRESSPORTNAME=1-A-3-1-1,", "=298,", "EGRESSPORTTYPE=VCG"]);
    assert_holds(&flow(back), &["INGRESSPORTNAME=vcg02,", "=298,", "EGRESSPORTTYPE=ETTP"]);
    let (_, denied) = domain.reserve_between(ENDS, "--bandwidth 1G");
    domain.signal("setup", &denied).refused_saying("DEVICE_FAILED", &["M 10 DENY"]);
    domain.signal("teardown", &token).ok();
    assert_eq!(names(&sshd), [""; 0]);
}

#[test]
#[ignore = "needs sshd and root"]
fn a_password_that_is_denied_is_not_shown() {
    let (_namespace, _sshd, domain) = around_an_element("swordfish");
    let (_, token) = domain.reserve_between(ENDS, "--bandwidth 1G");
    let answer = domain.signal("setup", &token);
    answer.refused_saying("DEVICE_FAILED", &["ACT-USER::root:1::\"***\"", "DENY"]);
    assert!(!(answer.stdout + &domain.log()).contains("swordfish"));
}

#[test]
#[ignore = "needs sshd and root"]
fn an_element_lists_the_vlan_of_a_stray() {
    let (_namespace, sshd, domain) = around_an_element("pass word\n");
    let (_, token) = domain.reserve_between(ENDS, "--bandwidth 1G --from-vlan 298");
    domain.signal("setup", &token).ok();
    let made = names(&sshd);
    assert_eq!(domain.lose_store().matches("VLAN 298").count(), 2);
    assert_eq!(names(&sshd), made);
    let node = domain.run("device strays").ok()["strays"][0]["node"].clone();
    domain.run(&format!("device clear {}", text(&node))).ok();
    assert_eq!(names(&sshd), [""; 0]);
}
