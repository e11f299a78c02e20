//! Reads and writes `controller.toml`.

mod console;
mod exports;
mod mail;
mod postgres;
mod webhook;

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use idc_core::{Settings, ThreeWay};
use idc_model::{
    Delay, DomainName, Scheme, Seconds,
    file::{Problem, Problems, Table, read_toml, toml_string},
};
use idc_store::{EmbeddedStore, StoreEngine, StoreError};

pub use self::{
    console::ConsoleConfig,
    exports::ExportsConfig,
    mail::{MailConfig, MailSecurity},
    postgres::PostgresConfig,
    webhook::WebhookConfig,
};
use crate::{
    Address, ServeError, SetupError,
    address::{check_addresses, read_addresses},
    files::{self, toml_list},
    pki,
};

pub(crate) const MAX_PEERS: usize = 1000;

/// What `controller.toml` says.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Config {
    /// Where clients and peers connect.
    pub listen: Address,
    /// Where they reach it, if that is not `listen`.
    pub addresses: Vec<Address>,
    /// Where metrics are served, over plain HTTP.
    pub metrics: Option<Address>,
    /// Where and how the web console is served.
    pub console: ConsoleConfig,
    /// The domain's `topology.toml`, which also names the domain.
    pub topology: PathBuf,
    /// The folder that relative paths in the topology's `switch` keys start from.
    pub devices: PathBuf,
    /// The domain's `policy.toml`.
    pub policy: PathBuf,
    /// Whether the config names that file, which must then be there.
    pub needs_policy: bool,
    /// The folder of the embedded store.
    pub store: PathBuf,
    /// The database under the embedded store.
    pub engine: StoreEngine,
    /// The exports that the controller makes by itself.
    pub exports: Option<ExportsConfig>,
    /// The database that takes the embedded store's place.
    pub postgres: Option<PostgresConfig>,
    /// The folder with a trust file for each other member of the mesh.
    pub trust: PathBuf,
    /// The record of the domain's users.
    pub users: PathBuf,
    /// The certificate of the domain's own authority.
    pub authority: PathBuf,
    /// That authority's private key, which is read only to issue a certificate.
    pub authority_key: PathBuf,
    /// The controller's certificate.
    pub certificate: PathBuf,
    /// That certificate's private key.
    pub key: PathBuf,
    /// The private key that signs advertisements, authorizations and tokens.
    pub signing_key: PathBuf,
    /// The scheme for requests that name none.
    pub scheme: Scheme,
    /// How long finished reservations and state changes are kept.
    pub retention: Seconds,
    /// How long the audit trail and the record of usage are kept.
    pub audit_retention: Seconds,
    /// The most domain sequences that one search expands.
    pub most_sequences: u32,
    /// How the three-way handshake looks for a path.
    pub three_way: ThreeWay,
    /// How long before a reservation's end an event says that it is near, if that is not the default.
    pub ending_notice: Option<Seconds>,
    /// The receivers that events are posted to.
    pub webhooks: Vec<WebhookConfig>,
    /// How owners are sent mail.
    pub mail: Option<MailConfig>,
    /// How long all that comes from a neighbour is held back, to try a mesh as if it were far apart.
    pub peer_delay: Delay,
    /// The neighbours.
    pub peers: Vec<PeerConfig>,
}

/// A neighbouring controller.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PeerConfig {
    /// The peer's domain.
    pub domain: DomainName,
    /// Where it may be listening, tried in turn. With none, it has to dial this controller.
    pub addresses: Vec<Address>,
}

impl Config {
    /// The longest `peer_delay`.
    pub const MAX_PEER_DELAY: Delay = Delay(1_000_000);

    /// A config with no peers, whose files have their usual names and lie beside it.
    pub fn new(listen: Address) -> Self {
        Self {
            listen,
            addresses: Vec::new(),
            metrics: None,
            console: ConsoleConfig::default(),
            topology: "topology.toml".into(),
            devices: ".".into(),
            policy: "policy.toml".into(),
            needs_policy: false,
            store: "store".into(),
            engine: StoreEngine::default(),
            exports: None,
            postgres: None,
            trust: "trust".into(),
            users: "users.toml".into(),
            authority: pki::AUTHORITY_FILE.into(),
            authority_key: pki::AUTHORITY_KEY_FILE.into(),
            certificate: pki::CERTIFICATE_FILE.into(),
            key: pki::KEY_FILE.into(),
            signing_key: pki::SIGNING_KEY_FILE.into(),
            scheme: Scheme::default(),
            retention: Settings::RETENTION,
            audit_retention: Settings::AUDIT_RETENTION,
            most_sequences: Settings::MAX_SEQUENCES,
            three_way: ThreeWay::default(),
            ending_notice: None,
            webhooks: Vec::new(),
            mail: None,
            peer_delay: Delay(0),
            peers: Vec::new(),
        }
    }

    /// Reads a config file, taking relative paths from the file's folder.
    pub fn load(file: &Path) -> Result<Self, SetupError> {
        Self::load_with_lines(file).map(|(config, _)| config)
    }

    /// Reads a config file, and leaves its paths as they are written.
    pub fn as_written(file: &Path) -> Result<Self, SetupError> {
        files::parse(file, parse).map(|(config, _)| config)
    }

    /// As [`Self::load`], with the line that names each peer.
    pub(crate) fn load_with_lines(file: &Path) -> Result<(Self, PeerLines), SetupError> {
        let (mut config, lines) = files::parse(file, parse)?;
        let folder = file.parent().unwrap_or(Path::new(""));
        for (_, path) in config.paths() {
            *path = folder.join(&path);
        }
        if let Some(postgres) = &mut config.postgres {
            postgres.start_at(folder);
        }
        if let Some(exports) = &mut config.exports {
            exports.folder = folder.join(&exports.folder);
        }
        let webhooks = config
            .webhooks
            .iter_mut()
            .flat_map(|each| [&mut each.secret_file, &mut each.authority]);
        let mail =
            config.mail.iter_mut().flat_map(|mail| [&mut mail.password_file, &mut mail.authority]);
        for path in webhooks.chain(mail).flatten() {
            *path = folder.join(&path);
        }
        config.console.start_at(folder);
        Ok((config, lines))
    }

    /// What messages call the store.
    pub(crate) fn store_name(&self) -> String {
        let url = self.postgres.as_ref().map(|postgres| postgres.url.to_string());
        url.unwrap_or_else(|| self.store.display().to_string())
    }

    pub(crate) fn open_embedded_store(
        &self,
        domain: &DomainName,
    ) -> Result<EmbeddedStore, ServeError> {
        EmbeddedStore::open(&self.store, domain, self.engine).map_err(|cause| self.unusable(cause))
    }

    pub(crate) fn unusable(&self, cause: StoreError) -> ServeError {
        ServeError::Store { store: self.store_name(), cause }
    }

    /// The addresses that go into the domain's trust file and its users' profiles.
    pub fn reached_at(&self) -> Vec<Address> {
        let listen = std::slice::from_ref(&self.listen);
        let is_enough = self.addresses.is_empty() && check_addresses(listen).is_ok();
        if is_enough { listen.to_vec() } else { self.addresses.clone() }
    }

    /// The config as the text of a file.
    pub fn to_toml(&self) -> String {
        let mut lines = vec![format!("listen = {}", toml_string(self.listen.as_str()))];
        if !self.addresses.is_empty() {
            lines.push(format!("addresses = {}", toml_list(&self.addresses)));
        }
        lines.extend(
            self.metrics.iter().map(|at| format!("metrics = {}", toml_string(at.as_str()))),
        );
        for (key, path) in self
            .clone()
            .paths()
            .into_iter()
            .filter(|(key, _)| self.needs_policy || *key != "policy")
        {
            lines.push(format!("{key} = {}", toml_string(&path.to_string_lossy())));
        }
        if self.engine != StoreEngine::default() {
            lines.push(format!("engine = \"{}\"", self.engine));
        }
        lines.extend(self.exports.as_ref().map(ExportsConfig::to_toml));
        lines.push(format!("scheme = \"{}\"", self.scheme));
        lines.push(format!("retention = \"{}\"", self.retention));
        lines.push(format!("audit_retention = \"{}\"", self.audit_retention));
        lines.push(format!("most_sequences = {}", self.most_sequences));
        lines.push(format!("candidates = {}", self.three_way.candidates));
        lines.push(format!("fall_back = {}", self.three_way.falls_back));
        lines.extend(self.ending_notice.map(|notice| format!("ending_notice = \"{notice}\"")));
        if self.peer_delay > Delay(0) {
            lines.push(format!("peer_delay = \"{}\"", self.peer_delay));
        }
        lines.extend(self.console.to_toml());
        lines.extend(self.webhooks.iter().map(WebhookConfig::to_toml));
        lines.extend(self.mail.as_ref().map(MailConfig::to_toml));
        lines.extend(self.postgres.as_ref().map(PostgresConfig::to_toml));
        for PeerConfig { domain, addresses } in &self.peers {
            lines.push(format!("\n[[peer]]\ndomain = \"{domain}\""));
            lines.push(format!("addresses = {}", toml_list(addresses)));
        }
        lines.join("\n") + "\n"
    }

    fn paths(&mut self) -> [(&'static str, &mut PathBuf); 11] {
        [
            ("topology", &mut self.topology),
            ("devices", &mut self.devices),
            ("policy", &mut self.policy),
            ("store", &mut self.store),
            ("trust", &mut self.trust),
            ("users", &mut self.users),
            ("authority", &mut self.authority),
            ("authority_key", &mut self.authority_key),
            ("certificate", &mut self.certificate),
            ("key", &mut self.key),
            ("signing_key", &mut self.signing_key),
        ]
    }
}

/// The line of the config that names each peer.
pub(crate) type PeerLines = BTreeMap<DomainName, usize>;

fn parse(bytes: &[u8]) -> Result<((Config, PeerLines), Vec<Problem>), Problems> {
    read_toml(bytes, |table| {
        // Under a placeholder address, the rest of the file can still be checked.
        let listen = table.required("listen").or_else(|| "localhost:0".parse().ok())?;
        let mut config = Config { addresses: read_addresses(table), ..Config::new(listen) };
        for (key, path) in config.paths() {
            match table.optional::<String>(key).as_deref().map(str::trim) {
                Some("") => table.problem(key, format!("{key}: the path is empty")),
                Some(text) => *path = text.into(),
                None => {}
            }
        }
        config.scheme = table.optional("scheme").unwrap_or(config.scheme);
        config.engine = table.optional("engine").unwrap_or_default();
        config.exports = table.table("exports", ExportsConfig::read);
        config.postgres = table.table("postgres", PostgresConfig::read);
        config.console = table.table("console", ConsoleConfig::read).unwrap_or_default();
        config.ending_notice = table.optional("ending_notice");
        config.peer_delay = table.optional("peer_delay").unwrap_or_default();
        if config.peer_delay > Config::MAX_PEER_DELAY {
            table.problem("peer_delay", "peer_delay: it must be at most 1s");
        }
        config.webhooks = WebhookConfig::read_all(table);
        config.mail = table.table("mail", MailConfig::read);
        config.metrics = table.optional("metrics");
        config.needs_policy = table.has("policy");
        for (key, kept) in
            [("retention", &mut config.retention), ("audit_retention", &mut config.audit_retention)]
        {
            *kept = table.optional(key).unwrap_or(*kept);
            if *kept < Seconds(60) {
                table.problem(key, format!("{key}: it must be at least 1m"));
            }
        }
        config.most_sequences =
            table.number("most_sequences", 1..=1_000_000).unwrap_or(config.most_sequences);
        let ThreeWay { candidates, falls_back } = config.three_way;
        config.three_way = ThreeWay {
            candidates: table
                .number("candidates", 1..=ThreeWay::MAX_CANDIDATES)
                .unwrap_or(candidates),
            falls_back: table.flag("fall_back").unwrap_or(falls_back),
        };
        if table.count("peer") > MAX_PEERS {
            table.problem("peer", format!("a controller may have {MAX_PEERS} peers"));
        }
        let mut lines = PeerLines::new();
        config.peers = table.tables("peer", |table| peer(table, &mut lines));
        Some((config, lines))
    })
}

fn peer(table: &mut Table, lines: &mut PeerLines) -> Option<PeerConfig> {
    let domain = table.required::<DomainName>("domain");
    table.require("addresses");
    let addresses = read_addresses(table);
    let domain = domain?;
    if let Some(line) = lines.insert(domain.clone(), table.line("domain")) {
        table.problem("domain", format!("the peer {domain} is already listed on line {line}"));
    }
    Some(PeerConfig { domain, addresses })
}

fn optional_path(table: &mut Table, key: &'static str) -> Option<PathBuf> {
    table.optional::<String>(key).map(|text| text.trim().into())
}

/// A line for each of those keys that has a path.
fn path_lines<'a>(paths: [(&'a str, &'a Option<PathBuf>); 2]) -> impl Iterator<Item = String> {
    let line = |(key, path): (&str, &Option<PathBuf>)| {
        Some(format!("{key} = {}", toml_string(&path.as_ref()?.to_string_lossy())))
    };
    paths.into_iter().filter_map(line)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_written_config_reads_back_the_same() {
        let mut config = Config::new("[::1]:7400".parse().unwrap());
        config.store = "/var/lib/a \"store\"".into();
        config.addresses = vec!["idc.alpha.example:7400".parse().unwrap()];
        config.metrics = "127.0.0.1:9464".parse().ok();
        config.console = ConsoleConfig {
            enabled: true,
            listen: "0.0.0.0:7443".parse().ok(),
            url: "https://idc.alpha.example".parse().ok(),
            tls: Some(["console.pem".into(), "console.key".into()]),
        };
        config.engine = StoreEngine::Sled;
        config.exports =
            Some(ExportsConfig { folder: "a \"b\"".into(), every: Seconds(90), keep: 3 });
        config.ending_notice = Some(Seconds(3600));
        config.webhooks = vec![WebhookConfig {
            url: "https://hooks.example/a?b=c".parse().unwrap(),
            secret_file: Some("hook.secret".into()),
            authority: None,
            kinds: vec![idc_model::EventKind::Down],
        }];
        config.mail = Some(MailConfig {
            server: "mail.example:587".parse().unwrap(),
            security: MailSecurity::StartTls,
            authority: None,
            user: Some("idc".into()),
            password_file: Some("mail.password".into()),
            from: "Zürich NOC <noc@alpha.example>".parse().unwrap(),
            addresses: [("a.b".to_owned(), "ann@alpha.example".parse().unwrap())].into(),
            user_domain: Some("alpha.example".into()),
            gather: Seconds(5),
        });
        config.scheme = Scheme::Forward;
        config.three_way = ThreeWay { candidates: 2, falls_back: false };
        config.retention = Seconds(90_000);
        config.postgres = Some(PostgresConfig {
            url: "postgresql://idc:secret@db.example/idc".parse().unwrap(),
            password_file: None,
            authority: Some("db.pem".into()),
            lease: Seconds(5),
        });
        config.peers = vec![
            PeerConfig { domain: "beta".parse().unwrap(), addresses: Vec::new() },
            PeerConfig {
                domain: "gamma".parse().unwrap(),
                addresses: vec!["one.example:1".parse().unwrap(), "two.example:2".parse().unwrap()],
            },
        ];
        assert_eq!(parse(config.to_toml().as_bytes()).unwrap().0.0, config);
    }

    #[test]
    fn relative_paths_start_at_the_folder_of_the_file() {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("controller.toml");
        std::fs::write(&file, "listen = 'localhost:1'\nstore = '/data'\ntrust = '../all'").unwrap();
        let config = Config::load(&file).unwrap();
        assert_eq!(config.topology, folder.path().join("topology.toml"));
        assert_eq!(config.trust, folder.path().join("../all"));
        assert_eq!(config.store, Path::new("/data"));
    }

    #[test]
    fn every_problem_is_reported_with_its_line() {
        let file = "lisen = 'localhost:1'\nscheme = 'froward'\nstore = ''\n\
                    [[peer]]\ndomain = 'beta'\naddresses = ['beta']\n\
                    [[peer]]\ndomain = 'Beta'\naddress = 'beta:1'";
        let said = parse(file.as_bytes()).unwrap_err().in_file("f").to_string();
        let expected = [
            "f:1: unknown key \"lisen\"; did you mean listen?",
            "f:2: scheme: unknown scheme \"froward\"",
            "f:3: store: the path is empty",
            "f:6: addresses: \"beta\" is not an address: write host:port",
            "f:8: the peer beta is already listed on line 5",
            "f:9: unknown key \"address\"; did you mean addresses?",
        ];
        assert_eq!(said.lines().count(), expected.len(), "{said}");
        assert!(said.lines().zip(expected).all(|(line, start)| line.starts_with(start)), "{said}");
    }
}
