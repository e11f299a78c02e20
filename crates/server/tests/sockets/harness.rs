//! Sets up the chain alpha, beta, gamma, and starts and calls its controllers.

use std::{
    fs,
    net::SocketAddr,
    path::PathBuf,
    thread::{self, JoinHandle},
    time::Duration,
};

use idc_client::{Client, Profile, UserKey};
use idc_model::{AdminAnswer, AdminRequest, Credential, NewUser, Peer, Role};
use idc_server::{
    Config, PeerConfig, ServeError, Server, administer,
    pki::{self, Authority, Claim, Credentials, Domain, TEN_YEARS},
};
use tempfile::TempDir;
use tokio::{runtime, sync::oneshot};
use tonic::transport::{self, Certificate, Channel, ClientTlsConfig, Endpoint};

const CHAIN: [&str; 3] = ["alpha", "beta", "gamma"];
/// Only a failing test waits this long.
const TIMEOUT: Duration = Duration::from_secs(60);

/// The folders of three domains that all trust each other. Each has the endpoint `DOMAIN:n:host`.
pub struct Mesh(TempDir);

impl Mesh {
    pub fn new() -> Self {
        let mesh = Self(tempfile::tempdir().unwrap());
        for (index, name) in CHAIN.into_iter().enumerate() {
            let domain = Domain::open_or_create(&mesh.file(name, ""), &name.parse().unwrap());
            let member = domain.unwrap().member;
            for other in CHAIN {
                member.save(&mesh.file(other, "trust")).unwrap();
            }
            let port = |name: &str| format!("[[port]]\nname = 'n:{name}'\ncapacity = '10G'\n");
            let mut topology = format!("domain = '{name}'\n[[node]]\nname = 'n'\n{}", port("host"));
            for (_, other) in CHAIN.iter().enumerate().filter(|(at, _)| at.abs_diff(index) == 1) {
                topology += &format!("{}remote = '{other}:n:{name}'\n", port(other));
            }
            fs::write(mesh.file(name, "topology.toml"), topology).unwrap();
        }
        mesh
    }

    pub fn file(&self, domain: &str, name: &str) -> PathBuf {
        self.0.path().join(domain).join(name)
    }

    pub fn authority(&self, domain: &str) -> Authority {
        Domain::open(&self.file(domain, "")).unwrap().authority
    }

    /// A certificate of the domain's controller.
    pub fn controller(&self, domain: &str) -> Credentials {
        self.authority(domain).issue(&controller_of(domain), TEN_YEARS).unwrap()
    }

    /// Writes the domain's config, with a port of the system's choice, and returns its path.
    pub fn configure(&self, domain: &str, peers: &[(&str, &[SocketAddr])]) -> PathBuf {
        let peer = |(name, addresses): &(&str, &[SocketAddr])| PeerConfig {
            domain: name.parse().unwrap(),
            addresses: addresses.iter().map(|&address| address.into()).collect(),
        };
        let config = Config {
            peers: peers.iter().map(peer).collect(),
            ..Config::new("127.0.0.1:0".parse().unwrap())
        };
        let file = self.file(domain, "controller.toml");
        fs::write(&file, config.to_toml()).unwrap();
        file
    }

    pub fn start(&self, domain: &str, peers: &[(&str, &[SocketAddr])]) -> Running {
        self.configure(domain, peers);
        self.resume(domain)
    }

    /// Starts the controller with its config as it is, and with a new profile for its admin.
    pub fn resume(&self, domain: &str) -> Running {
        let config = self.file(domain, "controller.toml");
        let key = UserKey::generate();
        let admin = NewUser { replace: true, ..new_user("admin", Role::Admin, &key) };
        let added = administer(&config, AdminRequest::AddUser(admin)).unwrap();
        let AdminAnswer::Enrolment(enrolment) = added else { panic!("{added:?}") };
        let server = Server::open(&config).unwrap();
        let address = server.address();
        let (stop, stopped) = oneshot::channel::<()>();
        let thread = thread::spawn(move || {
            let runtime = runtime::Builder::new_current_thread().enable_all().build().unwrap();
            runtime.block_on(server.run(async { stopped.await.unwrap_or(()) }))
        });
        let profile =
            Profile { addresses: vec![address.to_string()], ..key.into_profile(enrolment) };
        let admin = Client::new(&profile).unwrap();
        Running { address, admin, profile, thread: Some((stop, thread)) }
    }

    /// Starts all three, and waits until each has heard from the others.
    pub async fn start_chain(&self) -> [Running; 3] {
        let alpha = self.start("alpha", &[("beta", &[])]);
        let beta = self.start("beta", &[("alpha", &[alpha.address]), ("gamma", &[])]);
        let gamma = self.start("gamma", &[("beta", &[beta.address])]);
        for controller in [&alpha, &beta, &gamma] {
            eventually(async || {
                let domains = controller.admin.mesh().await.unwrap().domains;
                domains.iter().all(|each| each.reachable && each.topology.is_some()).then_some(())
            })
            .await;
        }
        [alpha, beta, gamma]
    }
}

pub fn controller_of(domain: &str) -> Claim {
    Claim::Controller(domain.parse().unwrap())
}

pub fn new_user(name: &str, role: Role, key: &UserKey) -> NewUser {
    NewUser {
        name: name.to_owned(),
        role,
        groups: Vec::new(),
        site: (role == Role::SiteAdmin).then(|| "north".to_owned()),
        credential: Credential::Issue(key.request(None)),
        replace: false,
    }
}

pub fn credentials(Profile { certificate, key, .. }: Profile) -> Credentials {
    Credentials { certificate, key }
}

type Thread = JoinHandle<Result<(), ServeError>>;

/// A controller. Dropping it stops it.
pub struct Running {
    pub address: SocketAddr,
    pub admin: Client,
    pub profile: Profile,
    thread: Option<(oneshot::Sender<()>, Thread)>,
}

impl Running {
    /// A connection that trusts this controller, and shows it that certificate or none.
    pub fn channel(&self, credentials: Option<Credentials>) -> Channel {
        let mut tls = ClientTlsConfig::new()
            .domain_name(pki::SERVER_NAME)
            .ca_certificate(Certificate::from_pem(&self.profile.authority));
        if let Some(Credentials { certificate, key }) = credentials {
            tls = tls.identity(transport::Identity::from_pem(certificate, key));
        }
        let endpoint = Endpoint::from_shared(format!("https://{}", self.address)).unwrap();
        endpoint.tls_config(tls).unwrap().connect_lazy()
    }

    pub fn admin_channel(&self) -> Channel {
        self.channel(Some(credentials(self.profile.clone())))
    }

    /// Admits a user, and gives their profile.
    pub async fn add_user(&self, name: &str, role: Role) -> Profile {
        let key = UserKey::generate();
        let enrolment = self.admin.add_user(new_user(name, role, &key)).await.unwrap();
        Profile { addresses: self.profile.addresses.clone(), ..key.into_profile(enrolment) }
    }

    /// Waits until the controller's view of that peer meets `condition`.
    pub async fn peer(&self, name: &str, condition: impl Fn(&Peer) -> bool) -> Peer {
        eventually(async || {
            let mut peers = self.admin.peers().await.unwrap().into_iter();
            peers.find(|peer| peer.domain.as_str() == name).filter(&condition)
        })
        .await
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let (stop, thread) = self.thread.take().unwrap();
        drop(stop);
        let outcome = thread.join();
        assert!(thread::panicking() || matches!(outcome, Ok(Ok(()))), "{outcome:?}");
    }
}

/// Asks again and again, until there is an answer.
pub async fn eventually<T>(ask: impl AsyncFn() -> Option<T>) -> T {
    let mut interval = tokio::time::interval(Duration::from_millis(10));
    let answered = async {
        loop {
            interval.tick().await;
            if let Some(answer) = ask().await {
                return answer;
            }
        }
    };
    tokio::time::timeout(TIMEOUT, answered).await.expect("the condition never held")
}
