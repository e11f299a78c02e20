//! Mail to owners, through a real SMTP server: aiosmtpd.

use std::process::Command;

use idc_test_support::harness::{ENDS, Lab, Running, assert_holds, eventually, text, window};
use serde_json::{Value, json};

struct MailServer {
    process: Running,
    port: String,
}

impl MailServer {
    fn start(arguments: &[&str]) -> Self {
        let mut command = Command::new("/usr/bin/python3");
        command.args(["-W", "ignore", "-c", include_str!("smtp_server.py")]).args(arguments);
        let process = Running::start(&mut command);
        Self { port: process.line(), process }
    }

    fn table(&self, keys: &str) -> String {
        format!(
            "[mail]\nserver = '127.0.0.1:{}'\nfrom = 'Alpha NOC <noc@alpha.example>'\n\
             user_domain = 'alpha.example'\ngather = '2s'\n{keys}\n",
            self.port
        )
    }

    /// The next message, whose subject must have those words.
    #[track_caller]
    fn expect(&self, subject: &str) -> Value {
        let message: Value = serde_json::from_str(&self.process.line()).unwrap();
        assert_holds(text(&message["headers"]["subject"]), &[subject]);
        message
    }
}

#[test]
#[ignore = "needs aiosmtpd: tests/run runs it"]
fn an_owner_gets_one_message_for_many_circuits_that_fail_and_one_when_they_are_back() {
    let server = MailServer::start(&["0"]);
    let lab = Lab::example();
    lab.configure("alpha", &server.table("addresses = { admin = 'night-shift@noc.example' }"));
    let ids: Vec<_> = (0..20).map(|_| lab.book("--bandwidth 10M --duration 1h")).collect();
    lab.await_state("alpha", &ids[19], "active");

    lab.run("beta", "outage fail beta:london").ok();
    let message = server.expect("[idc alpha] 20 circuits are down");
    assert_eq!(message["recipients"], json!(["night-shift@noc.example"]));
    assert_holds(text(&message["body"]), &[&ids[0], &ids[19], "beta:london is down"]);
    lab.restart("alpha");
    lab.run("beta", "outage remove beta:london").ok();
    server.expect("20 circuits are up again");
}

#[test]
#[ignore = "needs aiosmtpd: tests/run runs it"]
fn an_owner_hears_of_an_outage_a_preemption_and_a_coming_end_and_their_text_stays_text() {
    let server = MailServer::start(&["0"]);
    let policy = "[[priority]]\nid = 'all'\nmax_priority = 5\n";
    let lab = Lab::with_policy(&idc_test_support::meshes::Mesh::example(), "alpha", policy);
    lab.add_user("ann@alpha", "--role user");
    lab.reconfigure("alpha", "listen = ", "ending_notice = '1h'\nlisten = ");
    lab.configure("alpha", &server.table(""));
    let description = "Zürich =?utf-8?q?x=0D=0A?= Bcc: eve@example.org";
    let line = format!("reserve {ENDS} --bandwidth 1G {} --from-vlan 150", window(9, 12));
    let mut reserve = lab.command("ann@alpha", &format!("{line} --preemptible"));
    idc_test_support::harness::Answer::of(reserve.args(["--description", description])).text();

    lab.run("beta", &format!("outage add beta:london {}", window(10, 11))).ok();
    let message = server.expect(
        "\"Zürich = ?utf-8?q?x=0D=0A?= Bcc: eve@example.org\" is touched by a planned outage",
    );
    assert_eq!(message["recipients"], json!(["ann@alpha.example"]));
    assert!(message["headers"].get("bcc").is_none());

    let rival =
        format!("reserve {ENDS} --bandwidth 1G {} --from-vlan 150 --priority 5", window(9, 10));
    lab.run("alpha", &rival).ok();
    server.expect("is pre-empted");

    lab.run("ann@alpha", &format!("reserve {ENDS} --bandwidth 1G --duration 3602s")).ok();
    server.expect("is about to end");
}

#[test]
#[ignore = "needs aiosmtpd: tests/run runs it"]
fn mail_waits_for_a_server_that_is_down_across_a_restart_and_a_refused_address_holds_up_no_other() {
    let server = MailServer::start(&["0"]);
    let port = server.port.clone();
    let lab = Lab::example();
    lab.add_user("ann@alpha", "--role user");
    lab.configure("alpha", &server.table("addresses = { admin = 'nobody@alpha.example' }"));
    drop(server);
    for owner in ["alpha", "ann@alpha"] {
        lab.run(owner, &format!("reserve {ENDS} --bandwidth 1G {}", window(9, 12))).ok();
    }
    lab.run("beta", &format!("outage add beta:london {}", window(10, 11))).ok();
    eventually("it is a trouble", || {
        lab.troubles("alpha").concat().starts_with("mail: failing since")
    });

    lab.restart("alpha");
    let server = MailServer::start(&[&port]);
    assert_eq!(server.expect("planned outage")["recipients"], json!(["ann@alpha.example"]));
    eventually(
        "only the refusal is left",
        || matches!(&lab.troubles("alpha")[..], [one] if one.contains("no such user")),
    );
}

#[test]
#[ignore = "needs aiosmtpd: tests/run runs it"]
fn mail_goes_over_starttls_with_a_password() {
    let lab = Lab::example();
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    let certificate = lab.file("mail.pem", &made.cert.pem());
    let key = lab.file("mail.key", &made.signing_key.serialize_pem());
    let server = MailServer::start(&["0", &certificate, &key]);
    let password = lab.file("mail.password", "sesame\r\n");
    let keys = format!(
        "security = 'STARTTLS'\nauthority = '{certificate}'\nuser = 'idc'\npassword_file = '{password}'"
    );
    lab.configure("alpha", &server.table(&keys));
    lab.book(&format!("--bandwidth 1G {}", window(9, 12)));
    lab.run("beta", &format!("outage add beta:london {}", window(10, 11))).ok();
    server.expect("planned outage");
}
