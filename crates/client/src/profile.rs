//! Reads and writes a profile: the one file that a user needs in order to reach their controller.

use std::{fmt, fs::File, io::Read, path::Path, str::FromStr};

use idc_model::{
    DomainName, Enrolment, Error,
    file::{LARGEST_FILE, Problems, Table, Text, read_toml, toml_string},
};
use rustls::pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject};
use tonic::codegen::http::uri::Authority;

/// Where a controller is, how to know it, and who the user is. It holds a private key, so its file
/// should be readable by its owner only.
#[derive(Clone, PartialEq, Eq)]
pub struct Profile {
    /// The controller's domain.
    pub domain: DomainName,
    /// Where the controller may be listening, as `host:port`. They are tried in turn.
    pub addresses: Vec<String>,
    /// The certificate of the domain's authority, as PEM.
    pub authority: String,
    /// The user's certificate, as PEM.
    pub certificate: String,
    /// That certificate's private key, as PEM.
    pub key: String,
}

impl Profile {
    /// Reads a profile's file. An error names the file, and the line of each problem.
    pub fn load(file: impl AsRef<Path>) -> Result<Self, Error> {
        let file = file.as_ref();
        let name = file.display();
        let bytes = read_file(file)
            .map_err(|cause| Error::invalid(format!("cannot read the profile {name}: {cause}")))?;
        let folder = file.parent().unwrap_or(Path::new(""));
        Ok(read_toml(&bytes, |table| read(table, folder)).map_err(|all| all.in_file(name))?.0)
    }

    /// Reads a profile's text. Any files that it names are looked for from the working folder.
    pub fn parse(bytes: &[u8]) -> Result<Self, Problems> {
        read_toml(bytes, |table| read(table, Path::new(""))).map(|(profile, _)| profile)
    }

    /// The profile as the text of a file.
    pub fn to_toml(&self) -> String {
        let note = "It holds a private key: let nobody else read it.";
        let start = start(note, &self.domain, &self.addresses, &self.authority);
        start + &block("certificate", &self.certificate) + &block("key", &self.key)
    }

    /// The text of a profile for a user who keeps a site's certificate and key in two files.
    pub fn naming_files(enrolment: &Enrolment, certificate_file: &str, key_file: &str) -> String {
        let Enrolment { domain, addresses, authority, .. } = enrolment;
        let note = "The files that it names are looked for from its own folder.";
        let certificate = toml_string(certificate_file);
        let key = toml_string(key_file);
        start(note, domain, addresses, authority)
            + &format!("\ncertificate_file = {certificate}\nkey_file = {key}\n")
    }
}

fn start(note: &str, domain: &DomainName, addresses: &[String], authority: &str) -> String {
    let addresses = addresses.iter().map(|each| toml_string(each)).collect::<Vec<_>>().join(", ");
    format!("# An idc-mesh profile. {note}\ndomain = \"{domain}\"\naddresses = [{addresses}]\n")
        + &block("authority", authority)
}

fn block(key: &str, pem: &str) -> String {
    format!("\n{key} = '''\n{}\n'''\n", pem.trim())
}

fn read_file(file: &Path) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(file)?.take(LARGEST_FILE as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

impl fmt::Debug for Profile {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        (formatter.debug_struct("Profile"))
            .field("domain", &self.domain)
            .field("addresses", &self.addresses)
            .finish_non_exhaustive()
    }
}

fn read(table: &mut Table, folder: &Path) -> Option<Profile> {
    let domain = table.required("domain");
    table.require("addresses");
    if table.has("addresses") && table.count("addresses") == 0 {
        table.problem("addresses", "addresses: the list is empty");
    }
    let addresses = table.list("addresses").into_iter().map(|Address(text)| text).collect();
    let authority = pem::<CertificateDer>(table, "authority", "a certificate");
    let keys = ["certificate", "certificate_file"];
    let certificate = pem_or_file::<CertificateDer>(table, keys, "a certificate", folder);
    let key = pem_or_file::<PrivateKeyDer>(table, ["key", "key_file"], "a private key", folder);
    Some(Profile {
        domain: domain?,
        addresses,
        authority: authority?,
        certificate: certificate?,
        key: key?,
    })
}

fn pem<Kind: PemObject>(table: &mut Table, key: &'static str, what: &str) -> Option<String> {
    let text: String = table.required(key)?;
    Some(tidy::<Kind>(table, key, what, &text))
}

/// A PEM block under the first key, or in the file that the second names.
fn pem_or_file<Kind: PemObject>(
    table: &mut Table,
    [key, file_key]: [&'static str; 2],
    what: &str,
    folder: &Path,
) -> Option<String> {
    let Some(name) = table.optional::<String>(file_key) else {
        return pem::<Kind>(table, key, what);
    };
    table.refuse(key, &format!("{file_key} is given too"));
    let file = folder.join(name.trim());
    let read = || {
        let bytes = read_file(&file).map_err(|cause| cause.to_string())?;
        Text::decode(&bytes).map(|text| text.as_str().to_owned()).map_err(|cause| cause.to_string())
    };
    let text = read().map_err(|cause| {
        table.problem(file_key, format!("{file_key}: cannot read {}: {cause}", file.display()));
    });
    Some(tidy::<Kind>(table, file_key, what, &text.ok()?))
}

/// A PEM block, less the indentation that editors and mail add. A problem never quotes it.
fn tidy<Kind: PemObject>(table: &Table, key: &str, what: &str, text: &str) -> String {
    let lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
    let text: String = lines.flat_map(|line| [line, "\n"]).collect();
    if Kind::from_pem_slice(text.as_bytes()).is_err() {
        let locked = if text.contains("ENCRYPTED") { ", with no passphrase" } else { "" };
        let form = format!("{what} as PEM text, from -----BEGIN to END{locked}");
        table.problem(key, format!("{key}: it must be {form}"));
    }
    text
}

struct Address(String);

impl FromStr for Address {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let complete = |address: &Authority| {
            address.port_u16().is_some_and(|port| port > 0) && !address.host().is_empty()
        };
        match text.trim().parse() {
            Ok(address) if complete(&address) && !text.contains('@') => {
                Ok(Self(address.to_string()))
            }
            _ => Err(format!("{text:?} is not an address: write host:port")),
        }
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;

    pub fn profile(address: &str) -> Profile {
        let made = rcgen::generate_simple_self_signed(["user".to_owned()]).unwrap();
        Profile {
            domain: "alpha".parse().unwrap(),
            addresses: vec![address.to_owned()],
            authority: made.cert.pem(),
            certificate: made.cert.pem(),
            key: made.signing_key.serialize_pem(),
        }
    }

    #[test]
    fn a_profile_reads_back_however_it_was_saved() {
        let profile = profile("[::1]:7400");
        let text = profile.to_toml();
        let saved =
            [text.replace('\n', "\r\n"), text.replace('\n', " \n  "), format!("\u{feff}{text}")];
        for text in saved {
            assert_eq!(Profile::parse(text.as_bytes()), Ok(profile.clone()));
        }
    }

    #[test]
    fn every_problem_is_named_with_its_line() {
        let text = "domian = 'alpha'\naddresses = ['https://a:1', 'a']\nauthority = 'ca.pem'";
        let said = Profile::parse(text.as_bytes()).unwrap_err().in_file("p").to_string();
        for expected in [
            "p:1: unknown key \"domian\"; did you mean domain?",
            "p:1: the file lacks the key certificate",
            "p:2: addresses: \"https://a:1\" is not an address",
            "p:2: addresses: \"a\" is not an address",
            "p:3: authority: it must be a certificate as PEM",
        ] {
            assert!(said.contains(expected), "{said}");
        }
    }

    #[test]
    fn the_key_is_never_printed() {
        let mut profile = profile("localhost:1");
        let secret = profile.key.lines().nth(1).unwrap().to_owned();
        assert!(!format!("{profile:?}").contains(&secret));
        profile.key = profile.key.replace("END", "ND");
        let said = Profile::parse(profile.to_toml().as_bytes()).unwrap_err().to_string();
        assert!(said.contains("key: it must be a private key") && !said.contains(&secret));
    }
}
