//! `idc console`, and the reading of a new password.

use std::io::{self, IsTerminal, Read};

use anyhow::{Context as _, Result};
use console::Term;
use idc_model::{Error, Password, file::Text};
use serde::Serialize;

use crate::{
    context::Context,
    view::json::{Time, time},
};

/// More than the longest password takes, in any encoding.
const MAX_INPUT: u64 = 4096;

pub async fn run(context: &Context) -> Result<()> {
    let link = context.client()?.console_link().await?;
    let as_json =
        || LinkJson { url: &link.url, address: &link.address, expires: time(link.expiry) };
    context.output.answer(as_json, || {
        context.output.remark(format_args!("This link signs you in once, until {}:", link.expiry));
        link.url.clone()
    })
}

/// Asks at the terminal, or else reads standard input. An argument would show in the process list.
pub fn read_password() -> Result<Password> {
    if !io::stdin().is_terminal() {
        let mut bytes = Vec::new();
        let read = io::stdin().lock().take(MAX_INPUT).read_to_end(&mut bytes);
        read.context("cannot read standard input")?;
        let text = Text::decode(&bytes).map_err(|_| Error::invalid("the password is not text"))?;
        return Ok(Password::new(text.as_str().trim_end_matches(['\r', '\n']))?);
    }
    let ask = |prompt| {
        let terminal = Term::stderr();
        let typed = terminal.write_str(prompt).and_then(|()| terminal.read_secure_line());
        typed.context("cannot read from the terminal")
    };
    let password = Password::new(&ask("New password: ")?)?;
    if ask("The same again: ")? != password.expose() {
        Err(Error::invalid("the two passwords differ"))?;
    }
    Ok(password)
}

#[derive(Serialize)]
struct LinkJson<'a> {
    url: &'a str,
    address: &'a str,
    expires: Time,
}
