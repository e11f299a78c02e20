//! Users whose certificates come from a site's own authority.

use idc_client::{Client, Profile, UserKey};
use idc_model::{Code, Credential, Error, NewUser, Role};
use idc_server::pki::Credentials;
use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DistinguishedName, DnType, IsCa, KeyPair,
    SanType,
};

use crate::harness::{Mesh, Running, new_user};

type Site = CertifiedIssuer<'static, KeyPair>;

fn named(name: &str) -> CertificateParams {
    let mut parameters = CertificateParams::default();
    parameters.distinguished_name = DistinguishedName::new();
    parameters.distinguished_name.push(DnType::OrganizationName, "Observatory");
    parameters.distinguished_name.push(DnType::CommonName, name);
    parameters
}

fn authority(name: &str, above: Option<&Site>) -> Site {
    let mut parameters = named(name);
    let key = KeyPair::generate().unwrap();
    parameters.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    match above {
        Some(above) => Site::signed_by(parameters, key, above).unwrap(),
        None => Site::self_signed(parameters, key).unwrap(),
    }
}

fn issue(site: &Site, parameters: &CertificateParams) -> Credentials {
    let key = KeyPair::generate().unwrap();
    let certificate = parameters.signed_by(&key, site).unwrap().pem();
    Credentials { certificate, key: key.serialize_pem() }
}

async fn map(at: &Running, name: &str, shown: &Credentials, site: &Site) -> Result<(), Error> {
    let credential =
        Credential::Site { certificate: shown.certificate.clone(), authority: site.pem() };
    let user = NewUser { credential, ..new_user(name, Role::Operator, &UserKey::generate()) };
    at.admin.add_user(user).await.map(drop)
}

/// Makes a call that an operator may make.
async fn call(at: &Running, Credentials { certificate, key }: Credentials) -> Result<(), Error> {
    let client = Client::new(&Profile { certificate, key, ..at.profile.clone() }).unwrap();
    client.users().await.map(drop)
}

#[tokio::test]
async fn a_site_vouches_for_the_subjects_that_are_mapped_and_for_nobody_else() {
    let mesh = Mesh::new();
    let alpha = mesh.start("alpha", &[]);
    let site = authority("Root", None);
    let namesake = authority("Root", None);
    let ann = issue(&site, &named("Ann"));
    assert!(call(&alpha, ann.clone()).await.is_err());
    map(&alpha, "ann", &ann, &site).await.unwrap();
    drop(alpha);

    let alpha = mesh.resume("alpha");
    call(&alpha, ann.clone()).await.unwrap();
    call(&alpha, issue(&site, &named("Ann"))).await.unwrap();
    assert!(call(&alpha, issue(&site, &named("Bob"))).await.is_err());
    assert!(call(&alpha, issue(&namesake, &named("Ann"))).await.is_err());
    let mut admin = named("Ann");
    admin.subject_alt_names = vec![SanType::URI("idc://alpha/user/admin".try_into().unwrap())];
    assert!(call(&alpha, issue(&site, &admin)).await.is_err());

    alpha.admin.revoke_user("ann").await.unwrap();
    let refusal = call(&alpha, issue(&site, &named("Ann"))).await.unwrap_err();
    assert!(refusal.message.starts_with("ann@alpha was revoked"), "{refusal}");
}

#[tokio::test]
async fn a_certificate_may_come_through_an_intermediate_authority() {
    let mesh = Mesh::new();
    let alpha = mesh.start("alpha", &[]);
    let root = authority("Root", None);
    let issuing = authority("Issuing", Some(&root));
    let mut ann = issue(&issuing, &named("Ann"));
    assert!(map(&alpha, "ann", &ann, &root).await.is_err());
    ann.certificate += &issuing.pem();
    map(&alpha, "ann", &ann, &root).await.unwrap();
    call(&alpha, ann).await.unwrap();
}

#[tokio::test]
async fn a_mapping_that_could_not_work_is_refused_with_the_cause() {
    let mesh = Mesh::new();
    let alpha = mesh.start("alpha", &[]);
    let site = authority("Root", None);
    map(&alpha, "ann", &issue(&site, &named("Ann")), &site).await.unwrap();
    let mut ended = named("Bob");
    ended.not_after = rcgen::date_time_ymd(2001, 1, 1);
    let own = Credentials { certificate: alpha.profile.certificate.clone(), key: String::new() };
    let root = Credentials { certificate: site.pem(), key: String::new() };
    let cases = [
        (issue(&site, &named("Ann")), Code::Conflict, "O=Observatory,CN=Ann is already ann@alpha"),
        (issue(&site, &ended), Code::InvalidArgument, "it ended at 2001-01-01"),
        (
            issue(&authority("Other", None), &named("Bob")),
            Code::InvalidArgument,
            "another authority",
        ),
        (root, Code::InvalidArgument, "the certificate of an authority"),
        (own, Code::InvalidArgument, "an idc:// name"),
    ];
    for (shown, code, cause) in cases {
        let refusal = map(&alpha, "bob", &shown, &site).await.unwrap_err();
        assert!(refusal.code == code && refusal.message.contains(cause), "{refusal:?}");
    }
    let renewal = alpha.admin.renew_user("ann", UserKey::generate().request(None)).await;
    assert!(renewal.unwrap_err().message.contains("the site of ann@alpha renews"));
}
