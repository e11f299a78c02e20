//! Who is asking: users, their groups and their roles.

use std::{fmt, str::FromStr};

use crate::{DomainName, Error, keyword::keyword, name::checked, spelling::Spelling};

/// A user of one domain, written `name@domain`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct User {
    name: Spelling,
    domain: DomainName,
}

impl User {
    const LIGHTPATH_OWNER: &str = "(carrier)";

    /// The user called `name` whose home is `domain`.
    pub fn new(name: &str, domain: DomainName) -> Result<Self, Error> {
        Ok(Self { name: checked(name, "a user's name", 100)?.into(), domain })
    }

    /// The domain itself, as the owner of the wavelengths that it lights for packet circuits.
    pub fn lightpath_owner(domain: DomainName) -> Self {
        Self { name: Self::LIGHTPATH_OWNER.into(), domain }
    }

    /// Whether it is the [`Self::lightpath_owner`] of that domain.
    pub fn is_lightpath_owner_of(&self, domain: &DomainName) -> bool {
        *self.name == *Self::LIGHTPATH_OWNER && self.domain == *domain
    }

    /// The user's name within their domain.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The domain that vouches for the user.
    pub fn domain(&self) -> &DomainName {
        &self.domain
    }
}

impl FromStr for User {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let (name, domain) = text
            .rsplit_once('@')
            .ok_or_else(|| Error::invalid(format!("{text:?} is not a user: write name@domain")))?;
        Self::new(name, domain.parse()?)
    }
}

impl fmt::Display for User {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}@{}", self.name(), self.domain)
    }
}

/// A caller, as their certificate describes them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Identity {
    /// Who it is.
    pub user: User,
    /// What they may do, in their own domain only.
    pub role: Role,
    /// The groups of their domain that they belong to.
    pub groups: Vec<String>,
    /// The site that a site admin looks after.
    pub site: Option<String>,
}

/// What a user may do at their own domain's controller.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Reserves, and manages their own reservations.
    User,
    /// Manages all reservations, and may steer a path.
    Engineer,
    /// A user who also manages the reservations that start or end at their site.
    SiteAdmin,
    /// Sees everything but tokens, and changes nothing.
    Operator,
    /// May do everything.
    Admin,
}

impl Role {
    /// Every role.
    pub const ALL: [Self; 5] =
        [Self::User, Self::Engineer, Self::SiteAdmin, Self::Operator, Self::Admin];

    /// The role as commands and certificates spell it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::User => "user",
            Self::Engineer => "engineer",
            Self::SiteAdmin => "site-admin",
            Self::Operator => "operator",
            Self::Admin => "admin",
        }
    }
}

keyword!(Role, "role");
