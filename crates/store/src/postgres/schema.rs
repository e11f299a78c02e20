//! Finds the tables, or makes them.

use tokio_postgres::{Client, SimpleQueryMessage};

use crate::StoreError;

/// Behind a pooler, another client may have left its own search path on the connection. To follow
/// that would be to start on an empty store.
const FIND: &str = "
    SET LOCAL search_path TO DEFAULT;
    SELECT relnamespace::regnamespace FROM pg_class WHERE oid = to_regclass('idc_records')";

/// The unique index makes a new epoch wait for the writes in flight, while a renewal need not.
const MAKE: &str = "
    SET LOCAL search_path TO DEFAULT;
    SELECT pg_advisory_xact_lock(hashtext('idc-mesh'));
    CREATE TABLE IF NOT EXISTS idc_leases (
        domain text PRIMARY KEY,
        format integer NOT NULL,
        epoch bigint NOT NULL,
        holder text NOT NULL,
        expires timestamptz NOT NULL,
        UNIQUE (domain, epoch)
    );
    CREATE TABLE IF NOT EXISTS idc_records (
        domain text,
        key bytea,
        value bytea NOT NULL,
        PRIMARY KEY (domain, key)
    )";

/// The name of the schema that has the tables, quoted if it must be.
pub(super) async fn find_or_make(client: &Client) -> Result<String, StoreError> {
    // A role may be allowed to use the tables, and not to make them.
    if let Some(schema) = find(client).await? {
        return Ok(schema);
    }
    client.batch_execute(MAKE).await?;
    find(client).await?.ok_or_else(|| StoreError::Unreachable("its tables are gone".to_owned()))
}

async fn find(client: &Client) -> Result<Option<String>, StoreError> {
    Ok(client.simple_query(FIND).await?.iter().find_map(|message| match message {
        SimpleQueryMessage::Row(row) => row.get(0).map(str::to_owned),
        _ => None,
    }))
}
