//! The cryptography that every use of TLS shares.

use std::sync::{Arc, LazyLock};

use rustls::crypto::{self, CryptoProvider};

pub(crate) const HAS_TLS_13: &str = "the provider has TLS 1.3";

/// The one place that chooses the cryptography.
#[expect(
    deprecated,
    reason = "ring has no post-quantum key exchange, and is the project's library"
)]
pub(crate) fn provider() -> Arc<CryptoProvider> {
    static PROVIDER: LazyLock<Arc<CryptoProvider>> =
        LazyLock::new(|| Arc::new(crypto::ring::default_provider()));
    PROVIDER.clone()
}
