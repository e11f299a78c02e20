//! The steps that no setup can do without, each timed with none of the controller's logic in it.

use std::{
    fs::File,
    io::{Read, Write},
    os::unix::{fs::FileExt, net::UnixStream},
    path::Path,
    time::{Duration, Instant},
};

use idc_client::Profile;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Identity};
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};

const HELLO: [u8; 8] = [4, 0, 0, 8, 0, 0, 0, 0];
const BARRIER: [u8; 8] = [4, 20, 0, 8, 0, 0, 0, 0];
const BARRIER_REPLY: u8 = 21;
const ERROR: u8 = 1;
const ADD: u8 = 0;
const DELETE_STRICTLY: u8 = 4;

pub struct Floor {
    health: HealthClient<Channel>,
    file: File,
    switch: UnixStream,
}

impl Floor {
    /// Opens a floor that calls the profile's controller, syncs in `folder`, and changes the switch at `socket`.
    pub async fn open(profile: &Profile, folder: &Path, socket: &Path) -> Self {
        let tls = ClientTlsConfig::new()
            .domain_name(idc_proto::SERVER_NAME)
            .ca_certificate(Certificate::from_pem(&profile.authority))
            .identity(Identity::from_pem(&profile.certificate, &profile.key));
        let endpoint = Channel::from_shared(format!("https://{}", profile.addresses[0])).unwrap();
        let channel = endpoint.tls_config(tls).unwrap().tcp_nodelay(true).connect().await.unwrap();
        let mut file = tempfile::tempfile_in(folder).unwrap();
        file.write_all(&[0; 4096]).unwrap();
        file.sync_all().unwrap();
        let mut switch = UnixStream::connect(socket).unwrap();
        switch.write_all(&HELLO).unwrap();
        Self { health: HealthClient::new(channel), file, switch }
    }

    /// A gRPC health check over mutual TLS, on a standing connection.
    pub async fn call(&mut self) -> Duration {
        let start = Instant::now();
        self.health.check(HealthCheckRequest::default()).await.unwrap();
        start.elapsed()
    }

    /// 512 bytes into a file that has room for them, and `fdatasync`.
    pub fn sync(&self) -> Duration {
        let start = Instant::now();
        self.file.write_all_at(&[1; 512], 0).unwrap();
        self.file.sync_data().unwrap();
        start.elapsed()
    }

    /// One new flow and a barrier. The flow is then removed, which is not timed.
    pub fn flow_mod(&mut self) -> Duration {
        let start = Instant::now();
        self.change(ADD);
        let elapsed = start.elapsed();
        self.change(DELETE_STRICTLY);
        elapsed
    }

    /// The flow has priority 0, matches everything and has no actions (OpenFlow 1.3, 7.3.4.1).
    fn change(&mut self, command: u8) {
        let header = [4, 14, 0, 56, 0, 0, 0, 0];
        let empty_match = [0, 1, 0, 4, 0, 0, 0, 0];
        let parts: [&[u8]; 8] =
            [&header, &[0; 17], &[command], &[0; 6], &[0xff; 12], &[0; 4], &empty_match, &BARRIER];
        self.switch.write_all(&parts.concat()).unwrap();
        let mut header = [0; 8];
        while header[1] != BARRIER_REPLY {
            self.switch.read_exact(&mut header).unwrap();
            assert_ne!(header[1], ERROR, "the switch refused the flow");
            let length = usize::from(u16::from_be_bytes([header[2], header[3]]));
            self.switch.read_exact(&mut vec![0; length - header.len()]).unwrap();
        }
    }
}
