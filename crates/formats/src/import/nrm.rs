//! Reads OpenNSA's `.nrm`: a line for each port of one network that shows no devices.

use idc_model::{
    Bandwidth, LabelSet, Node,
    file::{Problems, Text},
    text::quoted,
};

use super::{
    Options,
    borders::Claim,
    draft::{Draft, DraftPort, Stated},
    names::{WHOLE_NETWORK, file_stem},
    nml::domain_name,
    report::Report,
    vlans,
};

const URN: &str = "urn:ogf:network:";
const TYPES: [&str; 2] = ["ethernet", "bi-ethernet"];
const COLUMNS: &str = "a type, a name, a remote, labels, a bandwidth, an interface and attributes";

/// The lines that are no comments, each with its number and its words.
fn entries(text: &str) -> impl Iterator<Item = (usize, Vec<&str>)> {
    let lines = (1..).zip(text.lines().map(str::trim));
    let entries = lines.filter(|(_, line)| !line.is_empty() && !line.starts_with('#'));
    entries.map(|(number, line)| (number, line.split_whitespace().collect()))
}

/// Whether a text begins as an `.nrm` does.
pub fn starts(text: &str) -> bool {
    entries(text).next().is_some_and(|(_, words)| {
        words.len() > 3 && TYPES.contains(&words[0].to_lowercase().as_str())
    })
}

/// Reads a text that [`starts`] as one.
pub fn read(text: &Text, mut draft: Draft, options: &Options) -> Result<Draft, Problems> {
    let network = options.network.as_deref().map(without_urn);
    draft.name = network.map(domain_name);
    if network.is_none() {
        let message =
            "the ports get no URNs, since the file does not name its network (see --network)";
        draft.report.guess(message, file_stem(&draft.file));
    }
    draft.add_node(Node::new(WHOLE_NETWORK));
    for (line, words) in entries(text.as_str()) {
        match port(&words, &mut draft.report) {
            Ok(Some(mut port)) => {
                port.claim.ids.push(short_id(file_stem(&draft.file), &port.name));
                port.urn = network.map(|network| format!("{URN}{network}:{}", port.name));
                for suffix in ["", "-in", "-out"] {
                    port.claim.ids.extend(port.urn.iter().map(|urn| format!("{urn}{suffix}")));
                }
                draft.ports.push(port);
            }
            Ok(None) => {}
            Err(cause) => draft.report.problem(Some(line), cause),
        }
    }
    draft.report.check()?;
    // Its ports are all that it has, so none is to be made up.
    draft.complete = true;
    Ok(draft)
}

fn without_urn(network: &str) -> &str {
    network.trim().strip_prefix(URN).unwrap_or(network.trim())
}

/// How a port is known where only the name of its file tells its network.
fn short_id(network: &str, port: &str) -> String {
    format!("{}#{port}", network.to_lowercase())
}

fn port(words: &[&str], report: &mut Report) -> Result<Option<DraftPort>, String> {
    let words = words.split(|word| word.starts_with('#')).next().unwrap_or_default();
    let Some((&[kind, name, remote, labels, bandwidth, interface], attributes @ ([] | [_]))) =
        words.split_first_chunk()
    else {
        return Err(format!("the line has {} words, and a port has 7: {COLUMNS}", words.len()));
    };
    if !TYPES.contains(&kind.to_lowercase().as_str()) {
        return Err(format!("the type {} is unknown; it must be ethernet", quoted(kind)));
    }
    let capacity = bandwidth.parse::<u64>().ok().and_then(|number| number.checked_mul(1_000_000));
    let capacity = capacity.map(Bandwidth::from_bps).filter(|each| *each <= Bandwidth::MAX);
    let capacity = capacity
        .ok_or_else(|| format!("the bandwidth {} is not a number of Mb/s", quoted(bandwidth)))?;
    let labels = match labels.split_once(':') {
        None if labels == "-" => {
            report.guess(
                "a port with no labels carries any VLAN, untagged frames or a whole port",
                name,
            );
            LabelSet::any()
        }
        Some((kind, ranges)) if kind.eq_ignore_ascii_case("vlan") => {
            vlans::read(ranges, name, report)?
        }
        Some(_) => {
            report.left_out("a port whose labels are not VLANs", name);
            return Ok(None);
        }
        None => return Err(format!("{} is not labels, such as vlan:100-199", quoted(labels))),
    };
    if let Some(attributes) = attributes.first().filter(|attributes| **attributes != "-") {
        let message = "who may use a port, for which policy.toml has rules";
        report.left_out(message, format!("{name}: {attributes}"));
    }
    let stated = Stated {
        capacity: Some(capacity),
        labels: Some(labels),
        description: Some(format!("interface {interface}")),
        ..Stated::default()
    };
    let claim = Claim { ids: Vec::new(), aliases: aliases(remote)? };
    Ok(Some(DraftPort { name: name.to_owned(), stated, claim, ..DraftPort::default() }))
}

/// The ids that a remote such as `example.net:topology#west(-in|-out)` may have.
fn aliases(remote: &str) -> Result<Vec<String>, String> {
    if remote == "-" {
        return Ok(Vec::new());
    }
    let (network, port) = remote.split_once('#').ok_or_else(|| {
        format!("the remote {} is neither - nor NETWORK#PORT(-in|-out)", quoted(remote))
    })?;
    let network = without_urn(network);
    let (base, suffixes) = port.trim_end_matches(')').split_once('(').unwrap_or((port, ""));
    let port = base.trim_end_matches(['-', ':']);
    let domain = domain_name(network);
    let first_label = domain.split('.').next().unwrap_or_default();
    let mut aliases = vec![format!("{URN}{network}:{port}")];
    aliases.extend(suffixes.split('|').map(|suffix| format!("{URN}{network}:{base}{suffix}")));
    aliases.extend([&domain, first_label].map(|name| short_id(name, port)));
    Ok(aliases)
}
