//! Searches over one domain's network and calendars, and over the mesh's advertisements.

mod availability;
mod cover;
mod detail;
mod domain;
mod matrix;
mod mesh;
mod offer;
mod options;
mod query;
mod run;
mod victims;

pub use availability::{Availability, Stretch};
pub use detail::{Detail, DetailLink, DetailNode, Gate};
pub use domain::{
    abstraction::{add_schedules, advertised},
    calendars::Calendars,
    extend::{Crossing, Direction, Extension, extend, widest_ban},
    hold::Hold,
    landmarks::Landmarks,
    network::Network,
    optical_topology::{Landing, OpticalTopology, Span},
    permits::Applicant,
    route::Route,
    search::{Effort, Graph},
    shortage::{Rival, Shortage},
    track::{Beam, Reading, Seizure, Tally},
    transits::{DomainGraph, matrix},
    view::View,
};
pub use matrix::{Matrix, MatrixPort, Transit};
pub use mesh::{
    candidate_paths::{Candidate, CandidatePaths, Candidates},
    flow::Flow,
    graph::{Member, MeshGraph},
    outline::Outline,
    sequences::{Next, Sequence, Sequences},
    spread::{Spread, Visit},
    stitch::{Stitched, Stitching},
    stitched::StitchedPath,
};
pub use offer::{Ban, Blockage, BorderEnd, Leg, Offer};
pub use options::{SearchOptions, Triggers, Victims};
pub use query::{PolicyBypass, Query, Question};
pub use run::Run;
pub use victims::fewest_victims;
