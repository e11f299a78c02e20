//! The calls about a domain's devices.

use idc_model::{Device, Directive, Error, Rendering, ReservationId, Signal, Stray};
use idc_proto::v1::{self, signal_request::Action};

use crate::{
    Client,
    client::{all_pages, call},
};

impl Client {
    /// The domain's devices, or that of one node.
    pub async fn devices(&self, node: Option<&str>) -> Result<Vec<Device>, Error> {
        call!(self.list_devices(v1::ListDevicesRequest { node: node.unwrap_or_default().into() }))
    }

    /// The policy directives of all devices, or of one node's.
    pub async fn directives(&self, node: Option<&str>) -> Result<Vec<Directive>, Error> {
        all_pages(|page| async {
            call!(self.list_directives(v1::ListDirectivesRequest {
                node: node.unwrap_or_default().into(),
                page_token: page.unwrap_or_default(),
                ..Default::default()
            }))
        })
        .await
    }

    /// What the domain once put on its devices, or on one node's, and no record accounts for.
    pub async fn strays(&self, node: Option<&str>) -> Result<Vec<Stray>, Error> {
        all_pages(|page| async {
            call!(self.list_strays(v1::ListStraysRequest {
                node: node.unwrap_or_default().into(),
                page_token: page.unwrap_or_default(),
                ..Default::default()
            }))
        })
        .await
    }

    /// Removes a node's strays, which ends any traffic on them, and says how many there were.
    pub async fn clear_strays(&self, node: &str) -> Result<u32, Error> {
        call!(self.clear_strays(v1::ClearStraysRequest { node: node.into() }))
    }

    /// What a signal would send to the domain's devices, or to one node's. It sends nothing.
    pub async fn render(
        &self,
        signal: Signal,
        id: &ReservationId,
        node: Option<&str>,
    ) -> Result<Vec<Rendering>, Error> {
        call!(self.render(v1::RenderRequest {
            id: id.to_string(),
            action: Action::from(signal).into(),
            node: node.unwrap_or_default().into(),
        }))
    }
}
