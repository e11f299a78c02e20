//! Shell completions and man pages.

use std::{fs, process::Command};

use idc_test_support::harness::{Answer, assert_holds, command, idc};

#[test]
fn bash_completes_commands_and_options_and_other_shells_get_a_script() {
    let script = tempfile::NamedTempFile::new().unwrap();
    fs::write(&script, idc(["completions", "bash"]).text()).unwrap();
    let complete = |before: &str, word: &str| {
        let ask = format!(
            "source \"$0\"; COMP_WORDS=({before} {word}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
             _idc idc {word} {}; echo \"${{COMPREPLY[@]}}\"",
            before.rsplit(' ').next().unwrap()
        );
        Answer::of(Command::new("bash").args(["-c", &ask]).arg(script.path())).text().to_owned()
    };
    assert_eq!(complete("idc", "rese"), "reserve\n");
    assert_eq!(complete("idc reserve", "--bandw"), "--bandwidth\n");
    for shell in ["zsh", "Fish"] {
        assert_holds(idc(["completions", shell]).text(), &["bandwidth"]);
    }
    idc(["--json", "completions", "csh"]).refused_saying("INVALID_ARGUMENT", &["bash"]);
}

#[test]
fn every_command_that_the_first_page_names_has_a_page() {
    let folder = tempfile::tempdir().unwrap();
    Answer::of(command(["manual", "--out"]).arg(folder.path().join("man1"))).text();
    let page =
        |name: &str| fs::read_to_string(folder.path().join(format!("man1/{name}.1"))).unwrap();
    let first = idc(["manual"]).text().replace("\\-", "-");
    let named: Vec<_> = first.lines().filter_map(|line| line.strip_suffix("(1)")).collect();
    assert!(named.len() > 20, "{first}");
    for name in named.iter() {
        assert_holds(&page(name), &[".TH", ".SH SYNOPSIS"]);
    }
    assert_holds(&page("idc-lab-compose"), &["Docker Compose"]);
}
