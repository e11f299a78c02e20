//! Trust files, each of which binds a member's name to its authority and its signing key.

use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
    str::FromStr,
};

use base64::{Engine, engine::general_purpose::STANDARD};
use idc_core::{PublicKeys, VerifyingKey};
use idc_model::{
    DomainName, Expiry,
    file::{Problem, Problems, Table, read_toml},
};
use ring::digest::{Context, SHA256};

use super::{Certificate, certificate::hexadecimal, pem};
use crate::{
    Address, SetupError,
    address::read_addresses,
    files::{self, toml_list},
};

pub(super) const MAX_FORMER_KEYS: usize = 256;
const MAX_AUTHORITIES: usize = 8;

/// All that one domain needs in order to trust another. None of it is secret.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Member {
    /// The member's domain.
    pub domain: DomainName,
    /// Where it says that its controller is reached.
    pub addresses: Vec<Address>,
    /// Its authority's certificate and, during a renewal, the one before it.
    pub authorities: Vec<Certificate>,
    /// The keys that its advertisements, authorizations and tokens are checked with.
    pub signing_keys: PublicKeys,
}

impl Member {
    /// The text of its trust file.
    pub fn to_toml(&self) -> String {
        let Self { domain, addresses, authorities, signing_keys } = self;
        let mut text = format!(
            "# An idc-mesh trust file, for `idc peer add`. It holds no secret.\n\
             domain = \"{domain}\"\n"
        );
        if !addresses.is_empty() {
            text += &format!("addresses = {}\n", toml_list(addresses));
        }
        text += &format!("signing_key = \"{}\"\n", STANDARD.encode(signing_keys.current.0));
        if !signing_keys.former.is_empty() {
            let former = signing_keys.former.iter().map(|key| STANDARD.encode(key.0));
            text += &format!("former_signing_keys = {}\n", toml_list(former));
        }
        text + &format!("authority = '''\n{}'''\n", pem::write_certificates(authorities))
    }

    /// A digest of its name and all of its keys, as eight groups of four hexadecimal digits.
    pub fn fingerprint(&self) -> String {
        let mut digest = Context::new(&SHA256);
        let mut add = |kind: u8, bytes: &[u8]| {
            digest.update(&[kind]);
            digest.update(&(bytes.len() as u64).to_be_bytes());
            digest.update(bytes);
        };
        add(b'd', self.domain.as_str().as_bytes());
        add(b's', &self.signing_keys.current.0);
        self.signing_keys.former.iter().for_each(|key| add(b'f', &key.0));
        self.authorities.iter().for_each(|authority| add(b'a', &authority.der));
        let groups: Vec<_> = digest.finish().as_ref()[..16].chunks(2).map(hexadecimal).collect();
        groups.join("-")
    }

    /// When its newest authority ends.
    pub(crate) fn expiry(&self) -> Expiry {
        self.authorities[0].expiry()
    }

    /// Writes its trust file into a trust folder, and gives the file's path.
    pub fn save(&self, trust_folder: &Path) -> Result<PathBuf, SetupError> {
        let file = trust_folder.join(format!("{}.toml", self.domain));
        files::write_public(&file, &self.to_toml()).map(|()| file)
    }

    /// Reads a trust file.
    pub fn load(file: &Path) -> Result<Self, SetupError> {
        files::parse(file, Self::parse)
    }

    pub(crate) fn parse(bytes: &[u8]) -> Result<(Self, Vec<Problem>), Problems> {
        read_toml(bytes, read)
    }

    /// Reads every `*.toml` of a trust folder. A folder that does not exist trusts nobody.
    pub(crate) fn load_folder(
        folder: &Path,
    ) -> Result<BTreeMap<DomainName, (Self, PathBuf)>, SetupError> {
        let entries = match fs::read_dir(folder) {
            Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => Ok(Vec::new()),
            entries => entries.and_then(Iterator::collect::<Result<Vec<_>, _>>),
        };
        let mut paths: Vec<_> = (entries.map_err(SetupError::reading(folder))?.iter())
            // Editors and archivers leave hidden files beside the real ones.
            .filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."))
            .map(fs::DirEntry::path)
            .filter(|path| path.extension().is_some_and(|end| end.eq_ignore_ascii_case("toml")))
            .collect();
        paths.sort();
        let mut members = BTreeMap::new();
        for path in paths {
            let member = Self::load(&path)?;
            let earlier = members.insert(member.domain.clone(), (member, path.clone()));
            if let Some((Self { domain, .. }, other)) = earlier {
                let message = format!("{domain} is already trusted by {}", other.display());
                return Err(SetupError::in_file(&path, message));
            }
        }
        Ok(members)
    }
}

fn read(table: &mut Table) -> Option<Member> {
    if table.has("key") && table.has("certificate") {
        table.problem("key", "this is a profile: `idc peer export` writes a trust file");
    }
    let domain = table.required("domain");
    let addresses = read_addresses(table);
    let current = table.required::<Encoded>("signing_key");
    let former: Vec<_> =
        table.list("former_signing_keys").iter().map(|Encoded(key)| *key).collect();
    if former.len() > MAX_FORMER_KEYS {
        let message = format!("former_signing_keys: there may be {MAX_FORMER_KEYS}");
        table.problem("former_signing_keys", message);
    }
    let authorities = read_authorities(table)?;
    let signing_keys = PublicKeys { current: current?.0, former };
    Some(Member { domain: domain?, addresses, authorities, signing_keys })
}

/// The certificates under the key `authority`.
pub(crate) fn read_authorities(table: &mut Table) -> Option<Vec<Certificate>> {
    let outcome = authorities(&table.required::<String>("authority")?);
    outcome.map_err(|cause| table.problem("authority", format!("authority: {cause}"))).ok()
}

/// The certificates in PEM text, each of which can serve as an authority.
pub(crate) fn authorities(text: &str) -> Result<Vec<Certificate>, String> {
    let all = pem::certificates(text)?;
    if all.len() > MAX_AUTHORITIES {
        return Err(format!("it has {} certificates; the limit is {MAX_AUTHORITIES}", all.len()));
    }
    super::Anchors::new(&all).map(|_| all)
}

struct Encoded(VerifyingKey);

impl FromStr for Encoded {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let key = STANDARD.decode(text.trim()).ok().and_then(|bytes| bytes.try_into().ok());
        key.map(|key| Self(VerifyingKey(key))).ok_or("it must be 32 bytes in base64")
    }
}
