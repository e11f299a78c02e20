//! `idc reserve --file`, and the choice between that and one circuit.

use std::path::PathBuf;

use anyhow::Result;
use clap::{Arg, ArgMatches, Args, FromArgMatches, value_parser};
use idc_model::{Group, GroupRequest};
use serde::Serialize;

use super::{
    booking::{Booking, BookingTerms, warn_unless_labelled},
    request::{RequestOptions, client_for},
};
use crate::{
    context::Context,
    input::read_input,
    view::{json, text},
};

pub enum Reserve {
    One(Box<Booking>),
    Group(PathBuf, BookingTerms),
}

impl Args for Reserve {
    fn augment_args(command: clap::Command) -> clap::Command {
        let request = RequestOptions::augment_args(clap::Command::new("request"));
        let file = Arg::new("file")
            .long("file")
            .value_name("FILE")
            .value_parser(value_parser!(PathBuf))
            .conflicts_with_all(request.get_arguments().map(Arg::get_id))
            .help("Book the circuits in this file as a group, all or none");
        let command = Booking::augment_args(command.arg(file));
        command.mut_arg("bandwidth", |bandwidth| bandwidth.required_unless_present("file"))
    }

    fn augment_args_for_update(command: clap::Command) -> clap::Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for Reserve {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        Ok(match matches.get_one::<PathBuf>("file") {
            Some(file) => Self::Group(file.clone(), BookingTerms::from_arg_matches(matches)?),
            None => Self::One(Box::new(Booking::from_arg_matches(matches)?)),
        })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|fresh| *self = fresh)
    }
}

impl Reserve {
    pub async fn run(self, context: &Context) -> Result<()> {
        let (file, terms) = match self {
            Self::One(booking) => return booking.reserve(context).await,
            Self::Group(file, terms) => (file, terms),
        };
        let (mut request, warnings) =
            GroupRequest::parse(&read_input(&file)?).map_err(|all| all.in_file(file.display()))?;
        for warning in warnings {
            context.output.remark(format_args!("warning: {}", warning.located(file.display())));
        }
        for (_, own) in &mut request.circuits {
            own.manual |= terms.manual;
            if own.description.is_empty() {
                own.description = terms.description.clone().unwrap_or_default();
            }
        }
        let client = client_for(context, &request.circuits[0].0.circuit.from)?;
        let attributes = terms.attributes()?;
        let book = async |request_id| {
            client.reserve_group_with(GroupRequest { request_id, ..request }, &attributes).await
        };
        let group = terms.key.send(book).await?;
        if let Some(member) = group.reservations.first().filter(|_| !attributes.is_empty()) {
            warn_unless_labelled(context, member);
        }
        print(context, &group)
    }
}

pub fn print(context: &Context, group: &Group) -> Result<()> {
    let members = || group.reservations.iter().map(json::reservation).collect();
    context.output.answer(
        || GroupJson { group: group.id.as_str(), reservations: members() },
        || format!("group {}\n\n{}", group.id, text::reservations(&group.reservations)),
    )
}

#[derive(Serialize)]
struct GroupJson<'a> {
    group: &'a str,
    reservations: Vec<json::ReservationJson<'a>>,
}
