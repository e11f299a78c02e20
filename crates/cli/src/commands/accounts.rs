//! `idc audit` and `idc usage`.

use std::str::FromStr;

use anyhow::Result;
use clap::Args;
use idc_model::{
    AuditFilter, Breakdown, DomainName, Error, Moment, ReservationId, Seconds, Subject, Timestamp,
    User, Window,
};

use crate::{
    clock::now,
    context::Context,
    output::write_line,
    view::{accounts, json},
};

const DEFAULT_PERIOD: Seconds = Seconds(30 * 86_400);

/// A time as other commands take it, or a while ago.
#[derive(Clone, Copy)]
pub struct Past(pub Timestamp);

impl FromStr for Past {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let text = text.trim();
        let ago = text.strip_suffix("ago").or(text.strip_prefix('-')).unwrap_or(text);
        match ago.parse::<Seconds>().ok().filter(|_| !text.starts_with('+')) {
            Some(ago) => Ok(Self::ago(ago)),
            None => text.parse::<Moment>()?.resolve(now()).map(Self),
        }
    }
}

impl Past {
    fn ago(ago: Seconds) -> Self {
        Self(Timestamp::saturating_from_unix(now().unix().saturating_sub_unsigned(ago.0)))
    }
}

#[derive(Args)]
pub struct Audit {
    /// From this time on, or for this long back, such as 24h [default: all that is kept]
    #[arg(long, alias = "start", value_name = "TIME", allow_hyphen_values = true)]
    since: Option<Past>,

    /// Before this time
    #[arg(long, alias = "end", value_name = "TIME", allow_hyphen_values = true)]
    until: Option<Past>,

    /// What this user asked for, such as ann@alpha
    #[arg(long, conflicts_with = "domain")]
    user: Option<User>,

    /// What this domain's users or its controller asked for
    #[arg(long)]
    domain: Option<DomainName>,

    /// One kind of request, such as reserve, signal or "policy apply"
    #[arg(long)]
    action: Option<String>,

    /// What concerns this reservation or group
    #[arg(long, value_name = "ID")]
    reservation: Option<ReservationId>,

    /// Refusals only
    #[arg(long)]
    refused: bool,

    /// Print CSV
    #[arg(long)]
    csv: bool,
}

impl Audit {
    pub async fn run(self, context: &Context) -> Result<()> {
        let filter = AuditFilter {
            since: self.since.map(|time| time.0),
            until: self.until.map(|time| time.0),
            subject: self.user.map(Subject::User).or(self.domain.map(Subject::Domain)),
            action: self.action,
            reservation: self.reservation,
            refused: self.refused,
        };
        let csv = wants_csv(context, self.csv)?;
        let decisions = context.client()?.audit(&filter).await?;
        if csv {
            return write_line(accounts::decisions_csv(&decisions)?);
        }
        context
            .output
            .answer(|| json::decisions(&decisions), || accounts::decisions_text(&decisions))
    }
}

#[derive(Args)]
pub struct Usage {
    /// The start of the period: a time, or this long back [default: 30d before its end]
    #[arg(long, alias = "since", value_name = "TIME", allow_hyphen_values = true)]
    start: Option<Past>,

    /// Its end, which may lie ahead [default: now]
    #[arg(long, alias = "until", value_name = "TIME", allow_hyphen_values = true)]
    end: Option<Past>,

    /// Sum by user, group, peer or port; several may be given [default: all four]
    #[arg(long, value_name = "KINDS", value_delimiter = ',')]
    by: Vec<Breakdown>,

    /// Print CSV, which is safe to open in a spreadsheet
    #[arg(long)]
    csv: bool,
}

impl Usage {
    pub async fn run(self, context: &Context) -> Result<()> {
        let end = self.end.map_or_else(now, |end| end.0);
        let earlier =
            Timestamp::saturating_from_unix(end.unix().saturating_sub_unsigned(DEFAULT_PERIOD.0));
        if end.finite().is_none() {
            Err(Error::invalid("a period needs an end: never is not one"))?;
        }
        let period = Window::new(self.start.map_or(earlier, |start| start.0), end)?;
        let csv = wants_csv(context, self.csv)?;
        let mut rows = context.client()?.usage(period).await?;
        rows.retain(|row| self.by.is_empty() || self.by.contains(&row.by));
        if csv {
            return write_line(accounts::usage_csv(period, &rows)?);
        }
        context.output.answer(|| json::usage(period, &rows), || accounts::usage_text(period, &rows))
    }
}

fn wants_csv(context: &Context, csv: bool) -> Result<bool, Error> {
    if csv && context.output.is_json() {
        Err(Error::invalid("give --csv or --json, not both"))
    } else {
        Ok(csv)
    }
}
