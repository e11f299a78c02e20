//! Reads `policy.toml`. Whatever is in doubt is an error, since a rule that is lost opens the network.

use std::collections::BTreeSet;

use super::{Audience, Hours, Lighting, Policy, Quota, Rule, Subject};
use crate::{
    DomainName, Grant, PortName, Resilience, Topology, did_you_mean,
    file::{Problem, Problems, Table, read_toml},
    name::checked,
};

const LIMITS: [&str; 4] = ["max_bandwidth", "max_duration", "max_ahead", "hours"];
/// Finding the nearest name takes a look at every port.
const MAX_SUGGESTIONS: usize = 20;

/// What the names in a policy are checked against.
#[derive(Clone, Copy)]
pub struct Surroundings<'a> {
    /// The domain's network. Without it only the form of the file is checked.
    pub topology: Option<&'a Topology>,
    /// The other trusted domains, where they are known.
    pub members: Option<&'a BTreeSet<DomainName>>,
}

impl Policy {
    /// Reads and checks a policy file, and returns its warnings too.
    pub fn parse(
        bytes: &[u8],
        surroundings: Surroundings<'_>,
    ) -> Result<(Self, Vec<Problem>), Problems> {
        if bytes.len() > Self::LARGEST_FILE {
            let limit = Self::LARGEST_FILE >> 20;
            return Err(Problem::new(format!("a policy file may have at most {limit} MiB")).into());
        }
        let ports = surroundings.topology.into_iter().flat_map(Topology::port_names).collect();
        let mut reader = Reader { surroundings, ports, ids: BTreeSet::new() };
        read_toml(bytes, |table| {
            for key in ["rule", "quota", "priority", "lighting"]
                .into_iter()
                .filter(|key| table.count(key) > Self::MAX_ENTRIES)
            {
                table.problem(
                    key,
                    format!("a policy may have at most {} [[{key}]] tables", Self::MAX_ENTRIES),
                );
            }
            let rules = table.tables("rule", |table| reader.rule(table));
            let quotas = table.tables("quota", |table| reader.quota(table));
            Some(Self {
                rules,
                quotas,
                grants: table.tables("priority", |table| reader.grant(table)),
                lighting: table.tables("lighting", |table| reader.lighting(table)),
            })
        })
    }
}

struct Reader<'a> {
    surroundings: Surroundings<'a>,
    ports: BTreeSet<&'a PortName>,
    ids: BTreeSet<String>,
}

impl Reader<'_> {
    fn rule(&mut self, table: &mut Table) -> Option<Rule> {
        let id = self.id(table);
        let problems = table.problem_count();
        let ports = filled_list::<String>(table, "ports", "every port");
        let rule = Rule {
            ports: ports.iter().filter_map(|text| self.port(table, text)).collect(),
            audience: self.audience(table),
            deny: table.flag("deny").unwrap_or(false),
            max_bandwidth: table.optional("max_bandwidth"),
            max_duration: table.optional("max_duration"),
            max_ahead: table.optional("max_ahead"),
            hours: hours(table),
            private: table.flag("private").unwrap_or(false),
            id: id?,
        };
        match LIMITS.into_iter().find(|key| table.has(key)) {
            Some(limit) if rule.deny => {
                table.problem(limit, format!("{limit} has no use beside deny = true: drop one"));
            }
            None if !rule.deny && table.problem_count() == problems && !table.has_unasked() => {
                let choices = LIMITS.join(", ");
                let message =
                    format!("this rule limits nothing: give deny = true, or any of {choices}");
                table.problem("deny", message);
            }
            _ => {}
        }
        Some(rule)
    }

    fn quota(&mut self, table: &mut Table) -> Option<Quota> {
        let id = self.id(table);
        let audience = self.audience(table);
        let max_bandwidth = table.required("max_bandwidth");
        let shared = table.flag("shared");
        table.refuse("ports", "a quota counts circuits in the whole domain; a rule limits ports");
        Some(Quota {
            id: id?,
            audience,
            max_bandwidth: max_bandwidth?,
            shared: shared == Some(true),
        })
    }

    fn grant(&mut self, table: &mut Table) -> Option<Grant> {
        let id = self.id(table);
        let audience = self.audience(table);
        table.require("max_priority");
        let max_priority = table.number("max_priority", 1..=Resilience::HIGHEST_PRIORITY);
        table.refuse("ports", "a priority holds in the whole domain");
        Some(Grant { id: id?, audience, max_priority: max_priority? })
    }

    fn lighting(&mut self, table: &mut Table) -> Option<Lighting> {
        let id = self.id(table);
        let audience = self.audience(table);
        Some(Lighting { id: id?, audience })
    }

    fn id(&mut self, table: &mut Table) -> Option<String> {
        let id: String = table.required("id")?;
        match checked(&id, "an id", 100) {
            Ok(id) if self.ids.insert(id.to_owned()) => return Some(id.to_owned()),
            Ok(id) => table.problem("id", format!("the id {id} is used twice")),
            Err(error) => table.problem("id", error.message),
        }
        None
    }

    /// A port, written with or without its domain.
    fn port(&self, table: &Table, text: &str) -> Option<PortName> {
        let domain = &self.surroundings.topology?.domain;
        let readings = [format!("{domain}:{text}"), text.to_owned()];
        let mut names = readings.iter().filter_map(|name| name.parse::<PortName>().ok());
        let port = names.find(|name| self.ports.contains(name));
        if port.is_none() {
            let is_worth_it = table.problem_count() < MAX_SUGGESTIONS;
            let known = self.ports.iter().take_while(|_| is_worth_it).map(|port| port.local());
            let hint = did_you_mean(text, known);
            let text = crate::text::quoted(text);
            table.problem("ports", format!("{domain} has no port {text}{hint}"));
        }
        port
    }

    fn audience(&self, table: &mut Table) -> Audience {
        let audience = Audience {
            subjects: filled_list(table, "subjects", "everyone"),
            except: table.list("except"),
        };
        let Surroundings { topology: Some(Topology { domain: own, .. }), members: Some(members) } =
            self.surroundings
        else {
            return audience;
        };
        for (key, subjects) in [("subjects", &audience.subjects), ("except", &audience.except)] {
            let domains = subjects.iter().map(Subject::domain);
            for domain in domains.filter(|domain| *domain != own && !members.contains(*domain)) {
                let known = members.iter().chain([own]).map(DomainName::as_str);
                let hint = did_you_mean(domain.as_str(), known);
                table.problem(key, format!("{key}: {own} trusts no domain {domain}{hint}"));
            }
        }
        audience
    }
}

/// A list for which an empty one could mean all or none.
fn filled_list<T>(table: &mut Table, key: &'static str, default: &str) -> Vec<T>
where
    T: std::str::FromStr<Err: std::fmt::Display>,
{
    if table.has(key) && table.count(key) == 0 {
        table
            .problem(key, format!("{key} is empty: name some, or leave the key out for {default}"));
    }
    table.list(key)
}

fn hours(table: &mut Table) -> Option<Hours> {
    let periods: Vec<String> = filled_list(table, "hours", "any time");
    if !table.has("hours") {
        table.refuse("zone", "it has no use without hours");
        return None;
    }
    let zone: String = table.required("zone")?;
    if let Err(error) = Hours::zone_named(&zone) {
        let hint = if table.problem_count() < MAX_SUGGESTIONS {
            Hours::nearest_zone(&zone)
        } else {
            String::new()
        };
        table.problem("zone", format!("zone: {error}{hint}"));
        return None;
    }
    let hours = Hours::new(Some(&periods).filter(|periods| !periods.is_empty())?, &zone);
    hours.map_err(|error| table.problem("hours", format!("hours: {error}"))).ok()
}
