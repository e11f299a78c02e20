//! Circuits that are booked, signalled and cancelled as one.

use crate::{
    AdminGroups, Circuit, Constraints, Demand, Error, Protection, Request, Reservation,
    ReservationId, Resilience, Selector, Service, Terms, Timing,
    file::{Problem, Problems, Table, read_toml},
};

/// A request for several circuits, all or none. The flexible ones get one common start.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct GroupRequest {
    /// The circuits. Their terms have no request id of their own.
    pub circuits: Vec<(Request, Terms)>,
    /// A key that makes the request safe to repeat: the same key gives the same group.
    pub request_id: Option<String>,
}

/// Reservations that were booked as one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Group {
    /// Its name at its home.
    pub id: ReservationId,
    /// Its members, in the order that they were asked for.
    pub reservations: Vec<Reservation>,
}

impl GroupRequest {
    /// The most circuits in a group.
    pub const MAX_CIRCUITS: usize = 100;
    /// The largest file of circuits, in bytes.
    pub const LARGEST_FILE: usize = 1 << 20;

    /// Refuses a group that is empty or too large.
    pub fn check(&self) -> Result<(), Error> {
        let count = self.circuits.len();
        let most = Self::MAX_CIRCUITS;
        if !(1..=most).contains(&count) {
            return Err(Error::invalid(format!("a group has 1 to {most} circuits, not {count}")));
        }
        Terms { request_id: self.request_id.clone(), ..Terms::default() }.check()
    }

    /// Reads a file of `[[circuit]]` tables. Times and a bandwidth at its top are for each that has none.
    pub fn parse(bytes: &[u8]) -> Result<(Self, Vec<Problem>), Problems> {
        if bytes.len() > Self::LARGEST_FILE {
            return Err(Problem::new("a file of circuits may have at most 1 MiB").into());
        }
        read_toml(bytes, |table| {
            let timing = timing(table);
            let bandwidth = table.optional("bandwidth");
            let circuits = table.tables("circuit", |table| circuit(table, timing, bandwidth));
            let group = Self { circuits, request_id: None };
            if let Some(error) =
                group.check().err().filter(|_| table.problem_count() == 0 && !table.has_unasked())
            {
                table.problem("circuit", error.message);
            }
            Some(group)
        })
    }
}

fn timing(table: &mut Table) -> Timing {
    let start = table.optional("start");
    let end = table.optional("end");
    Timing { start, end, duration: table.optional("duration") }
}

fn service(table: &mut Table) -> Option<Service> {
    let selector = Selector {
        source: table.optional("src_ip"),
        destination: table.optional("dst_ip"),
        protocol: table.optional("protocol"),
        source_ports: table.optional("src_port"),
        destination_ports: table.optional("dst_port"),
        dscp: table.optional("dscp"),
    };
    let [whole_port, layer3, soft] =
        ["whole_port", "layer3", "soft"].map(|key| table.flag(key).unwrap_or(false));
    let selector = Some(selector).filter(|selector| layer3 || *selector != Default::default());
    let service = Service::from_options((whole_port, selector), table.optional("class"), soft);
    let resilience = Resilience::from_options(
        (table.optional("protect"), table.number("survive", 1..=Protection::MAX_FAILURES.into())),
        table.number("priority", 0..=Resilience::HIGHEST_PRIORITY.into()).unwrap_or(0),
        table.flag("preemptible").unwrap_or(false),
    );
    let wavelengths = table.number("wavelengths", 1..=crate::LabelSet::HIGHEST.into());
    let service = service.and_then(|service| {
        Service { resilience: resilience?, ..service }.on_wavelengths(wavelengths)
    });
    service.map_err(|error| table.problem("", error.message)).ok()
}

fn circuit(
    table: &mut Table,
    common: Timing,
    common_bandwidth: Option<crate::Bandwidth>,
) -> Option<(Request, Terms)> {
    let from = table.required("from");
    let to = table.required("to");
    let own = timing(table);
    let has_length = table.has("end") || table.has("duration");
    if !has_length && common.end.is_none() && common.duration.is_none() {
        table.require("duration");
    }
    // An end of its own beside the common duration would make it flexible by accident.
    let timing =
        Timing { start: own.start.or(common.start), ..if has_length { own } else { common } };
    let demand = if table.has("wavelengths") {
        table.refuse("bandwidth", "wavelengths decide their own bandwidth");
        Some(Demand::LineRate)
    } else {
        if common_bandwidth.is_none() {
            table.require("bandwidth");
        }
        table.optional("bandwidth").or(common_bandwidth).map(Demand::Bandwidth)
    };
    let [from_labels, to_labels] = ["from_vlan", "to_vlan"].map(|key| table.optional(key));
    let explicit = table.has("route");
    if explicit {
        table.refuse("via", "a route says all that via could");
    }
    let constraints = Constraints {
        max_delay: table.optional("max_delay"),
        objective: table.optional("objective").unwrap_or_default(),
        avoid: table.list("avoid"),
        via: [table.list("route"), table.list("via")].concat(),
        explicit,
        groups: AdminGroups {
            include_any: table.list("include_any"),
            include_all: table.list("include_all"),
            exclude: table.list("exclude"),
        },
    };
    let scheme = table.optional("scheme");
    let service = service(table);
    let terms = Terms {
        manual: table.flag("manual").unwrap_or(false),
        description: table.optional("description").unwrap_or_default(),
        request_id: None,
    };
    let plain = Circuit::new(from?, to?);
    let circuit = Circuit {
        from_labels: from_labels.unwrap_or(plain.from_labels),
        to_labels: to_labels.unwrap_or(plain.to_labels),
        scheme,
        constraints,
        service: service?,
        ..plain
    };
    Some((Request { circuit, demand: demand?, timing }, terms))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Moment, Seconds};

    fn parse(text: &str) -> Result<Vec<(Request, Terms)>, String> {
        GroupRequest::parse(text.as_bytes())
            .map(|read| read.0.circuits)
            .map_err(|bad| bad.to_string())
    }

    #[test]
    fn a_circuit_takes_from_the_top_of_the_file_what_it_lacks() {
        let circuits = parse(
            "start = '+1h'\nduration = '2h'\nbandwidth = '1G'\n\
             [[circuit]]\nfrom = 'a:n:p'\nto = 'b:n:p'\nfrom_vlan = 100\n\
             [[circuit]]\nfrom = 'a:n:p'\nto = 'c:n:p'\nend = 2031-01-01T00:00:00Z\nbandwidth = '2G'",
        );
        let [(first, _), (second, _)] = &circuits.unwrap()[..] else { panic!("two circuits") };
        let start = Some(Moment::After(Seconds(3600)));
        assert_eq!(first.timing, Timing { start, end: None, duration: Some(Seconds(7200)) });
        assert_eq!(first.circuit.from_labels.to_string(), "100");
        assert_eq!((second.timing.start, second.timing.duration), (start, None));
        assert_eq!(second.demand, Demand::Bandwidth("2G".parse().unwrap()));
    }

    #[test]
    fn mistakes_are_named_with_their_lines() {
        let circuit = "[[circuit]]\nfrom = 'a:n:p'\nto = 'b:n:p'\nduration = '1h'\n";
        let said = parse(&format!("{circuit}bandwith = '1G'")).unwrap_err();
        assert_eq!(said, "line 5: unknown key \"bandwith\"; did you mean bandwidth?");
        assert!(parse("").unwrap_err().contains("1 to 100 circuits, not 0"));
        let many = format!("bandwidth = '1G'\n{}", circuit.repeat(101));
        assert!(parse(&many).unwrap_err().contains("not 101"));
    }
}
