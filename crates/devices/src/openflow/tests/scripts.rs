//! The flows of each kind of cross-connect, as they are rendered.

use std::{path::Path, sync::Arc};

use idc_model::{
    Class, CrossConnect, Facing, Payload, Policing, Selector, Signal,
    switch::{OpenFlowQueues, OpenFlowSwitch},
};

use super::{circuit, open, settings};
use crate::Driver;

fn script(signal: Signal, circuit: &CrossConnect) -> String {
    let queues =
        OpenFlowQueues { loss_sensitive: None, delay_sensitive: Some(2), scavenger: Some(3) };
    let driver = open("alpha", &OpenFlowSwitch { queues, ..settings() }, Path::new("."));
    driver.unwrap().render(signal, circuit).unwrap()
}

/// The cookies and meters in these snapshots are how a controller knows what an earlier one made.
#[test]
fn layer_2_is_translated_and_marked_where_it_enters() {
    let mut circuit = circuit(10);
    circuit.service.class = Class::DelaySensitive;
    insta::assert_snapshot!(script(Signal::Setup, &circuit) + &script(Signal::Teardown, &circuit));
}

#[test]
fn a_whole_port_gets_an_outer_tag_and_no_other_change() {
    let mut circuit = circuit(10);
    circuit.inward.1 = None;
    circuit.service.payload = Payload::WholePort;
    insta::assert_snapshot!(script(Signal::Setup, &circuit));
}

#[test]
fn layer_3_has_one_direction_and_a_flow_for_each_block_of_ports() {
    let fields = [Some("2001:db8::/32"), None, Some("tcp"), None, Some("5000-5004"), Some("af21")];
    let mut circuit = circuit(10);
    circuit.service.payload = Payload::Ip(Arc::new(Selector::from_fields(fields).unwrap()));
    insta::assert_snapshot!(script(Signal::Setup, &circuit));
}

#[test]
fn soft_policing_turns_a_remark_into_scavenger_class_and_keeps_an_earlier_one() {
    let mut circuit = CrossConnect { facing: [Facing::Border, Facing::Inside], ..circuit(10) };
    circuit.service.policing = Policing::Soft;
    insta::assert_snapshot!(script(Signal::Setup, &circuit));
}
