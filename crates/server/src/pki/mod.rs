//! A domain's certificate authority, its keys, and the public file by which others trust it.

mod anchors;
mod authority;
mod certificate;
mod claim;
pub(crate) mod member;
pub(crate) mod pem;
mod signing;

use std::path::Path;

use idc_model::{DomainName, Seconds};
pub use idc_proto::SERVER_NAME;

pub(crate) use self::{anchors::Anchors, signing::SigningKeys};
pub use self::{
    authority::{Authority, Credentials, TEN_YEARS},
    certificate::Certificate,
    claim::Claim,
    member::Member,
    pem::certificates,
};
pub use crate::files::write_private;
use crate::{SetupError, files::write_public};

pub(crate) const AUTHORITY_FILE: &str = "authority.pem";
pub(crate) const AUTHORITY_KEY_FILE: &str = "authority.key";
pub(crate) const CERTIFICATE_FILE: &str = "controller.pem";
pub(crate) const KEY_FILE: &str = "controller.key";
pub(crate) const SIGNING_KEY_FILE: &str = "signing.key";

/// The longest that a certificate may last: a century.
pub(crate) const MAX_VALID: Seconds = Seconds(36_525 * 86_400);

/// The keys and certificates in one domain's folder.
pub struct Domain {
    /// What issues its certificates.
    pub authority: Authority,
    /// What other domains need in order to trust it, but for its addresses.
    pub member: Member,
}

impl Domain {
    /// The files that hold the keys and certificates.
    pub const FILES: [&str; 5] =
        [AUTHORITY_FILE, AUTHORITY_KEY_FILE, CERTIFICATE_FILE, KEY_FILE, SIGNING_KEY_FILE];

    /// Opens the folder's keys, making them first if it has none.
    pub fn open_or_create(folder: &Path, name: &DomainName) -> Result<Self, SetupError> {
        let authority_file = folder.join(AUTHORITY_FILE);
        if !authority_file.exists() {
            let authority = Authority::generate(name, TEN_YEARS)?;
            let controller = authority.issue(&Claim::Controller(name.clone()), TEN_YEARS)?;
            SigningKeys::create(&folder.join(SIGNING_KEY_FILE))?;
            write_private(&folder.join(KEY_FILE), &controller.key)?;
            write_public(&folder.join(CERTIFICATE_FILE), &controller.certificate)?;
            write_private(&folder.join(AUTHORITY_KEY_FILE), &authority.private_key())?;
            // Last, so that a folder that has it is complete.
            write_public(&authority_file, &authority.certificate().to_pem())?;
        }
        let domain = Self::open(folder)?;
        if domain.member.domain != *name {
            let message = format!("this is the authority of {}, not {name}", domain.member.domain);
            return Err(SetupError::in_file(&authority_file, message));
        }
        Ok(domain)
    }

    /// Opens the keys that [`Self::open_or_create`] made.
    pub fn open(folder: &Path) -> Result<Self, SetupError> {
        let file = folder.join(AUTHORITY_FILE);
        let authorities = pem::read_certificates(&file)?;
        let unnamed = || SetupError::in_file(&file, "its organization (O) must name the domain");
        let domain = authorities[0].organization.as_ref().and_then(|name| name.parse().ok());
        let domain = domain.ok_or_else(unnamed)?;
        let authority =
            Authority::load(&domain, &authorities[0], &folder.join(AUTHORITY_KEY_FILE))?;
        let signing_keys = SigningKeys::load(&folder.join(SIGNING_KEY_FILE))?.keys.public();
        let member = Member { domain, addresses: Vec::new(), authorities, signing_keys };
        Ok(Self { authority, member })
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::PermissionsExt;

    use super::*;

    fn alpha() -> DomainName {
        "alpha".parse().unwrap()
    }

    #[test]
    fn keys_are_made_once_and_only_their_owner_can_read_them() {
        let folder = tempfile::tempdir().unwrap();
        let made = Domain::open_or_create(folder.path(), &alpha()).unwrap();
        assert_eq!(Domain::open_or_create(folder.path(), &alpha()).unwrap().member, made.member);
        for key in [AUTHORITY_KEY_FILE, KEY_FILE, SIGNING_KEY_FILE] {
            let mode = folder.path().join(key).metadata().unwrap().permissions().mode();
            assert_eq!(mode & 0o777, 0o600, "{key}");
        }
        let other = Domain::open_or_create(folder.path(), &"beta".parse().unwrap());
        assert!(other.err().unwrap().to_string().contains("of alpha, not beta"));
    }

    #[test]
    fn a_certificate_names_its_holder_and_does_not_outlast_its_authority() {
        let authority = Authority::generate(&alpha(), Seconds(3600)).unwrap();
        let claim = Claim::User("Zoë ?role=admin/x@alpha".parse().unwrap());
        let issued = authority.issue(&claim, TEN_YEARS).unwrap();
        let certificate = &certificates(&issued.certificate).unwrap()[0];
        assert_eq!(certificate.claim(), Ok(Some(claim)));
        // A point of P-256 is a marker and two coordinates.
        assert_eq!(
            [certificate, authority.certificate()].map(|each| each.public_key.len()),
            [65; 2]
        );
        assert_eq!(certificate.expiry(), authority.certificate().expiry());
    }

    #[test]
    fn a_trust_folder_reads_back_and_refuses_two_files_for_one_domain() {
        let folder = tempfile::tempdir().unwrap();
        let trust = folder.path().join("trust");
        let mut member = Domain::open_or_create(folder.path(), &alpha()).unwrap().member;
        member.addresses = vec!["idc.alpha.example:7400".parse().unwrap()];
        member.signing_keys.former = vec![idc_core::VerifyingKey([7; 32])];
        let file = member.save(&trust).unwrap();
        assert_eq!(Member::load_folder(&trust).unwrap()[&alpha()], (member.clone(), file));

        std::fs::write(trust.join("copy.toml"), member.to_toml()).unwrap();
        let said = Member::load_folder(&trust).unwrap_err().to_string();
        assert!(said.contains("copy.toml") && said.contains("alpha.toml"), "{said}");
    }

    #[test]
    fn a_fingerprint_covers_the_name_and_every_key_but_not_the_addresses() {
        let folder = tempfile::tempdir().unwrap();
        let member = Domain::open_or_create(folder.path(), &alpha()).unwrap().member;
        let is_changed_by = |change: &dyn Fn(&mut Member)| {
            let mut other = member.clone();
            change(&mut other);
            other.fingerprint() != member.fingerprint()
        };
        let key = idc_core::VerifyingKey([7; 32]);
        let authority = Authority::generate(&alpha(), TEN_YEARS).unwrap();
        assert!(is_changed_by(&|other| other.domain = "beta".parse().unwrap()));
        assert!(is_changed_by(&|other| other.signing_keys.current = key));
        assert!(is_changed_by(&|other| other.signing_keys.former.push(key)));
        assert!(is_changed_by(&|other| other.authorities.push(authority.certificate().clone())));
        assert!(!is_changed_by(&|other| other.addresses.push("a.example:1".parse().unwrap())));
    }
}
