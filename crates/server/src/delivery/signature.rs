//! Signs webhooks with HMAC-SHA256, as Standard Webhooks 1.0 specifies.

use std::path::Path;

use base64::{Engine, engine::general_purpose::STANDARD_PAD_INDIFFERENT, prelude::BASE64_STANDARD};
use ring::hmac::{self, HMAC_SHA256, Key};

use crate::{SetupError, files};

/// One webhook's secrets. It has two while its receiver changes from one to the other.
pub(super) struct Secrets(Vec<Key>);

impl Secrets {
    pub(super) fn load(file: &Path) -> Result<Self, SetupError> {
        Self::parse(&files::read_secret(file)?).ok_or_else(|| {
            let advice = "each line must be a secret in base64, usually after whsec_; \
                          `echo whsec_$(openssl rand -base64 32)` makes one";
            SetupError::in_file(file, advice)
        })
    }

    fn parse(text: &str) -> Option<Self> {
        let key = |line: &str| {
            let bytes = STANDARD_PAD_INDIFFERENT
                .decode(line.strip_prefix("whsec_").unwrap_or(line))
                .ok()?;
            (!bytes.is_empty()).then(|| Key::new(HMAC_SHA256, &bytes))
        };
        let lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
        lines.map(key).collect::<Option<Vec<_>>>().filter(|keys| !keys.is_empty()).map(Self)
    }

    /// The value of the header `webhook-signature`.
    pub(super) fn sign(&self, id: &str, timestamp: i64, body: &str) -> String {
        let signed = format!("{id}.{timestamp}.{body}");
        let signature =
            |key| format!("v1,{}", BASE64_STANDARD.encode(hmac::sign(key, signed.as_bytes())));
        self.0.iter().map(signature).collect::<Vec<_>>().join(" ")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_secret_signs_and_a_file_with_anything_else_is_refused() {
        let secrets = Secrets::parse("whsec_c2VjcmV0\n\n  b3RoZXI=  \n").unwrap();
        assert_eq!(
            secrets.sign("id", 1, "{}"),
            "v1,490pAcC1LQ1k1cOcmH0da199+A88OKCj0Io4WnJlp68= v1,FdSGVt0OILwglBZ9bOxunyie6nYsuMqs7Y6F2sPRXxc="
        );
        for bad in ["", "whsec_", "my secret", "whsec_c2VjcmV0\n!"] {
            assert!(Secrets::parse(bad).is_none(), "{bad}");
        }
    }
}
