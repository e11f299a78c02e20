//! Loads an export into the empty store of a controller that is not running.

use std::{
    collections::BTreeMap,
    fs::File,
    io::{BufRead, BufReader, Cursor, Read},
    path::Path,
    thread::sleep,
    time::{Duration, Instant},
};

use bytes::Bytes;
use idc_core::{Change, Document};
use idc_model::{
    DomainName, Topology,
    file::{Problem, Problems, Text},
};
use idc_store::{Importer, PostgresStore, Store, StoreError};

use crate::{Config, ServeError, SetupError, files};

const CHANGES_AT_ONCE: usize = 2000;
/// Nobody is waiting to take over, and a busy machine must not cut a restore short.
const RESTORE_LEASE: Duration = Duration::from_secs(10);
/// Room for the largest topology file, with every byte escaped.
const MAX_LINE: u64 = 256 << 20;

/// What a restore has loaded.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Restored {
    /// The domain.
    pub domain: DomainName,
    /// The freezes and reservations that stood.
    pub standing: usize,
    /// The finished ones.
    pub finished: usize,
}

/// Fills the store that a config names from an export, which is checked whole first.
pub fn restore(export: &Path, config_file: &Path) -> Result<Restored, ServeError> {
    let config = Config::load(config_file)?;
    let domain = files::parse(&config.topology, Topology::parse)?.domain;
    if export.metadata().is_ok_and(|file| !file.is_file()) {
        return Err(SetupError::in_file(
            export,
            "an export is read twice, so it must be a plain file",
        )
        .into());
    }
    read(export, &domain, |_| Ok(()))?;

    let unusable = |cause| config.unusable(cause);
    let Some(postgres) = &config.postgres else {
        let mut store = config.open_embedded_store(&domain)?;
        return fill(&mut store, export, &config, domain);
    };
    let mut database = postgres.database(&domain)?;
    let length = Duration::from_secs(postgres.lease.0);
    // A controller that was killed a moment ago still has its lease.
    let give_up = Instant::now() + length;
    let lease = loop {
        let is_last_try = give_up < Instant::now();
        match database.lead("idc restore", length.max(RESTORE_LEASE)).map_err(unusable)? {
            Some(lease) => break lease,
            None if is_last_try && database.leader().map_err(unusable)?.is_some() => {
                return Err(unusable(StoreError::InUse));
            }
            None => sleep(Duration::from_millis(100)),
        }
    };
    let store = PostgresStore::open(&lease).map_err(unusable);
    let outcome = store.and_then(|mut store| fill(&mut store, export, &config, domain));
    lease.resign();
    outcome
}

fn fill(
    store: &mut dyn Store,
    export: &Path,
    config: &Config,
    domain: DomainName,
) -> Result<Restored, ServeError> {
    let unusable = |cause| config.unusable(cause);
    let saved = store.load().map_err(unusable)?;
    if !saved.live.is_empty()
        || saved.last_sequence > 0
        || saved.documents.contains_key(&Document::Restoring)
    {
        let remedy = match config.postgres {
            Some(_) => format!("run DELETE FROM idc_records WHERE domain = '{domain}'"),
            None => "move it away".to_owned(),
        };
        let message = format!("this store is not empty: {remedy} first");
        return Err(SetupError::in_file(config.store_name().as_ref(), message).into());
    }
    let mut batch = vec![Change::Set(Document::Restoring, Some(Bytes::new()))];
    let mut standing = BTreeMap::new();
    let mut finished = 0;
    read(export, &domain, |change| {
        match &change {
            Change::PutLive(record) => {
                standing.insert(record.contract.id.clone(), record.attempt);
            }
            Change::PutFinished(record) => {
                // It finished while the export was being made, unless a later try stands.
                let id = &record.contract.id;
                if standing.get(id).is_some_and(|attempt| *attempt <= record.attempt) {
                    standing.remove(id);
                    batch.push(Change::DeleteLive(id.clone()));
                }
                finished += 1;
            }
            _ => {}
        }
        batch.push(change);
        if batch.len() >= CHANGES_AT_ONCE {
            store.write(&std::mem::take(&mut batch)).map_err(unusable)?;
        }
        Ok(())
    })?;
    batch.extend([
        Change::Set(Document::Restoring, None),
        Change::Set(Document::Restored, Some(Bytes::new())),
    ]);
    store.write(&batch).map_err(unusable)?;
    Ok(Restored { domain, standing: standing.len(), finished })
}

fn read(
    export: &Path,
    domain: &DomainName,
    mut take: impl FnMut(Change) -> Result<(), ServeError>,
) -> Result<(), ServeError> {
    let problem =
        |problem: Problem| SetupError::from(Problems::from(problem).in_file(export.display()));
    let mut file = BufReader::new(File::open(export).map_err(SetupError::reading(export))?);
    // An editor may have saved it as UTF-16, which is read whole.
    let is_wide =
        file.fill_buf().map_err(SetupError::reading(export))?.iter().take(4).any(|byte| *byte == 0);
    let mut lines: Box<dyn BufRead> = match is_wide {
        true => Box::new(Cursor::new(
            Text::decode(&files::read(export)?).map_err(problem)?.as_str().to_owned(),
        )),
        false => Box::new(file),
    };
    let mut importer = Importer::new(domain.clone());
    let mut line = Vec::new();
    for number in 1.. {
        line.clear();
        let length = lines.by_ref().take(MAX_LINE).read_until(b'\n', &mut line);
        if length.map_err(SetupError::reading(export))? == 0 {
            break;
        }
        let text = str::from_utf8(&line)
            .map_err(|_| problem(Problem::at(number, "this line is not UTF-8")))?;
        let change =
            importer.line(text).map_err(|error| problem(Problem::at(number, error.message)))?;
        change.map_or(Ok(()), &mut take)?;
    }
    Ok(importer.finish().map_err(|error| problem(Problem::new(error.message)))?)
}
