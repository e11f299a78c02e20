//! What one controller knows of the mesh.

use crate::{AbstractTopology, DomainName, PortName, Timestamp};

/// The mesh as one domain sees it.
#[derive(Clone, Debug, PartialEq)]
pub struct MeshView {
    /// The domain whose view it is.
    pub domain: DomainName,
    /// Every trusted domain by name: the viewer in full, the others as they advertise themselves.
    pub domains: Vec<KnownDomain>,
    /// Border ports that carry nothing, because the port that they name does not name them.
    pub one_sided_borders: Vec<PortName>,
}

/// One trusted domain.
#[derive(Clone, Debug, PartialEq)]
pub struct KnownDomain {
    /// The domain's name.
    pub name: DomainName,
    /// Whether messages can reach its controller now.
    pub reachable: bool,
    /// Its network, once it has been heard from.
    pub topology: Option<AbstractTopology>,
    /// When its latest advertisement arrived.
    pub heard: Option<Timestamp>,
}

/// A neighbouring controller.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Peer {
    /// The neighbour's domain.
    pub domain: DomainName,
    /// Where the config says that it listens.
    pub addresses: Vec<String>,
    /// Whether there is a connection now.
    pub connected: bool,
    /// When that last changed.
    pub since: Timestamp,
    /// Why the last attempt to connect failed, while there is no connection.
    pub problem: Option<String>,
}
