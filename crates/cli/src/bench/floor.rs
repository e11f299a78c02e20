//! What no booking can do without: a call to another process over mutual TLS, and a sync.

use std::{fs::File, io::Write, os::unix::fs::FileExt, path::Path, time::Duration};

use anyhow::{Context, Result};
use idc_client::Profile;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Identity};
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};

use super::times::Times;

/// The means to time both, and the times so far.
pub struct Floor {
    channels: Vec<Channel>,
    file: File,
    /// Empty calls, one at a time.
    pub calls: Times,
    /// The times of calls made from all clients at once.
    pub crowd: Times,
    pub syncs: Times,
}

impl Floor {
    /// Opens a floor that calls the profile's controller over that many connections, and syncs in `folder`.
    pub async fn open(profile: &Profile, clients: usize, folder: &Path) -> Result<Self> {
        let tls = ClientTlsConfig::new()
            .domain_name(idc_proto::SERVER_NAME)
            .ca_certificate(Certificate::from_pem(&profile.authority))
            .identity(Identity::from_pem(&profile.certificate, &profile.key));
        let address = format!("https://{}", profile.addresses[0]);
        let endpoint = Channel::from_shared(address)?.tls_config(tls)?.tcp_nodelay(true);
        let mut channels = Vec::new();
        for _ in 0..clients {
            channels.push(endpoint.connect().await?);
        }
        let file = tempfile::tempfile_in(folder)
            .and_then(|mut file| {
                file.write_all(&[0; 4096]).and_then(|()| file.sync_all()).map(|()| file)
            })
            .with_context(|| format!("cannot write to {}", folder.display()))?;
        Ok(Self {
            channels,
            file,
            calls: Times::default(),
            crowd: Times::default(),
            syncs: Times::default(),
        })
    }

    /// Times that many more of each.
    pub async fn take(&mut self, count: usize) -> Result<()> {
        // The health service answers without the controller's core.
        let call = async |channel: &Channel| {
            HealthClient::new(channel.clone()).check(HealthCheckRequest::default()).await?;
            Ok(())
        };
        let sync = async |file: &&File| {
            Ok(file.write_all_at(&[1; 512], 0).and_then(|()| file.sync_data())?)
        };
        self.calls.take(&self.channels[..1], count, call).await?;
        self.crowd.take(&self.channels, count, call).await?;
        self.syncs.take(&[&self.file], count, sync).await.map(drop)
    }

    /// The calls of a request along that many domains.
    pub fn calls_across(&self, domains: usize) -> Duration {
        self.calls.median() * (2 * domains - 1) as u32
    }

    /// The least time for a booking across that many domains.
    pub fn time(&self, domains: usize) -> Duration {
        self.calls_across(domains) + self.syncs.median() * if domains == 1 { 1 } else { 3 }
    }

    /// The most such bookings in a second.
    pub fn rate(&self, domains: usize) -> f64 {
        self.crowd.per_second() / (2 * domains - 1) as f64
    }
}
