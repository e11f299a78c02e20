//! What the domains have said of their connectivity, for one request.
//!
//! One answer often serves a later query too, which then costs no round trip.

use std::{
    cell::{Cell, RefCell},
    collections::BTreeMap,
    sync::Arc,
};

use idc_model::{DomainName, Error, Objective, Risk};
use idc_path::{Availability, Detail, Matrix, Query, Question, SearchOptions};
use idc_protocol::{Connectivity, MatrixQuery, Ways};

use crate::runtime::sync::Notify;

/// The questions of one request to each domain, and what has come of them.
#[derive(Default)]
pub struct Answers {
    all: RefCell<BTreeMap<DomainName, Vec<Answer>>>,
    numbers: Cell<u64>,
    pub arrived: Notify,
}

/// One question to one domain.
#[derive(Clone)]
pub struct Answer {
    pub number: u64,
    pub asked: Arc<MatrixQuery>,
    pub state: State,
}

#[derive(Clone)]
pub enum State {
    /// It waits to be sent with others.
    Planned,
    Sent,
    Given(Given),
    /// The domain can answer only for one sequence at a time.
    Unable,
    /// The domain did not answer.
    Lost,
    /// The request's own time ran out first.
    Late,
    /// The request is bad input there.
    Refused(Error),
}

/// A domain's ways. Of a graph, the source works out the matrix when it needs it.
#[derive(Clone)]
pub struct Given {
    pub graph: Option<Arc<Detail>>,
    pub matrix: Option<Arc<Matrix>>,
    pub points: Availability,
    is_restricted: bool,
    has_outages: bool,
}

impl Given {
    pub fn with_matrix(self, matrix: Arc<Matrix>) -> Self {
        Self { matrix: Some(matrix), ..self }
    }

    pub fn without_matrix(&self) -> Self {
        Self { matrix: None, ..self.clone() }
    }
}

impl From<Connectivity> for State {
    fn from(Connectivity { ways, points, is_restricted, has_outages }: Connectivity) -> Self {
        let (graph, matrix) = match ways {
            Ways::Matrix(matrix) => (None, Some(matrix)),
            Ways::Graph(graph) => (Some(graph), None),
            Ways::TooMany => return Self::Unable,
        };
        Self::Given(Given { graph, matrix, points, is_restricted, has_outages })
    }
}

impl Answer {
    pub fn given(&self) -> Option<&Given> {
        if let State::Given(given) = &self.state { Some(given) } else { None }
    }

    pub fn is_awaited(&self) -> bool {
        matches!(self.state, State::Planned | State::Sent)
    }

    pub fn excluded_risks(&self) -> &[Risk] {
        &self.asked.query.options.excluded_risks
    }

    /// Its matrix, as a query that it serves needs it.
    pub fn matrix_for(&self, query: &Query) -> Option<Arc<Matrix>> {
        let matrix = self.given()?.matrix.clone()?;
        Some(match (self.asked.query.question, query.question) {
            (Question::Widest { .. }, Question::Path { bandwidth, .. }) => {
                matrix.at(bandwidth).into()
            }
            _ => matrix,
        })
    }

    /// Whether it has, or will have, all the ways of that query.
    fn serves(&self, query: &Query) -> bool {
        let asked = &self.asked.query;
        let given = self.given();
        let is_unrestricted = given.is_some_and(|given| !given.is_restricted);
        self.has_points_of(query)
            && self.has_options_of(query)
            && (asked.policy_bypass == query.policy_bypass
                || (asked.policy_bypass < query.policy_bypass && is_unrestricted))
            && asked.constraints == query.constraints
            && asked.from_labels.covers(&query.from_labels)
            && asked.to_labels.covers(&query.to_labels)
    }

    fn has_points_of(&self, query: &Query) -> bool {
        let asked = &self.asked.query;
        let points = self.given().map_or(&asked.wanted, |given| &given.points);
        match (asked.question, query.question) {
            // The weights of links and the risks of ways are known only for a fixed request.
            (Question::Widest { window }, Question::Path { bandwidth, window: wanted }) => {
                let point = bandwidth.bps().cast_signed();
                window == wanted
                    && Availability::span(point, point).without(points).is_empty()
                    && query.constraints.objective == Objective::Cost
                    && query.service.wavelengths().is_none()
                    && !query.tells_risks()
            }
            (asked, question) => asked == question && query.wanted.without(points).is_empty(),
        }
    }

    fn has_options_of(&self, query: &Query) -> bool {
        let SearchOptions {
            excluded_risks,
            // It bears only on which label is picked.
            is_backup: _,
            triggers,
            heeds_hold_offs,
            asked,
            victims,
            may_light,
            despite_maintenance,
            despite_failures,
        } = &self.asked.query.options;
        let wanted = &query.options;
        let is_wanted_too = |risk| wanted.excluded_risks.binary_search(risk).is_ok();
        let has_no_outages = self.given().is_some_and(|given| !given.has_outages);
        (*excluded_risks == wanted.excluded_risks
            || (query.tells_risks() && excluded_risks.iter().all(is_wanted_too)))
            && (*despite_maintenance == wanted.despite_maintenance || has_no_outages)
            && (triggers, asked, victims) == (&wanted.triggers, &wanted.asked, &wanted.victims)
            && (*heeds_hold_offs, *may_light, *despite_failures)
                == (wanted.heeds_hold_offs, wanted.may_light, wanted.despite_failures)
    }
}

impl Answers {
    pub fn is_empty(&self) -> bool {
        self.all.borrow().is_empty()
    }

    /// Drops all, since bookings or the mesh have changed under them.
    pub fn forget(&self) {
        self.all.take();
    }

    /// A domain's best answer for a query: one that has come, and keeps clear of the most of its risks.
    pub fn best(&self, domain: &DomainName, query: &Query) -> Option<Answer> {
        let all = self.all.borrow();
        let serving = all.get(domain)?.iter().filter(|answer| answer.serves(query));
        serving.max_by_key(|answer| (!answer.is_awaited(), answer.excluded_risks().len())).cloned()
    }

    /// The best answer of each domain that has any.
    pub fn all_best(&self, query: &Query) -> Vec<(DomainName, Answer)> {
        let all = self.all.borrow();
        all.keys().filter_map(|domain| Some((domain.clone(), self.best(domain, query)?))).collect()
    }

    /// Whether any answer of a domain passes the test.
    pub fn any(&self, domain: &DomainName, test: impl Fn(&Answer) -> bool) -> bool {
        self.all.borrow().get(domain).is_some_and(|answers| answers.iter().any(test))
    }

    /// Whether an answer for that query is still to come from a domain.
    pub fn is_awaited(&self, domain: &DomainName, query: &Query) -> bool {
        self.any(domain, |answer| answer.is_awaited() && answer.serves(query))
    }

    /// The domains with an answer that passes the test.
    pub fn domains(&self, test: impl Fn(&Answer) -> bool) -> Vec<DomainName> {
        let all = self.all.borrow();
        all.iter()
            .filter(|(_, answers)| answers.iter().any(&test))
            .map(|(name, _)| name.clone())
            .collect()
    }

    pub fn add(&self, domain: &DomainName, asked: Arc<MatrixQuery>, state: State) {
        self.numbers.update(|number| number + 1);
        let answer = Answer { number: self.numbers.get(), asked, state };
        self.all.borrow_mut().entry(domain.clone()).or_default().push(answer);
    }

    /// Marks a domain's planned questions as sent, and gives them.
    pub fn take_planned(&self, domain: &DomainName) -> Vec<Answer> {
        let mut all = self.all.borrow_mut();
        let answers = all.get_mut(domain).into_iter().flatten();
        let planned = answers.filter(|answer| matches!(answer.state, State::Planned));
        let send = |answer: &mut Answer| {
            answer.state = State::Sent;
            answer.clone()
        };
        planned.map(send).collect()
    }

    /// Notes what has come of a question, unless that has been forgotten.
    pub fn settle(&self, domain: &DomainName, number: u64, state: State) {
        let mut all = self.all.borrow_mut();
        if let Some(answer) =
            all.get_mut(domain).into_iter().flatten().find(|each| each.number == number)
        {
            answer.state = state;
        }
        self.arrived.notify_waiters();
    }
}
