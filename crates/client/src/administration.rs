//! The calls that manage a domain's members, users and keys.

use idc_model::{
    Account, AdminAnswer, AdminRequest, CertificateRequest, DomainName, Enrolment, Error, Key,
    KeyKind, Member, NewPeer, NewUser, Seconds, TrustFile,
};
use idc_proto::{
    to_duration,
    v1::{self, administration_client::AdministrationClient},
};
use tonic::transport::Channel;

use crate::{
    Client,
    client::{LARGEST_RESPONSE, Repeat},
};

/// Makes the call `$method` of the administration service and reads its response.
macro_rules! call {
    ($repeat:ident, $client:ident.$method:ident($message:expr)) => {{
        let send = |channel, request| async move { stub(channel).$method(request).await };
        $client.connection.read($client.send(Repeat::$repeat, $message, send).await?)
    }};
}

fn stub(channel: Channel) -> AdministrationClient<Channel> {
    AdministrationClient::new(channel).max_decoding_message_size(LARGEST_RESPONSE)
}

/// These are for admins. Operators may make the calls that change nothing.
impl Client {
    /// The public file by which other domains trust this one.
    pub async fn export_peer(&self) -> Result<TrustFile, Error> {
        call!(Safe, self.export_peer(v1::ExportPeerRequest {}))
    }

    /// Trusts a domain, or changes what is known of one.
    pub async fn add_peer(&self, peer: NewPeer) -> Result<Member, Error> {
        call!(Never, self.add_peer(v1::AddPeerRequest::from(peer)))
    }

    /// Stops trusting a domain, and closes its connections.
    pub async fn remove_peer(&self, domain: &DomainName) -> Result<Member, Error> {
        call!(Never, self.remove_peer(v1::RemovePeerRequest { domain: domain.to_string() }))
    }

    /// The trusted domains.
    pub async fn members(&self) -> Result<Vec<Member>, Error> {
        call!(Safe, self.list_members(v1::ListMembersRequest {}))
    }

    /// Admits a user. [`crate::UserKey`] makes the key to certify, and then the profile.
    pub async fn add_user(&self, user: NewUser) -> Result<Enrolment, Error> {
        call!(Never, self.add_user(v1::AddUserRequest::from(user)))
    }

    /// Issues a further certificate to a user.
    pub async fn renew_user(
        &self,
        name: &str,
        request: CertificateRequest,
    ) -> Result<Enrolment, Error> {
        let name = name.to_owned();
        let issue = Some(request.into());
        call!(Never, self.renew_user(v1::RenewUserRequest { name, issue }))
    }

    /// Refuses all of a user's certificates, on open connections too.
    pub async fn revoke_user(&self, name: &str) -> Result<Account, Error> {
        call!(Never, self.revoke_user(v1::RevokeUserRequest { name: name.to_owned() }))
    }

    /// The users, revoked ones included.
    pub async fn users(&self) -> Result<Vec<Account>, Error> {
        call!(Safe, self.list_users(v1::ListUsersRequest {}))
    }

    /// The domain's keys.
    pub async fn keys(&self) -> Result<Vec<Key>, Error> {
        call!(Safe, self.list_keys(v1::ListKeysRequest {}))
    }

    /// Makes a new key. One that others rely on stays in use beside it, until it is retired.
    pub async fn renew_key(
        &self,
        kind: KeyKind,
        valid: Option<Seconds>,
    ) -> Result<Vec<Key>, Error> {
        let kind = v1::KeyKind::from(kind).into();
        let valid = valid.map(to_duration);
        call!(Never, self.renew_key(v1::RenewKeyRequest { kind, valid }))
    }

    /// Stops using the key that a renewal replaced; with `force`, even if it locks users out.
    pub async fn retire_key(&self, kind: KeyKind, force: bool) -> Result<Vec<Key>, Error> {
        call!(
            Never,
            self.retire_key(v1::RetireKeyRequest { kind: v1::KeyKind::from(kind).into(), force })
        )
    }

    /// Makes whichever of these calls `request` stands for.
    pub async fn administer(&self, request: AdminRequest) -> Result<AdminAnswer, Error> {
        use AdminAnswer as Answer;
        match request {
            AdminRequest::ExportPeer => self.export_peer().await.map(Answer::TrustFile),
            AdminRequest::AddPeer(peer) => self.add_peer(peer).await.map(Answer::Member),
            AdminRequest::RemovePeer(domain) => self.remove_peer(&domain).await.map(Answer::Member),
            AdminRequest::ListMembers => self.members().await.map(Answer::Members),
            AdminRequest::AddUser(user) => self.add_user(user).await.map(Answer::Enrolment),
            AdminRequest::RenewUser { name, request } => {
                self.renew_user(&name, request).await.map(Answer::Enrolment)
            }
            AdminRequest::RevokeUser(name) => self.revoke_user(&name).await.map(Answer::Account),
            AdminRequest::SetPassword { name, password } => {
                self.set_password(&name, password.as_ref()).await.map(Answer::Account)
            }
            AdminRequest::ListUsers => self.users().await.map(Answer::Accounts),
            AdminRequest::ListKeys => self.keys().await.map(Answer::Keys),
            AdminRequest::RenewKey { kind, valid } => {
                self.renew_key(kind, valid).await.map(Answer::Keys)
            }
            AdminRequest::RetireKey { kind, force } => {
                self.retire_key(kind, force).await.map(Answer::Keys)
            }
        }
    }
}
