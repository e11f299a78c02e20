//! `idc signal`.

use std::io::{self, Read};

use anyhow::Result;
use clap::Args;
use idc_model::{Error, ReservationId, Signal, Token, file::Text};

use super::{booking::print, group};
use crate::context::Context;

/// Many times the length of any token.
const MAX_INPUT: u64 = 64 << 10;

#[derive(Args)]
pub struct SignalCircuit {
    /// setup or teardown
    #[arg(value_name = "ACTION")]
    signal: Signal,

    /// The reservation's or group's id, for its owner and for those whose role allows
    #[arg(required_unless_present = "token", conflicts_with = "token")]
    id: Option<ReservationId>,

    /// The reservation's token, or - to read it from standard input
    #[arg(long)]
    token: Option<String>,
}

impl SignalCircuit {
    pub async fn run(self, context: &Context) -> Result<()> {
        let reservation = match (self.id, self.token) {
            (Some(id), _) => {
                let client = context.client_near(|domain| id.is_from(domain))?;
                if id.is_group() {
                    return group::print(context, &client.signal_group(self.signal, &id).await?);
                }
                client.signal_by_id(self.signal, &id).await?
            }
            (None, text) => {
                let token = token(&text.unwrap_or_default())?;
                context.client()?.signal(self.signal, &token).await?
            }
        };
        print(context, &reservation)
    }
}

pub fn token(text: &str) -> Result<Token, Error> {
    let token = if text == "-" {
        let unreadable = |cause: String| Error::invalid(format!("cannot read the token: {cause}"));
        let mut bytes = Vec::new();
        let read = io::stdin().take(MAX_INPUT).read_to_end(&mut bytes);
        read.map_err(|cause| unreadable(cause.to_string()))?;
        Token::new(Text::decode(&bytes).map_err(|problem| unreadable(problem.message))?.as_str())
    } else {
        Token::new(text)
    };
    if token.expose().is_empty() { Err(Error::invalid("the token is empty")) } else { Ok(token) }
}
