//! What is shipped: the crates' packages, the systemd unit, and the project that `idc lab` writes.

use std::{fs, os::unix::fs::symlink, path::Path, process::Command};

use idc_test_support::{
    harness::{Answer, Lab, command, each},
    meshes::Mesh,
};

use crate::{output, source};

/// Every file that the Rust sources under `folder` include must be inside `package`.
fn count_includes(folder: &Path, package: &Path) -> usize {
    let count = |path: &Path| {
        if path.is_dir() {
            return count_includes(path, package);
        }
        let text = fs::read_to_string(path).unwrap_or_default();
        let starts = ["include!(\"", "include_str!(\"", "include_bytes!(\""];
        let names = starts.iter().flat_map(|start| text.split(start).skip(1));
        let check = |rest: &&str| {
            let file = folder.join(rest.split('"').next().unwrap());
            assert!(file.canonicalize().is_ok_and(|file| file.starts_with(package)), "{file:?}");
        };
        names.inspect(check).count()
    };
    fs::read_dir(folder).unwrap().map(|entry| count(&entry.unwrap().path())).sum()
}

#[test]
#[ignore = "needs the registry's index: tests/run runs it"]
fn every_crate_packs_with_its_licences_and_all_that_it_includes() {
    let folder = tempfile::tempdir().unwrap();
    let target = folder.path().canonicalize().unwrap();
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["package", "--workspace", "--locked", "--no-verify", "--allow-dirty"]);
    output(cargo.arg("--target-dir").arg(&target).current_dir(source(".")));
    let mut includes = 0;
    for member in fs::read_dir(source("crates")).unwrap() {
        let name =
            format!("idc-{}-{}", member.unwrap().file_name().display(), env!("CARGO_PKG_VERSION"));
        output(
            Command::new("tar").arg("xf").arg(format!("package/{name}.crate")).current_dir(&target),
        );
        let package = target.join(name);
        for licence in ["LICENSE-MIT", "LICENSE-APACHE"] {
            assert_eq!(
                fs::read(package.join(licence)).unwrap(),
                fs::read(source(licence)).unwrap()
            );
        }
        includes += count_includes(&package.join("src"), &package);
    }
    assert!(includes >= 10, "{includes}");
}

#[test]
#[ignore = "needs systemd-analyze: tests/run runs it"]
fn systemd_finds_no_fault_in_the_unit() {
    let folder = tempfile::tempdir().unwrap();
    let binary = folder.path().join("idc");
    let unit = folder.path().join("idc.service");
    symlink(env!("CARGO_BIN_EXE_idc"), &binary).unwrap();
    let text = fs::read_to_string(source("deploy/idc.service")).unwrap();
    fs::write(&unit, text.replace("/usr/local/bin/idc", binary.to_str().unwrap())).unwrap();
    let verdict =
        Answer::of(Command::new("systemd-analyze").args(["verify", "--man=no"]).arg(unit));
    verdict.text();
    // A key that it does not know is only a warning.
    assert!(!verdict.stderr.contains("idc.service"), "{}", verdict.stderr);
}

#[test]
#[ignore = "needs docker-compose: tests/run runs it"]
fn a_project_can_be_written_for_any_mesh_and_again_with_the_same_keys() {
    let odd = |name| format!("domain = '{name}'\n[[node]]\nname = 'n'\n");
    let lab = Lab::stopped(&Mesh::diamond().add("no", &odd("no")).add("1.0", &odd("1.0")));
    let project = lab.folder().join("project");
    let write =
        || Answer::of(command(["--json", "lab", "compose", "--out"]).arg(&project).arg(lab.mesh()));
    let first = write().ok();
    let key = || fs::read(project.join("domains/no/signing.key")).unwrap();
    let first_key = key();
    assert_eq!((write().ok(), key()), (first.clone(), first_key));

    let listed =
        output(Command::new("docker-compose").args(["config", "--services"]).current_dir(&project));
    let mut services: Vec<_> = listed.lines().collect();
    services.sort();
    assert_eq!(services, ["1.0", "alpha", "beta", "delta", "gamma", "no"]);
    assert_eq!(each(&first["domains"], "name"), services);

    fs::remove_dir_all(lab.mesh().join("no")).unwrap();
    write().refused_saying("INVALID_ARGUMENT", &["the domain no, which this mesh lacks"]);
    fs::write(project.join("docker-compose.yml"), "services: {}").unwrap();
    write().refused_saying("CONFLICT", &["did not write"]);
    assert_eq!(fs::read(project.join("docker-compose.yml")).unwrap(), b"services: {}");
}
