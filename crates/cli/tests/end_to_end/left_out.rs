//! A build without the feature `simulator`.

use idc_test_support::harness::idc;

#[test]
fn bench_and_study_name_the_missing_feature_whatever_their_arguments() {
    for line in ["bench", "bench --domains 3", "bench --help", "study load mesh --seed 1"] {
        let answer = idc(["--json"].into_iter().chain(line.split(' ')));
        answer.refused_saying("INVALID_ARGUMENT", &["feature `simulator`"]);
    }
}
