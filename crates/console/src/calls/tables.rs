//! Edits the nodes, links and ports of a topology file. The topology's own reader checks the result.

use std::{fmt, str::FromStr};

use idc_model::{Code, Error};
use serde::Serialize;
use serde_json::{Map, Value as Json};
use toml_edit::{Array, ArrayOfTables, DocumentMut, Item, Table, Value};

use crate::form::words;

const MAX_LISTED: usize = 300;
/// Each table and key that names ports of the domain.
const KEYS_OF_PORTS: [(&str, &str); 5] =
    [("link", "a"), ("link", "z"), ("link", "over"), ("port", "name"), ("abstract_node", "ports")];

/// A kind of table.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Node,
    Link,
    Port,
}

impl Kind {
    const ALL: [Self; 3] = [Self::Node, Self::Link, Self::Port];

    fn as_str(self) -> &'static str {
        match self {
            Self::Node => "node",
            Self::Link => "link",
            Self::Port => "port",
        }
    }

    /// The keys that name it. The first is enough to find it.
    fn names(self) -> &'static [&'static str] {
        if self == Self::Link { &["a", "z"] } else { &["name"] }
    }
}

impl FromStr for Kind {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Self::ALL
            .into_iter()
            .find(|kind| kind.as_str() == text)
            .ok_or("it must be node, link or port")
    }
}

/// Adds, changes or removes one table.
pub(super) struct Edit {
    pub kind: Kind,
    /// Which one; with none, a new one.
    pub name: Option<String>,
    /// The keys to set, as typed, where a blank means the default. With none, it is removed.
    pub values: Option<Map<String, Json>>,
}

pub(super) struct Tables(DocumentMut);

impl Tables {
    pub(super) fn read(file: &str) -> Result<Self, Error> {
        let unreadable =
            |cause| Error::new(Code::Conflict, format!("cannot edit the topology: {cause}"));
        file.parse().map(Self).map_err(unreadable)
    }

    /// The tables in which some value holds `wanted`, each value as it would be typed.
    pub(super) fn list(&self, wanted: &str) -> TablesJson {
        let typed_table = |table: &Table| -> Map<String, Json> {
            let values = table.iter().filter_map(|(key, item)| Some((key, item.as_value()?)));
            values.map(|(key, value)| (key.to_owned(), typed(value).into())).collect()
        };
        let holds =
            |value: &Json| value.as_str().is_some_and(|text| text.to_lowercase().contains(wanted));
        let of_kind = |kind: Kind| {
            let all = self.0.get(kind.as_str()).and_then(Item::as_array_of_tables);
            let mut found =
                all.into_iter().flatten().map(typed_table).filter(|row| row.values().any(holds));
            let rows: Vec<_> = found.by_ref().take(MAX_LISTED).collect();
            RowsJson { count: rows.len() + found.count(), rows }
        };
        TablesJson {
            node: of_kind(Kind::Node),
            link: of_kind(Kind::Link),
            port: of_kind(Kind::Port),
        }
    }

    /// Makes the edit, and names what else had to go.
    pub(super) fn edit(
        &mut self,
        Edit { kind, name, values }: &Edit,
    ) -> Result<Vec<String>, Error> {
        let all = self.all(kind.as_str());
        let place = match name {
            Some(name) => {
                let found = all.iter().position(|table| text(table, kind.names()[0]) == name);
                let absent = format!("there is no {} {name}", kind.as_str());
                found.ok_or_else(|| Error::new(Code::NotFound, absent))?
            }
            None => {
                all.push(Table::new());
                all.len() - 1
            }
        };
        let mut new_name = None;
        match values.as_ref().zip(all.get_mut(place)) {
            Some((values, table)) => {
                values.iter().try_for_each(|(key, typed)| set(table, key, typed))?;
                new_name = Some(text(table, "name").to_owned());
            }
            None => {
                all.remove(place);
            }
        }
        // What follows a name in a port that it covers: the node's own port, or else nothing.
        let rest_of = |port: &str| {
            let rest = port.strip_prefix(name.as_deref()?)?;
            let is_covered = match kind {
                Kind::Node => rest.starts_with(':'),
                Kind::Port => rest.is_empty(),
                Kind::Link => false,
            };
            is_covered.then(|| rest.to_owned())
        };
        let Some(new_name) = new_name else {
            return Ok(self.remove_ports(|port| rest_of(port).is_some()));
        };
        self.rename_ports(|port| Some(format!("{new_name}{}", rest_of(port)?)));
        Ok(Vec::new())
    }

    fn all(&mut self, key: &str) -> &mut ArrayOfTables {
        let item = self.0.entry(key).or_insert(ArrayOfTables::new().into());
        item.as_array_of_tables_mut().expect("a topology is written with arrays of tables")
    }

    /// Removes the links and ports that cannot stand without those ports, and names them.
    fn remove_ports(&mut self, is_gone: impl Fn(&str) -> bool) -> Vec<String> {
        let mut removed = Vec::new();
        for kind in [Kind::Link, Kind::Port] {
            self.all(kind.as_str()).retain(|table| {
                let ports: Vec<_> = kind.names().iter().map(|key| text(table, key)).collect();
                let under = table.get("over").and_then(Item::as_array).into_iter().flatten();
                let goes = under.filter_map(Value::as_str).chain(ports.clone()).any(&is_gone);
                removed
                    .extend(goes.then(|| format!("the {} {}", kind.as_str(), ports.join(" to "))));
                !goes
            });
        }
        for node in self.all("abstract_node").iter_mut() {
            if let Some(ports) = node.get_mut("ports").and_then(Item::as_array_mut) {
                ports.retain(|port| !port.as_str().is_some_and(&is_gone));
            }
        }
        removed
    }

    fn rename_ports(&mut self, renamed: impl Fn(&str) -> Option<String>) {
        let rename = |value: &mut Value| {
            if let Some(port) = value.as_str().and_then(&renamed) {
                *value = port.into();
            }
        };
        for (kind, key) in KEYS_OF_PORTS {
            for table in self.all(kind).iter_mut() {
                match table.get_mut(key).and_then(Item::as_value_mut) {
                    Some(Value::Array(ports)) => ports.iter_mut().for_each(rename),
                    Some(port) => rename(port),
                    None => {}
                }
            }
        }
    }
}

impl fmt::Display for Tables {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

fn text<'a>(table: &'a Table, key: &str) -> &'a str {
    table.get(key).and_then(Item::as_str).unwrap_or_default()
}

fn typed(value: &Value) -> String {
    match value {
        Value::String(text) => text.value().clone(),
        Value::Array(items) => items.iter().map(typed).collect::<Vec<_>>().join(", "),
        other => other.to_string().trim().to_owned(),
    }
}

fn set(table: &mut Table, key: &str, new: &Json) -> Result<(), Error> {
    // A list's text cannot tell a comma in a name from one between names.
    if table.get(key).and_then(Item::as_value).is_some_and(|old| *new == typed(old)) {
        return Ok(());
    }
    let refused = |kind| Error::invalid(format!("{key}: it must be {kind}"));
    let typed = new.as_str().ok_or_else(|| refused("text"))?.trim();
    let value = match key {
        _ if typed.is_empty() => {
            table.remove(key);
            return Ok(());
        }
        "latitude" | "longitude" => {
            let plain = typed.replace('−', "-").replace(',', ".");
            let degrees = plain.trim_end_matches('°').parse::<f64>();
            degrees.map_err(|_| refused("a number of degrees, such as -87.63"))?.into()
        }
        "metric" | "transponders" => {
            typed.parse::<i64>().map_err(|_| refused("a whole number"))?.into()
        }
        "vlan_translation" => typed.parse::<bool>().map_err(|_| refused("true or false"))?.into(),
        "risk_groups" | "admin_groups" | "over" => words(typed).collect::<Array>().into(),
        "switch" => {
            let switch = typed.parse().ok().filter(Value::is_inline_table);
            switch.ok_or_else(|| {
                refused("a table, such as { driver = \"openflow\", address = \"tcp:host:6653\" }")
            })?
        }
        _ => typed.into(),
    };
    table[key] = value.into();
    Ok(())
}

#[derive(Serialize)]
pub(super) struct TablesJson {
    node: RowsJson,
    link: RowsJson,
    port: RowsJson,
}

#[derive(Serialize)]
struct RowsJson {
    count: usize,
    rows: Vec<Map<String, Json>>,
}

#[cfg(test)]
mod tests {
    use idc_model::Topology;
    use serde_json::json;

    use super::*;

    const FILE: &str = "domain = 'alpha'\nospf = {address = '127.0.0.1'}\n\
        node = [{name = 'a', router_id = '10.0.0.1'}, {name = 'ab', router_id = '10.0.0.2'}, {name = 'c'}]\n\
        link = [{a = 'a:1', z = 'ab:1', a_address = '10.1.0.1'}, {a = 'ab:2', z = 'c:x:y', capacity = '1G'}]\n\
        port = [{name = 'a:host', capacity = '1G'}, {name = 'c:host', capacity = '1G', site = 'north'}]";

    fn parse(file: &str) -> Topology {
        Topology::parse(file.as_bytes()).unwrap().0
    }

    fn edited(kind: Kind, name: Option<&str>, values: Json) -> (Topology, Vec<String>) {
        edit_of(FILE, kind, name, values)
    }

    fn edit_of(
        file: &str,
        kind: Kind,
        name: Option<&str>,
        values: Json,
    ) -> (Topology, Vec<String>) {
        let mut tables = Tables::read(&parse(file).to_toml()).unwrap();
        let edit = Edit { kind, name: name.map(Into::into), values: values.as_object().cloned() };
        let removed = tables.edit(&edit).unwrap();
        (parse(&tables.to_string()), removed)
    }

    #[test]
    fn an_edit_changes_what_it_names_and_keeps_the_links_that_follow_ospf() {
        let values =
            json!({"capacity": " 2,5 Gb/s ", "metric": "7", "risk_groups": "duct, bridge,"});
        let wanted = "capacity = '2.5G', metric = 7, risk_groups = ['duct', 'bridge']";
        let expected = parse(&FILE.replacen("capacity = '1G'", wanted, 1));
        assert_eq!(expected.ospf.as_ref().unwrap().links.len(), 1);
        assert_eq!(edited(Kind::Link, Some("ab:2"), values).0, expected);
        let (plain, _) = edited(Kind::Port, Some("c:host"), json!({"site": " "}));
        assert_eq!(plain, parse(&FILE.replace(", site = 'north'", "")));
    }

    #[test]
    fn a_node_takes_its_links_and_ports_with_it() {
        let (renamed, _) = edited(Kind::Node, Some("a"), json!({"name": "new"}));
        assert_eq!(renamed, parse(&FILE.replace("'a'", "'new'").replace("'a:", "'new:")));
        let (smaller, removed) = edited(Kind::Node, Some("a"), Json::Null);
        assert_eq!(removed, ["the link a:1 to ab:1", "the port a:host"]);
        assert_eq!((smaller.nodes.len(), smaller.links.len(), smaller.ports.len()), (2, 1, 1));
    }

    const LAYERS: &str = "domain = 'alpha'\nabstraction = 'custom'\n\
        node = [{name = 'a'}, {name = 'b'}, {name = 'r'}]\n\
        link = [{a = 'a:1', z = 'b:1', switching = 'wavelength', channels = '1-8', channel_rate = '100G'}, \
        {a = 'r:2', z = 'b:2', capacity = '100G', step = '1G', over = ['a:x,y', 'b:light']}]\n\
        port = [{name = 'a:x,y', switching = 'wavelength'}, {name = 'b:light', switching = 'wavelength'}, \
        {name = 'a:out', remote = 'beta:b:in', capacity = '1G'}]\n\
        abstract_node = [{name = 'all', ports = ['a:out']}]";

    #[test]
    fn an_edit_keeps_the_keys_that_it_leaves_out_or_sends_back_as_they_were() {
        let expected = parse(&LAYERS.replace("step =", "metric = 7, step ="));
        for values in [json!({"metric": "7"}), json!({"metric": "7", "over": "a:x,y, b:light"})] {
            assert_eq!(edit_of(LAYERS, Kind::Link, Some("r:2"), values).0, expected);
        }
    }

    #[test]
    fn links_over_wavelengths_and_abstract_nodes_follow_the_ports_that_they_name() {
        let (renamed, _) = edit_of(LAYERS, Kind::Node, Some("a"), json!({"name": "new"}));
        assert_eq!(renamed, parse(&LAYERS.replace("'a'", "'new'").replace("'a:", "'new:")));
        let (renamed, _) = edit_of(LAYERS, Kind::Port, Some("b:light"), json!({"name": "b:l"}));
        assert_eq!(renamed, parse(&LAYERS.replace("b:light", "b:l")));

        let (_, removed) = edit_of(LAYERS, Kind::Port, Some("b:light"), Json::Null);
        assert_eq!(removed, ["the link r:2 to b:2"]);
        let (smaller, _) = edit_of(LAYERS, Kind::Node, Some("a"), Json::Null);
        assert!(smaller.links.is_empty() && smaller.custom.nodes[0].ports.is_empty());
    }

    #[test]
    fn text_cannot_break_out_of_its_value() {
        let name = "x\" \\ [[node]] # '";
        let (topology, _) =
            edited(Kind::Node, None, json!({"name": name, "latitude": "−1,5", "longitude": "2°"}));
        assert_eq!((topology.nodes.len(), topology.nodes[3].name.as_str()), (4, name));
        assert_eq!(topology.nodes[3].coordinates.unwrap().latitude, -1.5);
    }
}
