//! The calls of those who run a domain: its policy, its topology, its accounts and its state.

use idc_model::{AuditFilter, Decision, Error, Page, Review, Usage, Window};
use idc_proto::v1;

use crate::{
    Client,
    client::{Repeat, Stub, all_pages, call},
};

/// Whether a file is put in force.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Apply {
    /// It is, durably.
    Now,
    /// It is only held against the controller's state.
    Trial,
}

/// An export on its way.
#[derive(Debug)]
pub struct Export {
    client: Client,
    parts: tonic::Streaming<v1::ExportResponse>,
}

impl Export {
    /// The next lines, until there are no more.
    pub async fn next(&mut self) -> Result<Option<String>, Error> {
        let part = self.client.connection.receive(&mut self.parts, self.client.deadline).await?;
        Ok(part.map(|part| part.lines))
    }
}

impl Client {
    /// Replaces the policy with the bytes of a `policy.toml`.
    pub async fn apply_policy(&self, file: Vec<u8>, apply: Apply) -> Result<Review, Error> {
        let validate_only = apply == Apply::Trial;
        call!(self.apply_policy(v1::ApplyPolicyRequest { file: file.into(), validate_only }))
    }

    /// The bytes of the `policy.toml` in force.
    pub async fn policy(&self) -> Result<Vec<u8>, Error> {
        let ask = |mut stub: Stub, request| async move { stub.get_policy(request).await };
        Ok(self.call(Repeat::Safe, v1::GetPolicyRequest {}, ask).await?.file.into())
    }

    /// Replaces the topology with the bytes of a `topology.toml`.
    pub async fn apply_topology(&self, file: Vec<u8>, apply: Apply) -> Result<Review, Error> {
        let validate_only = apply == Apply::Trial;
        call!(self.apply_topology(v1::ApplyTopologyRequest { file: file.into(), validate_only }))
    }

    /// The entries of the audit trail that pass a filter, oldest first.
    pub async fn audit(&self, filter: &AuditFilter) -> Result<Vec<Decision>, Error> {
        all_pages(|page| self.audit_page(filter, u16::MAX, page)).await
    }

    /// One page of [`Self::audit`], as in [`Self::list_page`].
    pub async fn audit_page(
        &self,
        filter: &AuditFilter,
        size: u16,
        page: Option<String>,
    ) -> Result<Page<Decision>, Error> {
        let page_size = size.into();
        let page_token = page.unwrap_or_default();
        call!(self.list_decisions(v1::ListDecisionsRequest {
            page_size,
            page_token,
            ..filter.clone().into()
        }))
    }

    /// What was booked and active in a period, by each breakdown.
    pub async fn usage(&self, period: Window) -> Result<Vec<Usage>, Error> {
        call!(self.get_usage(v1::GetUsageRequest { period: Some(period.into()) }))
    }

    /// Starts to fetch the controller's whole state, as JSON Lines.
    pub async fn export(&self) -> Result<Export, Error> {
        self.export_as(None).await
    }

    /// As [`Self::export`], in that format if one is given, so that an earlier release can restore it.
    pub async fn export_as(&self, format: Option<u32>) -> Result<Export, Error> {
        let ask = |mut stub: Stub, request| async move { stub.export(request).await };
        let request = v1::ExportRequest { format: format.unwrap_or(0) };
        Ok(Export { parts: self.open(request, ask).await?, client: self.clone() })
    }
}
