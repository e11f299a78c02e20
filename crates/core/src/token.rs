//! Tokens: a compact JWS (RFC 7515) with Ed25519 (RFC 8037), and no choice of algorithm.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use idc_model::{Code, DomainName, Error, ReservationId, Token};
use idc_protocol::Record;
use ring::digest::{SHA256, digest};
use serde::{Deserialize, Serialize};

use crate::boundary::{keys::SigningKey, trust::PublicKeys};

/// Several times the length of a real one.
const MAX_LENGTH: usize = 2000;

#[derive(Serialize, Deserialize)]
struct Claims {
    /// The last domain of the path.
    iss: String,
    /// The reservation.
    sub: String,
    /// The attempt, so that the token of one that was given up is worth nothing.
    jti: String,
    /// The generation.
    r#gen: u32,
}

/// The token of a reservation that ends in the domain `issuer`.
pub fn mint(
    key: &SigningKey,
    issuer: &DomainName,
    id: &ReservationId,
    attempt: u64,
    generation: u32,
) -> Token {
    let claims = Claims {
        iss: issuer.to_string(),
        sub: id.to_string(),
        jti: format!("{attempt:x}"),
        r#gen: generation,
    };
    let claims = serde_json::to_vec(&claims).expect("text and numbers are JSON");
    let header = format!(r#"{{"alg":"EdDSA","kid":"{}"}}"#, key.verifying_key().id());
    let signed = format!("{}.{}", URL_SAFE_NO_PAD.encode(header), URL_SAFE_NO_PAD.encode(claims));
    Token::new(&format!("{signed}.{}", URL_SAFE_NO_PAD.encode(key.sign(signed.as_bytes()))))
}

fn claims(token: &Token) -> Option<Claims> {
    let text = Some(token.expose()).filter(|text| text.len() <= MAX_LENGTH)?;
    serde_json::from_slice(&URL_SAFE_NO_PAD.decode(text.split('.').nth(1)?).ok()?).ok()
}

/// The reservation that a token claims to be for.
pub fn subject(token: &Token) -> Result<ReservationId, Error> {
    let id = claims(token).and_then(|claims| claims.sub.parse().ok());
    id.ok_or_else(|| bad("this is not a token, or part of it is missing"))
}

/// The generation that a token claims; 0 for none.
pub fn generation(token: Option<&Token>) -> u32 {
    token.and_then(claims).map_or(0, |claims| claims.r#gen)
}

/// Whether one of `keys` signed the token.
pub fn is_signed(token: &Token, keys: Option<PublicKeys>) -> bool {
    let verifies = || {
        let (signed, signature) = token.expose().rsplit_once('.')?;
        let keys = keys?;
        let signature = URL_SAFE_NO_PAD.decode(signature).ok()?;
        let mut keys = [keys.current].into_iter().chain(keys.former);
        Some(keys.any(|key| key.verifies(signed.as_bytes(), &signature)))
    };
    verifies() == Some(true)
}

/// Refuses a token that is not the record's own, or that none of `keys` signed.
pub fn check(token: &Token, record: &Record, keys: Option<PublicKeys>) -> Result<(), Error> {
    // Comparing hashes takes no longer for a better guess.
    let hash = |token: &Token| digest(&SHA256, token.expose().as_bytes());
    let is_own =
        record.token.as_ref().is_some_and(|own| hash(own).as_ref() == hash(token).as_ref());
    if is_own && is_signed(token, keys) {
        Ok(())
    } else {
        Err(bad("the token is damaged, forged or no longer valid"))
    }
}

/// The error for a token that is of no use.
pub fn bad(reason: impl Into<String>) -> Error {
    Error::new(Code::BadToken, reason)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_token_is_a_compact_jws_that_names_its_reservation() {
        let key = SigningKey::from_seed([7; 32]);
        let domain = "gamma".parse().unwrap();
        let id = ReservationId::new(&domain, [1; 10]);
        let token = mint(&key, &domain, &id, 5, 1);
        let parts: Vec<_> =
            token.expose().split('.').map(|part| URL_SAFE_NO_PAD.decode(part).unwrap()).collect();
        let header: serde_json::Value = serde_json::from_slice(&parts[0]).unwrap();
        assert_eq!(header, serde_json::json!({"alg": "EdDSA", "kid": key.verifying_key().id()}));
        assert!(
            key.verifying_key()
                .verifies(token.expose().rsplit_once('.').unwrap().0.as_bytes(), &parts[2])
        );
        assert_eq!(subject(&token), Ok(id.clone()));
        assert_ne!(token, mint(&key, &domain, &id, 6, 1));
    }

    proptest! {
        #[test]
        fn other_text_is_a_bad_token(text in "[a-zA-Z0-9._ -]{0,200}|.{0,50}") {
            prop_assert_eq!(subject(&Token::new(&text)).unwrap_err().code, Code::BadToken);
        }
    }
}
