//! Converts connectivity matrices, and the calls that fetch them.

use std::sync::Arc;

use idc_model::{Error, Topology};
use idc_path::{Detail, Matrix, MatrixPort, Transit};
use idc_protocol::{Connectivity, FetchMatrices, MatrixQuery, Ways};

use super::{
    bounds::{MAX_OFFERS, availability, cost, delay, labels, list, to_availability, to_labels},
    paths::{risks, to_risks},
    search::{run, to_run},
};
use crate::{
    convert::value::{optional, parse, repeated, required},
    v1::peer::{self, connectivity, fetch_matrices, matrix},
};

impl From<FetchMatrices> for peer::FetchMatrices {
    fn from(fetch: FetchMatrices) -> Self {
        Self { ticket: Some(fetch.authorization.into()), queries: repeated(fetch.queries) }
    }
}

impl TryFrom<peer::FetchMatrices> for FetchMatrices {
    type Error = Error;

    fn try_from(fetch: peer::FetchMatrices) -> Result<Self, Error> {
        Ok(Self {
            authorization: required(fetch.ticket, "ticket")?,
            queries: list(fetch.queries, Self::MAX_QUERIES, "queries")?,
        })
    }
}

impl From<MatrixQuery> for fetch_matrices::Asked {
    fn from(MatrixQuery { query, prefers_graph, looks_ahead }: MatrixQuery) -> Self {
        Self { query: Some(query.into()), prefers_graph, looks_ahead }
    }
}

impl TryFrom<fetch_matrices::Asked> for MatrixQuery {
    type Error = Error;

    fn try_from(asked: fetch_matrices::Asked) -> Result<Self, Error> {
        let fetch_matrices::Asked { query, prefers_graph, looks_ahead } = asked;
        Ok(Self { query: required(query, "query")?, prefers_graph, looks_ahead })
    }
}

impl From<Connectivity> for peer::Connectivity {
    fn from(answer: Connectivity) -> Self {
        Self {
            ways: match answer.ways {
                Ways::Matrix(own) => {
                    Some(connectivity::Ways::Matrix(Arc::unwrap_or_clone(own).into()))
                }
                Ways::Graph(own) => {
                    Some(connectivity::Ways::Graph(Arc::unwrap_or_clone(own).into()))
                }
                Ways::TooMany => None,
            },
            points: to_availability(&answer.points),
            restricted: answer.is_restricted,
            outages: answer.has_outages,
        }
    }
}

impl TryFrom<peer::Connectivity> for Connectivity {
    type Error = Error;

    fn try_from(answer: peer::Connectivity) -> Result<Self, Error> {
        Ok(Self {
            ways: match answer.ways {
                Some(connectivity::Ways::Matrix(wire)) => {
                    Ways::Matrix(Matrix::try_from(wire)?.into())
                }
                Some(connectivity::Ways::Graph(wire)) => {
                    Ways::Graph(Detail::try_from(wire)?.into())
                }
                None => Ways::TooMany,
            },
            points: availability(&answer.points)?,
            is_restricted: answer.restricted,
            has_outages: answer.outages,
        })
    }
}

impl From<Matrix> for peer::Matrix {
    fn from(matrix: Matrix) -> Self {
        Self {
            entries: repeated(matrix.entries),
            exits: repeated(matrix.exits),
            transits: repeated(matrix.transits),
            busy_at_end: to_labels(&matrix.busy_at_end),
        }
    }
}

impl TryFrom<peer::Matrix> for Matrix {
    type Error = Error;

    fn try_from(wire: peer::Matrix) -> Result<Self, Error> {
        let has_its_ports = |transit: &matrix::Transit| {
            (transit.entry as usize) < wire.entries.len()
                && (transit.exit as usize) < wire.exits.len()
        };
        if !wire.transits.iter().all(has_its_ports) {
            return Err(Error::invalid("a transit names a port that the matrix does not have"));
        } else if !wire.transits.is_sorted_by_key(|transit| transit.exit) {
            return Err(Error::invalid("transits must be in order of their exit"));
        }
        Ok(Self {
            entries: list(wire.entries, Topology::MAX_PORTS, "entries")?,
            exits: list(wire.exits, Topology::MAX_PORTS, "exits")?,
            transits: list(wire.transits, MAX_OFFERS, "transits")?,
            busy_at_end: labels(&wire.busy_at_end)?,
        })
    }
}

impl From<MatrixPort> for matrix::Port {
    fn from(MatrixPort { port, border, risks }: MatrixPort) -> Self {
        Self { port: port.to_string(), border: border.map(Into::into), risks: to_risks(&risks) }
    }
}

impl TryFrom<matrix::Port> for MatrixPort {
    type Error = Error;

    fn try_from(wire: matrix::Port) -> Result<Self, Error> {
        Ok(Self {
            port: parse(&wire.port, "port")?,
            border: optional(wire.border)?,
            risks: risks(wire.risks)?,
        })
    }
}

impl From<Transit> for matrix::Transit {
    fn from(transit: Transit) -> Self {
        let exit =
            |(usable, run)| matrix::Exit { usable: to_availability(&usable), run: to_run(run) };
        Self {
            entry: transit.entry,
            exit: transit.exit,
            cost: transit.cost,
            delay_us: transit.delay.0,
            usable: to_availability(&transit.usable),
            run: to_run(transit.run),
            at_exit: transit.at_exit.map(exit),
            regenerations: transit.regenerations,
            busy_labels: to_labels(&transit.busy_labels),
            risks: to_risks(&transit.risks),
        }
    }
}

impl TryFrom<matrix::Transit> for Transit {
    type Error = Error;

    fn try_from(wire: matrix::Transit) -> Result<Self, Error> {
        let exit =
            |exit: matrix::Exit| availability(&exit.usable).map(|usable| (usable, run(exit.run)));
        Ok(Self {
            entry: wire.entry,
            exit: wire.exit,
            cost: cost(wire.cost)?,
            delay: delay(wire.delay_us)?,
            usable: availability(&wire.usable)?,
            run: run(wire.run),
            at_exit: wire.at_exit.map(exit).transpose()?,
            regenerations: wire.regenerations,
            busy_labels: labels(&wire.busy_labels)?,
            risks: risks(wire.risks)?,
        })
    }
}
