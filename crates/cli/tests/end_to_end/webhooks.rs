//! Events that are posted to webhooks.

use std::{fs, net::TcpListener};

use base64::prelude::{BASE64_STANDARD, Engine};
use idc_test_support::{
    harness::{Answer, Lab, assert_holds, command, eventually, text, window},
    receiver::Receiver,
};
use ring::hmac;
use serde_json::Value;

fn webhook(receiver: &Receiver, keys: &str) -> String {
    format!("[[webhook]]\nurl = '{}'\n{keys}\n", receiver.url())
}

/// The events that the receiver has taken, each once.
fn taken(receiver: &Receiver) -> Vec<Value> {
    let mut events: Vec<Value> = Vec::new();
    for delivery in receiver.deliveries().iter().filter(|each| each.is_taken) {
        let event = delivery.event();
        if !events.iter().any(|earlier| earlier["id"] == event["id"]) {
            events.push(event);
        }
    }
    events
}

fn kinds(receiver: &Receiver) -> Vec<String> {
    taken(receiver).iter().map(|event| text(&event["data"]["kind"]).to_owned()).collect()
}

#[test]
fn each_event_is_a_signed_cloud_event_and_a_receiver_gets_only_its_kinds() {
    let lab = Lab::example();
    let [all, ends] = [(); 2].map(|()| Receiver::start());
    let secret =
        format!("\u{feff}whsec_{}\r\n", BASE64_STANDARD.encode("a secret of 24 bytes...."));
    let secret_file = format!("secret_file = '{}'", lab.file("hook.secret", &secret));
    lab.configure(
        "alpha",
        &(webhook(&all, &secret_file) + &webhook(&ends, "kinds = ['Cancelled']")),
    );
    let id = lab.book(&format!("--bandwidth 1G {} --description a\"<b>", window(9, 10)));
    lab.run("alpha", &format!("modify {id} --bandwidth 2G")).ok();
    lab.run("alpha", &format!("cancel {id}")).ok();
    eventually("all is heard", || kinds(&all) == ["booked", "modified", "cancelled"]);
    eventually("the end is heard", || kinds(&ends) == ["cancelled"]);

    let delivery = &all.deliveries()[1];
    let event = delivery.event();
    assert!(delivery.headers["content-type"].starts_with("application/cloudevents+json"));
    assert_eq!(
        ["specversion", "type", "subject"].map(|key| text(&event[key])),
        ["1.0", "idc.reservation.modified", &id]
    );
    let snapshot = &event["data"]["snapshot"];
    assert_eq!(snapshot["bandwidth_bps"], 2_000_000_000);
    assert_eq!((text(&snapshot["description"]), snapshot.get("token")), ("a\"<b>", None));

    let [name, time, signature] =
        ["webhook-id", "webhook-timestamp", "webhook-signature"].map(|key| &delivery.headers[key]);
    let key = hmac::Key::new(hmac::HMAC_SHA256, b"a secret of 24 bytes....");
    let signature = BASE64_STANDARD.decode(signature.strip_prefix("v1,").unwrap()).unwrap();
    let signed = format!("{name}.{time}.{}", delivery.body);
    assert!(hmac::verify(&key, signed.as_bytes(), &signature).is_ok());
    assert!(!ends.deliveries()[0].headers.contains_key("webhook-signature"));
}

#[test]
fn a_dead_receiver_is_a_trouble_holds_nothing_up_and_gets_all_in_order_after_a_restart() {
    let lab = Lab::example();
    let [dead, alive] = [(); 2].map(|()| Receiver::start());
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    dead.answer_with("503 Service Unavailable");
    let never = format!("[[webhook]]\nurl = 'http://{}/'\n", silent.local_addr().unwrap());
    lab.configure("alpha", &(webhook(&dead, "") + &webhook(&alive, "") + &never));
    let ids: Vec<_> =
        (0..5).map(|_| lab.book(&format!("--bandwidth 1G {}", window(9, 10)))).collect();
    eventually("the other receiver has all", || taken(&alive).len() == 5);
    eventually("it is a trouble", || {
        lab.troubles("alpha")
            .iter()
            .any(|each| each.starts_with("webhook: ") && each.contains("503"))
    });

    lab.restart("alpha");
    dead.answer_with(Receiver::TAKEN);
    eventually("it has caught up", || taken(&dead).len() == 5);
    assert_eq!(Vec::from_iter(taken(&dead).iter().map(|event| text(&event["subject"]))), ids);
    assert_eq!(taken(&dead), taken(&alive));
    eventually("its trouble is over", || !lab.troubles("alpha").concat().contains("503"));
}

#[test]
fn a_redirect_is_not_followed() {
    let lab = Lab::example();
    let [moved, elsewhere] = [(); 2].map(|()| Receiver::start());
    moved.answer_with(&format!("307 Temporary Redirect\r\nlocation: {}", elsewhere.url()));
    lab.configure("alpha", &webhook(&moved, ""));
    lab.book(&format!("--bandwidth 1G {}", window(9, 10)));
    eventually("it is tried again", || moved.deliveries().len() > 1);
    assert_holds(&lab.troubles("alpha").concat(), &["redirects are not followed"]);
    assert!(elsewhere.deliveries().is_empty());
}

#[test]
fn a_bad_receiver_in_the_config_is_named_with_its_cause() {
    let lab = Lab::example();
    lab.kill("alpha");
    let config = lab.state().join("alpha/controller.toml");
    let sound = fs::read_to_string(&config).unwrap();
    let not_base64 = format!("secret_file = '{}'", lab.file("secret", "my secret!"));
    let hook = |keys: &str| format!("[[webhook]]\nurl = 'http://127.0.0.1:9/'\n{keys}");
    let mail = |keys: &str| format!("[mail]\nserver = '127.0.0.1:9'\n{keys}");
    for (tables, cause) in [
        ("[[webhook]]\nurl = 'example.org/hook'".to_owned(), "it is not a URL"),
        ("[[webhook]]\nurl = 'ftp://127.0.0.1/'".to_owned(), "http:// or https://"),
        ("[[webhook]]\nurl = 'http://ann:pw@127.0.0.1/'".to_owned(), "secret_file"),
        (hook("kinds = ['dwon']"), "dwon"),
        (hook("secret_file = 'absent'"), "absent"),
        (hook(&not_base64), "base64"),
        (hook("") + &hook(""), "the same one"),
        (mail("from = 'noc'\nuser_domain = 'example.org'"), "not a mail address"),
        (mail("from = 'noc@example.org'"), "nobody has an address"),
    ] {
        fs::write(&config, format!("{sound}\n{tables}\n")).unwrap();
        let answer = Answer::of(command(["serve", "--config"]).arg(&config));
        assert_ne!(answer.status, Some(0));
        assert_holds(&answer.stderr, &[cause]);
    }
}
