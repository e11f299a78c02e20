//! A controller whose disk loses power keeps its bookings and its scheduled exports.

use std::{fs, sync::Mutex, thread};

use idc_test_support::{
    disk::Disk,
    harness::{ENDS, Lab, each, eventually, idc},
};

#[test]
#[ignore = "needs root and a loop device: tests/run runs it"]
fn confirmed_bookings_and_the_last_export_outlast_power_cuts() {
    let disk = Disk::mount_new();
    let lab = Lab::example();
    let store = disk.path().join("store");
    let exports = disk.path().join("exports");
    let settings =
        format!("store = {store:?}\nexports = {{ folder = {exports:?}, every = '1s', keep = 1 }}");
    lab.reconfigure("alpha", "store = \"store\"", &settings);
    let config = lab.state().join("alpha/controller.toml");
    let exported = || {
        let files = fs::read_dir(&exports).into_iter().flatten().map(|file| file.unwrap().path());
        Vec::from_iter(files.filter(|file| file.extension().is_some_and(|end| end == "jsonl")))
    };
    let confirmed = Mutex::new(Vec::new());
    let book = |first: usize| {
        for hour in first.. {
            let when = format!("--start +{hour}h --duration 1m");
            let answer = lab.run("alpha", &format!("reserve {ENDS} --bandwidth 1M {when}"));
            if answer.status != Some(0) {
                return;
            }
            confirmed.lock().unwrap().push(answer.ok()["id"].take());
        }
    };
    for cut in 1..=4 {
        let before = confirmed.lock().unwrap().len();
        let earlier_exports = exported();
        let promised = thread::scope(|scope| {
            disk.cut_power_after(|| {
                for client in 0..2 {
                    scope.spawn(move || book(1000 * cut + 500 * client));
                }
                eventually("ten more are booked", || {
                    confirmed.lock().unwrap().len() >= before + 10
                });
                eventually("an export has replaced another", || {
                    exported().iter().all(|file| !earlier_exports.contains(file))
                });
                confirmed.lock().unwrap().clone()
            })
        });
        eventually("alpha has stopped", || lab.status("alpha")["running"] == false);
        disk.restore_power();

        let whole = |file| fs::read_to_string(file).unwrap().contains("\n{\"end\":");
        assert!(!exported().is_empty() && exported().into_iter().all(whole));
        idc(["--json", "store", "check", "--config", config.to_str().unwrap()]).ok();
        lab.resume("alpha");
        let kept = each(&lab.run("alpha", "list --state reserved").ok()["reservations"], "id");
        assert!(promised.iter().all(|id| kept.contains(id)), "cut {cut}: {promised:?} {kept:?}");
        *confirmed.lock().unwrap() = promised;
    }
}
