//! Finds when a circuit fits, freezes it, and acts on one reservation.

use idc_json::{SlotJson, Time};
use idc_model::{
    Amendment, Attributes, Bandwidth, Circuit, Constraints, Demand, Edit, Error, KeyValue,
    LabelSet, Labels, Moment, Request, Resilience, Service, Terms, Timestamp, Timing,
};
use idc_protocol::{Answer, Command, Proof};
use serde::Serialize;

use super::{Caller, Reply, ask};
use crate::{
    form::{Failure, Form},
    json::Json,
};

fn circuit(form: &Form) -> Result<Circuit, Failure> {
    let plain = Circuit::new(form.required("from")?, form.required("to")?);
    let constraints = Constraints {
        max_delay: form.optional("max_delay")?,
        avoid: form.list("avoid")?,
        via: form.list("via")?,
        ..Constraints::default()
    };
    constraints.check()?;
    let resilience = Resilience::from_options((form.optional("protect")?, None), 0, false)?;
    let service = Service { resilience, ..Service::default() };
    let circuit = Circuit {
        from_labels: form.optional("from_vlan")?.unwrap_or_else(LabelSet::any),
        to_labels: form.optional("to_vlan")?.unwrap_or_else(LabelSet::any),
        constraints,
        service: service.on_wavelengths(form.optional("wavelengths")?)?,
        ..plain
    };
    circuit.check_service()?;
    Ok(circuit)
}

/// The bandwidth, unless the circuit is of wavelengths.
fn bandwidth(form: &Form, circuit: &Circuit) -> Result<Option<Bandwidth>, Failure> {
    match (circuit.service.wavelengths(), form.optional::<Bandwidth>("bandwidth")?) {
        (None, _) => form.required("bandwidth").map(Some),
        (Some(_), None) => Ok(None),
        (Some(_), Some(_)) => Err(Failure::at("bandwidth")(Error::invalid(
            "give a bandwidth or wavelengths, not both",
        ))),
    }
}

/// A start and a duration, which may be `never` for a window with no end.
pub(super) fn timing(form: &Form) -> Result<Timing, Failure> {
    let start = form.optional("start")?;
    Ok(if form.verbatim("duration").trim().eq_ignore_ascii_case("never") {
        Timing { start, end: Some(Moment::At(Timestamp::NEVER)), duration: None }
    } else {
        Timing { start, end: None, duration: Some(form.required("duration")?) }
    })
}

impl Caller<'_> {
    /// Every start from `start` to `horizon` later at which the request fits.
    pub(super) async fn slots(&self, form: &Form) -> Reply {
        let circuit = circuit(form)?;
        let now = crate::now();
        let bandwidth = bandwidth(form, &circuit)?.unwrap_or_default();
        let start = form.optional::<Moment>("start")?;
        let duration = form.required("duration")?;
        let first = start.map_or(Ok(now), |start| start.resolve(now))?.max(now);
        let last = first + form.required("horizon")?;
        let timing = Timing {
            start: Some(Moment::At(first)),
            end: Some(Moment::At(last + duration)),
            duration: Some(duration),
        };
        ask!(
            self,
            Command::Slots { circuit, bandwidth, timing, first: false },
            Answer::Slots(slots)
        );
        Ok(Json::of(SlotsJson {
            first: idc_json::time(first),
            last: idc_json::time(last),
            slots: idc_json::slots(&slots),
        }))
    }

    pub(super) async fn freeze(&self, form: &Form) -> Reply {
        let circuit = circuit(form)?;
        let demand = bandwidth(form, &circuit)?.map_or(Demand::LineRate, Demand::Bandwidth);
        let request = Request { circuit, demand, timing: timing(form)? };
        let description = form.optional("description")?.unwrap_or_default();
        let terms = Terms { manual: form.flag("manual")?, description, request_id: None };
        terms.check().map_err(Failure::at("description"))?;
        let labels = Labels::new(labels(form)?).map_err(Failure::at("labels"))?;
        let attributes = Attributes::default().with_labels(&labels);
        self.reservation(Command::Freeze {
            request,
            terms,
            attributes,
            hold: form.optional("hold")?,
        })
        .await
    }

    pub(super) async fn act(&self, action: &str, form: &Form) -> Reply {
        let id = form.required("id")?;
        let command = match action {
            "commit" => Command::Commit(id),
            "cancel" => Command::Cancel(id),
            "signal" => Command::Signal(form.required("signal")?, Proof::Role(id)),
            "replace-token" => Command::ReplaceToken { id, request_id: None },
            "modify" => {
                let start = form.optional("start")?;
                let end = form.optional("end")?;
                let amendment = Amendment { bandwidth: form.optional("bandwidth")?, start, end };
                let mut edit = Edit::default();
                edit.labels = labels(form)?;
                edit.if_version = form.optional("if_version")?;
                Command::Modify { id, amendment, edit, request_id: None }
            }
            _ => Command::Show(id),
        };
        self.reservation(command).await
    }

    async fn reservation(&self, command: Command) -> Reply {
        ask!(self, command, Answer::Reservation(reservation));
        Ok(Json::of(idc_json::reservation(&reservation)))
    }
}

/// Each line is one.
fn labels(form: &Form) -> Result<Vec<KeyValue>, Failure> {
    let lines = form.verbatim("labels").lines().filter(|line| !line.trim().is_empty());
    lines.map(str::parse).collect::<Result<_, _>>().map_err(Failure::at("labels"))
}

#[derive(Serialize)]
struct SlotsJson {
    first: Time,
    last: Time,
    slots: Vec<SlotJson>,
}
