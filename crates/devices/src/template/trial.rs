//! Tries a template on every kind of circuit that it claims, so that none fails only at setup.

use std::{net::Ipv4Addr, sync::Arc};

use idc_model::{
    Bandwidth, Class, CrossConnect, Facing, Label, Payload, Policing, Pseudowire, Selector, Service,
};

use super::{file::Section, render::Renderer, stamp::Inventory, values};

/// The first mistake that any sample brings out.
pub fn run(renderer: &Renderer) -> Result<(), String> {
    renderer.list()?;
    let abilities = renderer.template().abilities;
    let claimed = samples().into_iter().filter(|sample| abilities.has(values::needs(sample)));
    for sample in claimed {
        let circuit = || format!("{sample}, {}", sample.service);
        try_on(renderer, &sample).map_err(|cause| format!("{cause} (tried on {})", circuit()))?;
    }
    Ok(())
}

fn try_on(renderer: &Renderer, sample: &CrossConnect) -> Result<(), String> {
    let setup = renderer.setup(sample, &Inventory::default())?;
    renderer.teardown(&setup.stamps)?;
    if renderer.template().setup_replaces {
        return Ok(());
    }
    let faster = CrossConnect { bandwidth: Bandwidth::from_gbps(2), ..sample.clone() };
    let faster = renderer.setup(&faster, &Inventory::default())?;
    match renderer.rate(&faster)? {
        _ if faster.stamps == setup.stamps => Ok(()),
        Some(text) if Inventory::scan(&text) == Inventory::scan(&faster.text) => Ok(()),
        Some(_) => Err(renderer.problem(Section::Rate, "it must renew each stamp of setup's")),
        None => Err(renderer.problem(
            Section::Setup,
            "it uses the rate, so the file needs a section rate, or setup_replaces = true",
        )),
    }
}

/// Circuits between the ports `in` and `out`, with each kind of side, payload and policing.
fn samples() -> Vec<CrossConnect> {
    let narrow = ["192.0.2.0/24", "198.51.100.1", "tcp", "1024-2047", "443", "ef"].map(Some);
    let selectors = Selector::from_fields(narrow).into_iter().chain([Selector::default()]);
    let layer_3 = selectors.map(|selector| Payload::Ip(Arc::new(selector)));
    let mut samples = Vec::new();
    for payload in [Payload::Vlan, Payload::WholePort].into_iter().chain(layer_3) {
        let tagged = |facing, vlan| (facing, Some(Label::Vlan(vlan)));
        let edges = match payload {
            Payload::WholePort | Payload::Wavelengths(_) => vec![(Facing::Edge, None)],
            _ => vec![tagged(Facing::Edge, 100), (Facing::Edge, Some(Label::Untagged))],
        };
        let inside = tagged(Facing::Inside, 100);
        let mpls = (Facing::Mpls, None);
        let border = tagged(Facing::Border, 200);
        let mut pairs = vec![[inside, inside], [border, inside], [border, mpls], [mpls, border]];
        for edge in edges {
            pairs.extend([
                [edge, edge],
                [edge, inside],
                [inside, edge],
                [edge, mpls],
                [mpls, edge],
            ]);
        }
        for (policing, class) in Policing::ALL.into_iter().zip(Class::ALL) {
            let service =
                Service { payload: payload.clone(), class, policing, ..Service::default() };
            samples.extend(pairs.iter().map(|sides| sample(*sides, service.clone())));
        }
    }
    samples
}

/// A circuit between the ports `in` and `out`, each with what it faces and its label.
pub fn sample([inward, outward]: [(Facing, Option<Label>); 2], service: Service) -> CrossConnect {
    let port = |name| format!("sample:node:{name}").parse().expect("the name is fixed");
    let facing = [inward.0, outward.0];
    let pseudowire = facing.contains(&Facing::Mpls).then(|| Pseudowire {
        id: 77,
        local: Ipv4Addr::new(192, 0, 2, 1),
        remote: Ipv4Addr::new(192, 0, 2, 3),
        hops: vec![Ipv4Addr::new(198, 51, 100, 2), Ipv4Addr::new(198, 51, 100, 6)],
    });
    CrossConnect {
        reservation: "sample-0123456789abcdef".parse().expect("the id is fixed"),
        inward: (port("in"), inward.1),
        outward: (port("out"), outward.1),
        bandwidth: Bandwidth::from_bps(500_000_000),
        facing,
        service,
        pseudowire: pseudowire.map(Arc::new),
        light: Default::default(),
    }
}
