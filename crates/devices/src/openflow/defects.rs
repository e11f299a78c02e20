//! Holds the flows that a switch reports against those that a cross-connect needs.

use idc_model::Label;

use super::{
    codec::{Action, Field, Flow, FlowReport, PortNumber},
    layout::Layout,
};

/// What is wrong with a cross-connect that has those ports, by its `reported` flows.
pub fn defect(
    layout: Layout,
    ports: [PortNumber; 2],
    mut reported: Vec<FlowReport>,
) -> Option<String> {
    // Which meter a flow has is not compared.
    let wanted = layout.flows(ports, [0, 1].map(|side| layout.band(side).map(|_| 0)));
    let deleted = wanted.len().saturating_sub(reported.len());
    let mut is_unmatched = |flow: &&Flow| {
        let place = reported.iter().position(|report| is_report_of(flow, report));
        place.map(|place| reported.swap_remove(place)).is_none()
    };
    let unmatched = wanted.iter().filter(|flow| is_unmatched(flow)).count();
    let what = match unmatched {
        0 => return None,
        _ if unmatched == deleted => "deleted from the switch",
        _ => "deleted or changed on the switch",
    };
    Some(format!("{unmatched} of its {} flows are {what}", wanted.len()))
}

fn is_report_of(flow: &Flow, report: &FlowReport) -> bool {
    let mut output = None;
    let mut out_label = None;
    for action in &flow.actions {
        match action {
            Action::Output(port) => output = Some(*port),
            Action::PopVlan => out_label = Some(Label::Untagged),
            Action::Set(Field::Vlan(vlan)) => out_label = vlan.map(Label::Vlan),
            _ => {}
        }
    }
    (flow.cookie, flow.table, flow.priority) == (report.cookie, report.table, report.priority)
        && report.in_port.is_some_and(|port| flow.fields.contains(&Field::InPort(port)))
        && (output, out_label) == (report.output, report.out_label)
}
