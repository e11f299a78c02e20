//! What each role may do. Every rule about roles is here.

use idc_model::{AdminRequest, Circuit, Code, Error, Identity, Role};

use crate::Command;

/// What a command takes of its caller.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Right {
    /// To ask for paths, and to look at the mesh and at those reservations that they may see.
    Look,
    /// To book, and to change those reservations that they may see.
    Book,
    /// To say which way a path goes.
    Steer,
    /// To take ports and nodes out of service.
    Maintain,
    /// To remove strays from devices.
    Clear,
    /// To see what the whole domain holds and has used.
    Survey,
    /// To see how the domain is run.
    Inspect,
    /// To change how it is run, or to copy its secrets.
    Administer,
}

impl Right {
    /// The roles that have it, and what the others are told.
    fn holders(self) -> (&'static [Role], &'static str) {
        use Role::{Admin, Engineer, Operator, SiteAdmin, User};
        match self {
            Self::Look => (&Role::ALL, ""),
            Self::Book => (&[User, SiteAdmin, Engineer, Admin], "an operator changes nothing"),
            Self::Steer => (&[Engineer, Admin], "only engineers and admins may steer a path"),
            Self::Maintain => (&[Engineer, Admin], "only engineers and admins may enter outages"),
            Self::Clear => (&[Engineer, Admin], "only engineers and admins may clear a device"),
            Self::Survey => {
                (&[Operator, Engineer, Admin], "that is for operators, engineers and admins")
            }
            Self::Inspect => (&[Operator, Admin], "that is for operators and admins to see"),
            Self::Administer => (&[Admin], "that is for admins alone"),
        }
    }
}

/// Refuses a command that the caller's role does not allow, whichever reservation it is for.
pub fn permit(caller: &Identity, command: &Command) -> Result<(), Error> {
    if caller.user.is_lightpath_owner_of(caller.user.domain()) {
        return Err(Error::new(
            Code::PermissionDenied,
            format!("{} is the controller's own name", caller.user),
        ));
    }
    let steers = |circuit: &Circuit| !circuit.constraints.via.is_empty();
    let (right, is_steered) = match command {
        Command::Path { request, .. } => (Right::Look, steers(&request.circuit)),
        Command::Widest { circuit, .. } | Command::Slots { circuit, .. } => {
            (Right::Look, steers(circuit))
        }
        Command::Freeze { request, .. } | Command::Reserve { request, .. } => {
            (Right::Book, steers(&request.circuit))
        }
        Command::ReserveGroup(group, _) => {
            (Right::Book, group.circuits.iter().any(|(each, _)| steers(&each.circuit)))
        }
        Command::Commit(_)
        | Command::Cancel(_)
        | Command::Signal(..)
        | Command::Modify { .. }
        | Command::ReplaceToken { .. }
        | Command::CancelGroup(_)
        | Command::SignalGroup(..) => (Right::Book, false),
        Command::Show(_)
        | Command::Present(_)
        | Command::ShowGroup(_)
        | Command::List(..)
        | Command::Watch { .. }
        | Command::Traffic(_)
        | Command::Details(_)
        | Command::Diagnose { .. }
        | Command::Console(_)
        | Command::Peers
        | Command::Topology
        | Command::Mesh => (Right::Look, false),
        Command::ClearStrays(_) => (Right::Clear, false),
        Command::AddOutage(_) | Command::RemoveOutage(_) | Command::RepairOutage(_) => {
            (Right::Maintain, false)
        }
        Command::Outages
        | Command::Strays(..)
        | Command::Vitals
        | Command::Ledger(..)
        | Command::Devices(_)
        | Command::Directives(..)
        | Command::Usage(_) => (Right::Survey, false),
        Command::Administer(AdminRequest::SetPassword { name, .. })
            if name == caller.user.name() =>
        {
            (Right::Look, false)
        }
        Command::Administer(request) if !request.changes() => (Right::Inspect, false),
        Command::Audit(..) | Command::ShowPolicy => (Right::Inspect, false),
        Command::Administer(_)
        | Command::ApplyPolicy { .. }
        | Command::DeclaredTopology
        | Command::ApplyTopology { .. }
        | Command::SaveDeliveries(_)
        | Command::Export(_) => (Right::Administer, false),
    };
    let mut needed =
        [right].into_iter().chain(is_steered.then_some(Right::Steer)).map(Right::holders);
    needed.find(|(roles, _)| !roles.contains(&caller.role)).map_or(Ok(()), |(_, refusal)| {
        let message = format!("{} has the role {}, and {refusal}", caller.user, caller.role);
        Err(Error::new(Code::PermissionDenied, message))
    })
}
