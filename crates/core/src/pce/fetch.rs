//! Asks every domain that might matter for its connectivity, all at once.

use std::{rc::Rc, sync::Arc, time::Duration};

use futures_util::future::join_all;
use idc_model::{Code, DomainName};
use idc_path::{Detail, Query, matrix};
use idc_protocol::{Capability, Connectivity, FetchMatrices, Inquiry, MatrixQuery, Signed, Ways};

use crate::{
    mesh::{
        authorization::VerifiedAuthorization,
        calls::{CALL_TIMEOUT, Failure},
    },
    pce::{
        Pce,
        answers::{Answer, Answers, Given, State},
    },
    runtime::io::Deadline,
};

/// The most domains that are asked before a search has shown which others it needs.
const MAX_AT_ONCE: usize = 64;

/// Gets the answers of one request.
#[derive(Clone, Copy)]
pub struct Fetcher<'a> {
    pub pce: &'a Pce,
    pub authorization: &'a VerifiedAuthorization,
    pub answers: &'a Rc<Answers>,
    pub deadline: Deadline,
}

impl Fetcher<'_> {
    /// Plans to put `asked` to the `needed` domains, and to the likeliest others that have no answer for `query`.
    pub fn plan(&self, query: &Query, asked: &MatrixQuery, needed: &[DomainName]) {
        let asked = Arc::new(asked.clone());
        let candidates = self.pce.mesh.graph().candidates(query);
        let others = candidates.iter().take(MAX_AT_ONCE * (1 + usize::from(!needed.is_empty())));
        for domain in [&self.pce.domain].into_iter().chain(needed).chain(others) {
            let is_lost = self.answers.any(domain, |answer| matches!(answer.state, State::Lost));
            if !is_lost && self.answers.best(domain, query).is_none() {
                self.answers.add(domain, asked.clone(), State::Planned);
            }
        }
    }

    /// Plans to learn a domain's ways clear of more risks than `earlier` is: those of `query` that it is known to have.
    /// It says whether there are any.
    pub fn plan_clear_of(&self, domain: &DomainName, earlier: &Answer, query: &Query) -> bool {
        let has = |risk| {
            self.answers.any(domain, |answer| {
                answer.given().is_some_and(|Given { graph, matrix, .. }| {
                    graph.as_ref().is_some_and(|graph| graph.has_risk(risk))
                        || matrix.as_ref().is_some_and(|matrix| matrix.has_risk(risk))
                })
            })
        };
        let mut asked = MatrixQuery::clone(&earlier.asked);
        let risks = &mut asked.query.options.excluded_risks;
        risks.clone_from(&query.options.excluded_risks);
        risks.retain(|risk| earlier.excluded_risks().contains(risk) || has(*risk));
        let is_more = risks.len() > earlier.excluded_risks().len();
        let with_graph = earlier.given().filter(|given| given.graph.is_some());
        if with_graph.is_none() {
            // The earlier one may serve only by what its answer says. This one must before it has any.
            asked.query.policy_bypass = query.policy_bypass;
            asked.query.options.despite_maintenance = query.options.despite_maintenance;
            if asked.query.question == query.question {
                asked.query.wanted = asked.query.wanted.union(&query.wanted);
            }
        }
        if is_more && !self.answers.any(domain, |answer| *answer.asked == asked) {
            let state = match with_graph {
                Some(given) => State::Given(given.without_matrix()),
                None => State::Planned,
            };
            self.answers.add(domain, Arc::new(asked), state);
        }
        is_more
    }

    /// Sends what is planned for other domains, in one call to each.
    pub fn send(&self) {
        let pce = self.pce;
        let planned = self.answers.domains(|answer| matches!(answer.state, State::Planned));
        for domain in planned.into_iter().filter(|domain| *domain != pce.domain) {
            let gives_matrices = pce.mesh.has(&domain, Capability::Matrices);
            let count = if gives_matrices { FetchMatrices::MAX_QUERIES } else { 1 };
            for questions in self.answers.take_planned(&domain).chunks(count) {
                let call = Call {
                    domain: domain.clone(),
                    authorization: pce.authorizations.signed(self.authorization),
                    questions: questions.to_vec(),
                    deadline: self.deadline,
                };
                let answers = self.answers.clone();
                pce.tasks.spawn(async move |pce| {
                    let states = call.make(pce, gives_matrices).await;
                    for (question, state) in call.questions.iter().zip(states) {
                        answers.settle(&call.domain, question.number, state);
                    }
                });
            }
        }
    }

    /// Works out what needs no message: this domain's own answers, and the matrices of the graphs that serve `query`.
    pub async fn work_out(&self, query: &Query) {
        let pce = self.pce;
        for Answer { number, asked, .. } in self.answers.take_planned(&pce.domain) {
            let asked = MatrixQuery { prefers_graph: false, ..MatrixQuery::clone(&asked) };
            let own = Box::pin(pce.connectivity(self.authorization, asked)).await;
            self.answers.settle(&pce.domain, number, own.into());
        }
        let of_graph = async |(domain, answer): (DomainName, Answer)| {
            let given = answer.given().filter(|given| given.matrix.is_none())?.clone();
            let graph = given.graph.clone()?;
            let asked = Query { wanted: given.points.clone(), ..answer.asked.query.clone() };
            let name = domain.clone();
            let work = move |effort| {
                let graph = graph.clear_of(&asked.options.excluded_risks);
                matrix(&graph, &name, &asked, effort).map(|own| Some(Arc::new(own))).ok_or(None)
            };
            pce.io.share_thread().await;
            let state = match pce.work(query, work).await {
                Some(matrix) => State::Given(given.with_matrix(matrix)),
                None => State::Unable,
            };
            self.answers.settle(&domain, answer.number, state);
            Some(())
        };
        join_all(self.answers.all_best(query).into_iter().map(of_graph)).await;
    }

    /// Waits while `is_awaited` holds, and says whether that has ended in time.
    pub async fn wait(&self, is_awaited: impl Fn() -> bool) -> bool {
        while is_awaited() {
            if self.pce.io.by(self.deadline, self.answers.arrived.notified()).await.is_none() {
                return false;
            }
        }
        true
    }
}

/// Some questions on their way to one domain.
struct Call {
    domain: DomainName,
    authorization: Signed,
    questions: Vec<Answer>,
    /// That of the search.
    deadline: Deadline,
}

impl Call {
    /// What comes of each question.
    async fn make(&self, pce: &Pce, gives_matrices: bool) -> Vec<State> {
        let domain = &self.domain;
        let timeout = pce.mesh.deadline_for(domain, CALL_TIMEOUT);
        let state = match self.ask(pce, gives_matrices, timeout.min(self.deadline)).await {
            Ok(answers) if self.is_answered_by(&answers) => {
                return answers.into_iter().map(State::from).collect();
            }
            Ok(_) => State::Lost,
            Err(Failure::Refused(error)) if error.code == Code::InvalidArgument => {
                State::Refused(error)
            }
            Err(_) if self.deadline < timeout && pce.io.is_past(self.deadline) => State::Late,
            Err(failure) => {
                tracing::info!(error = %failure.into_error(domain), "searching without {domain}");
                State::Lost
            }
        };
        vec![state; self.questions.len()]
    }

    async fn ask(
        &self,
        pce: &Pce,
        gives_matrices: bool,
        deadline: Deadline,
    ) -> Result<Vec<Connectivity>, Failure> {
        let conceal = |question: &Answer| {
            let mut asked = MatrixQuery::clone(&question.asked);
            asked.query.constraints = pce.concealer.conceal_constraints(&asked.query.constraints);
            asked
        };
        let mut queries: Vec<_> = self.questions.iter().map(conceal).collect();
        let authorization = self.authorization.clone();
        if gives_matrices {
            let call = FetchMatrices { authorization, queries };
            return pce.mesh.call_with_retry(&self.domain, call, deadline, Duration::ZERO).await;
        }
        // An earlier release gives its graph, if it reveals that and its policy takes nothing away.
        let query = queries.swap_remove(0).query;
        let points = query.wanted.clone();
        let mut graph = None;
        if Detail::serves(&query) {
            let call = Inquiry { authorization, query };
            graph = pce.mesh.call_with_retry(&self.domain, call, deadline, Duration::ZERO).await?;
        }
        let ways = graph.map_or(Ways::TooMany, |graph| Ways::Graph(graph.into()));
        Ok(vec![Connectivity { ways, points, is_restricted: false, has_outages: true }])
    }

    /// Whether there is an answer for each question, which keeps to it and to the domain's own ports.
    fn is_answered_by(&self, answers: &[Connectivity]) -> bool {
        let keeps_to = |(question, answer): (&Answer, &Connectivity)| {
            let query = &question.asked.query;
            query.wanted.without(&answer.points).is_empty()
                && match &answer.ways {
                    Ways::Matrix(matrix) => matrix.is_of(&self.domain, query),
                    Ways::Graph(graph) => {
                        graph.gates.iter().all(|gate| self.domain.owns(&gate.port))
                    }
                    Ways::TooMany => true,
                }
        };
        answers.len() == self.questions.len() && self.questions.iter().zip(answers).all(keeps_to)
    }
}
