//! Converts optical topologies, probes and provisional reservations, and checks every index in them.

use std::{collections::BTreeSet, sync::Arc};

use idc_model::{Error, Protection, Risk};
use idc_path::{Beam, Candidate, Candidates, Landing, OpticalTopology, Reading, Span, Tally};
use idc_protocol::{Handshake, ProvisionalReservation, Tail};

use super::{
    bounds::{at_most, cost, delay, domains, labels, list, path, to_labels, to_token, token},
    paths::{risks, to_risks},
    search::{run, to_run},
};
use crate::{
    convert::value::{optional, parse, parse_optional, repeated, required, text_of, texts},
    v1::peer::{self, chart, handshake, pledge, reading},
};

const MAX_PARTS: usize = 20_000;
const MAX_BEAMS: usize = 1000;

fn index(index: u32, count: usize, what: &str) -> Result<u32, Error> {
    ((index as usize) < count)
        .then_some(index)
        .ok_or_else(|| Error::invalid(format!("there is no {what} {index}")))
}

impl From<OpticalTopology> for peer::Chart {
    fn from(optical_topology: OpticalTopology) -> Self {
        let span = |Span { ends: [a, z], metric, risks }| chart::Span {
            a,
            z,
            metric,
            risks: to_risks(&risks),
        };
        let landing = |Landing { port, remote, node, metric, risks }| chart::Landing {
            port: port.to_string(),
            remote: text_of(remote),
            node,
            metric,
            risks: to_risks(&risks),
        };
        Self {
            nodes: optical_topology.nodes.iter().map(|risk| risk.0).collect(),
            spans: optical_topology.spans.into_iter().map(span).collect(),
            landings: optical_topology.landings.into_iter().map(landing).collect(),
            hidden: optical_topology.is_hidden,
        }
    }
}

impl TryFrom<peer::Chart> for OpticalTopology {
    type Error = Error;

    fn try_from(wire: peer::Chart) -> Result<Self, Error> {
        at_most(
            wire.nodes.len().max(wire.spans.len()).max(wire.landings.len()),
            MAX_PARTS,
            "the chart's size",
        )?;
        let node = |node| index(node, wire.nodes.len(), "node");
        let span = |span: chart::Span| {
            Ok(Span {
                ends: [node(span.a)?, node(span.z)?],
                metric: cost(span.metric)?,
                risks: risks(span.risks)?,
            })
        };
        let landing = |wire: chart::Landing| {
            let port = parse(&wire.port, "port")?;
            let remote = parse_optional(&wire.remote, "remote")?;
            Ok(Landing {
                port,
                remote,
                node: node(wire.node)?,
                metric: wire.metric,
                risks: risks(wire.risks)?,
            })
        };
        Ok(Self {
            spans: wire.spans.into_iter().map(span).collect::<Result<_, Error>>()?,
            landings: wire.landings.into_iter().map(landing).collect::<Result<_, Error>>()?,
            nodes: wire.nodes.into_iter().map(Risk).collect(),
            is_hidden: wire.hidden,
        })
    }
}

fn to_tally(Tally { price, cost, delay }: Tally) -> Option<reading::Tally> {
    Some(reading::Tally { price, cost, delay_us: delay.0 })
}

fn tally(wire: Option<reading::Tally>) -> Result<Tally, Error> {
    let wire = wire.unwrap_or_default();
    Ok(Tally { price: wire.price, cost: cost(wire.cost)?, delay: delay(wire.delay_us)? })
}

fn to_reading(
    (candidate, Reading { behind, border, fibre, beams }): (u32, Reading),
) -> peer::Reading {
    let beam = |Beam { channels, run, regenerations }| reading::Beam {
        channels: to_labels(&channels),
        run: to_run(run),
        regenerations,
    };
    peer::Reading {
        candidate,
        behind: to_tally(behind),
        border: to_tally(border),
        fibre: to_run(fibre),
        beams: beams.into_iter().map(beam).collect(),
    }
}

fn reading(wire: peer::Reading) -> Result<Reading, Error> {
    at_most(wire.beams.len(), MAX_BEAMS, "beams")?;
    let beam = |wire: reading::Beam| {
        Ok(Beam {
            channels: labels(&wire.channels)?,
            run: run(wire.run),
            regenerations: wire.regenerations,
        })
    };
    let beams = wire.beams.into_iter().map(beam).collect::<Result<_, Error>>()?;
    Ok(Reading {
        behind: tally(wire.behind)?,
        border: tally(wire.border)?,
        fibre: run(wire.fibre),
        beams,
    })
}

fn candidates(
    sequences: Vec<handshake::Sequence>,
    paths: Vec<handshake::Candidate>,
) -> Result<Candidates, Error> {
    at_most(sequences.len().max(paths.len()), Candidates::MAX, "candidates")?;
    let mut all = Candidates::default();
    for sequence in sequences {
        let names = domains(&sequence.domains, "domains")?;
        if BTreeSet::from_iter(&names).len() != names.len() {
            return Err(Error::invalid("a domain sequence has a domain twice"));
        }
        all.sequences.push(names);
    }
    for wire in paths {
        let after = wire
            .after
            .map(|after| index(after, all.paths.len(), "earlier candidate"))
            .transpose()?;
        at_most(
            after.map_or(0, |after| all.lineage(after).len()),
            Protection::MAX_FAILURES.into(),
            "backups",
        )?;
        all.paths.push(Candidate {
            risks: risks(wire.risks)?,
            sequence: index(wire.sequence, all.sequences.len(), "sequence")?,
            after,
        });
    }
    Ok(all)
}

impl From<Handshake> for peer::Handshake {
    fn from(probe: Handshake) -> Self {
        let candidate = |each: &Candidate| handshake::Candidate {
            risks: to_risks(&each.risks),
            sequence: each.sequence,
            after: each.after,
        };
        Self {
            ticket: Some(probe.authorization.into()),
            contract: Some(probe.contract.into()),
            attempt: probe.attempt,
            constraints: Some(probe.constraints.into()),
            sequences: probe
                .candidates
                .sequences
                .iter()
                .map(|names| handshake::Sequence { domains: texts(names) })
                .collect(),
            candidates: probe.candidates.paths.iter().map(candidate).collect(),
            sequence: probe.sequence,
            probes: probe.probes,
            readings: probe.readings.into_iter().map(to_reading).collect(),
        }
    }
}

impl TryFrom<peer::Handshake> for Handshake {
    type Error = Error;

    fn try_from(wire: peer::Handshake) -> Result<Self, Error> {
        let candidates = candidates(wire.sequences, wire.candidates)?;
        let mut seen = BTreeSet::new();
        let own = |each: peer::Reading| {
            let follows = candidates
                .paths
                .get(each.candidate as usize)
                .is_some_and(|path| path.sequence == wire.sequence);
            match follows && seen.insert(each.candidate) {
                true => Ok((each.candidate, reading(each)?)),
                false => {
                    Err(Error::invalid("a probe has one reading for each of its own candidates"))
                }
            }
        };
        Ok(Self {
            readings: wire.readings.into_iter().map(own).collect::<Result<_, Error>>()?,
            authorization: required(wire.ticket, "ticket")?,
            contract: required(wire.contract, "contract")?,
            attempt: wire.attempt,
            constraints: optional(wire.constraints)?.unwrap_or_default(),
            sequence: index(wire.sequence, candidates.sequences.len(), "sequence")?,
            probes: wire.probes,
            candidates: Arc::new(candidates),
        })
    }
}

impl From<Tail> for pledge::Tail {
    fn from(Tail { candidate, path, entry: (channels, run) }: Tail) -> Self {
        Self {
            candidate,
            path: Some(path.into()),
            channels: to_labels(&channels),
            run: to_run(run),
        }
    }
}

impl TryFrom<pledge::Tail> for Tail {
    type Error = Error;

    fn try_from(wire: pledge::Tail) -> Result<Self, Error> {
        Ok(Self {
            candidate: wire.candidate,
            path: path(wire.path)?,
            entry: (labels(&wire.channels)?, run(wire.run)),
        })
    }
}

impl From<ProvisionalReservation> for peer::Pledge {
    fn from(ProvisionalReservation { choice, tails }: ProvisionalReservation) -> Self {
        let (choice, token) = choice.unzip();
        Self { choice, token: token.map(to_token).unwrap_or_default(), tails: repeated(tails) }
    }
}

impl TryFrom<peer::Pledge> for ProvisionalReservation {
    type Error = Error;

    fn try_from(wire: peer::Pledge) -> Result<Self, Error> {
        let token = token(wire.token)?;
        Ok(Self {
            choice: wire.choice.map(|last| (last, token)),
            tails: list(wire.tails, 1 + usize::from(Protection::MAX_FAILURES), "tails")?,
        })
    }
}
