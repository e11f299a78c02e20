//! The connection, and what the driver learns over it.

use std::{fs, time::Duration};

use idc_model::{Ability, switch::OpenFlowSwitch};

use super::{
    Bench, circuit,
    mock::{DROP, MockSwitch, REMARK},
    open, settings,
};
use crate::{Driver, Notification};

fn port(name: &str, is_up: bool) -> Notification {
    Notification::Port(name.to_owned(), is_up)
}

impl Bench {
    async fn expect(&mut self, notifications: &[Notification]) {
        for each in notifications {
            let heard =
                tokio::time::timeout(Duration::from_secs(60), self.driver.next_notification())
                    .await;
            assert_eq!(heard.as_ref(), Ok(each));
        }
    }

    async fn expect_return(&mut self) {
        self.expect(&[Notification::Returned, port("in", true), port("out", true)]).await;
    }

    async fn with_circuit() -> Self {
        let mut bench = Self::new();
        bench.expect_return().await;
        bench.set_up(&circuit(10)).await.unwrap();
        bench
    }
}

#[tokio::test]
async fn abilities_follow_the_meters_that_the_switch_has() {
    for (bands, wanted) in [(0, [false; 2]), (DROP, [true, false]), (DROP | REMARK, [true; 2])] {
        let mut bench = Bench::new();
        bench.switch.state().bands = bands;
        bench.expect_return().await;
        let abilities = bench.driver.abilities();
        assert_eq!([Ability::Hard, Ability::Soft].map(|each| abilities.has(each)), wanted);
        assert!(abilities.has(Ability::Translation) && !abilities.has(Ability::Mpls));
    }
}

#[tokio::test]
async fn a_switch_that_restarts_is_lost_and_returns() {
    let mut bench = Bench::with_circuit().await;
    let before = bench.contents();
    bench.switch.state().restart();
    assert!(matches!(bench.driver.next_notification().await, Notification::Lost(_)));
    bench.expect_return().await;
    bench.driver.survey(&[circuit(10)]).await.unwrap();
    bench.set_up(&circuit(10)).await.unwrap();
    assert_eq!(bench.contents(), before);
}

#[tokio::test]
async fn a_flow_that_goes_missing_calls_for_repair_whether_or_not_the_switch_says_so() {
    let mut bench = Bench::with_circuit().await;
    bench.switch.state().lose_flow();
    bench.expect(&[Notification::Returned]).await;
    bench.set_up(&circuit(10)).await.unwrap();
    assert_eq!(bench.counts(), (4, 1));

    bench.switch.state().flows.pop();
    tokio::time::pause();
    assert_eq!(bench.driver.next_notification().await, Notification::Returned);
}

#[tokio::test]
async fn ports_are_followed_and_so_are_their_numbers() {
    let mut bench = Bench::with_circuit().await;
    bench.switch.state().set_port(2, "out", false);
    bench.expect(&[port("out", false)]).await;

    bench.switch.state().set_port(9, "out", true);
    bench.expect(&[port("out", true), Notification::Returned]).await;
    bench.set_up(&circuit(10)).await.unwrap();
    let in_port = |flow: &super::mock::Flow| flow.fields[11];
    assert_eq!(bench.contents().0.iter().map(in_port).collect::<Vec<_>>(), [1, 1, 1, 9]);
}

#[tokio::test]
async fn a_switch_that_falls_silent_is_given_up() {
    let mut bench = Bench::with_circuit().await;
    bench.switch.state().is_mute = true;
    tokio::time::pause();
    bench.expect(&[Notification::Lost("it has said nothing for 9 s".to_owned())]).await;
}

#[tokio::test]
async fn a_switch_that_is_absent_or_too_old_fails_a_setup_with_the_cause() {
    let mut bench = Bench::new();
    bench.switch.state().version = 1;
    let said = bench.set_up(&circuit(10)).await.unwrap_err();
    assert_eq!(said, "the switch cannot be reached: it does not speak OpenFlow 1.3");

    fs::remove_file(bench.folder.path().join("a1.mgmt")).unwrap();
    bench.start_controller("alpha");
    let said = bench.set_up(&circuit(10)).await.unwrap_err();
    assert!(said.contains("a1.mgmt: No such file"), "{said}");
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_socket_is_reached_however_deep_its_folder() {
    let folder = tempfile::tempdir().unwrap();
    let shallow = folder.path().join("s");
    let deep = folder.path().join("deep".repeat(40));
    fs::create_dir(&shallow).unwrap();
    let _switch = MockSwitch::listen(&shallow.join("a1.mgmt"));
    fs::rename(shallow, &deep).unwrap();
    assert_eq!(
        open("alpha", &settings(), &deep).unwrap().next_notification().await,
        Notification::Returned
    );
}

#[test]
fn settings_that_cannot_work_are_refused_before_any_connection() {
    let folder = tempfile::tempdir().unwrap();
    let refusal = |settings| open("alpha", &settings, folder.path()).err().unwrap().to_string();
    let next_hops = [("nowhere".to_owned(), "02:00:00:00:00:01".parse().unwrap())].into();
    assert!(
        refusal(OpenFlowSwitch { next_hops, ..settings() }).contains("not a port of this node")
    );

    let [authority, certificate, key] = ["ca.pem", "own.pem", "own.key"].map(String::from);
    let tls = idc_model::switch::OpenFlowTls { authority, certificate, key, server_name: None };
    let secure =
        OpenFlowSwitch { tls: Some(tls), ..OpenFlowSwitch::at("tls:localhost".parse().unwrap()) };
    assert!(refusal(secure.clone()).starts_with("cannot read"));
    fs::write(folder.path().join("ca.pem"), "text").unwrap();
    assert!(refusal(secure).ends_with("ca.pem holds no certificate in PEM"));
}
