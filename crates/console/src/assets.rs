//! The files of the pages, which are compiled in as they are written.

use axum::{
    http::{StatusCode, Uri, header},
    response::{IntoResponse, Response},
};

macro_rules! assets {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../assets/", $name)))),*]
    };
}

const ASSETS: &[(&str, &str)] = assets![
    "api.js",
    "app.js",
    "chart.js",
    "dom.js",
    "format.js",
    "forms.js",
    "icon.svg",
    "index.html",
    "map/coastlines.js",
    "map/geography.js",
    "map/labels.js",
    "map/layout.js",
    "map/network.js",
    "map/view.js",
    "map/viewport.js",
    "operations/accounts.js",
    "operations/health.js",
    "operations/outages.js",
    "operations/tabs.js",
    "operations/topology.js",
    "pages/account.js",
    "pages/book.js",
    "pages/diagnosis.js",
    "pages/link.js",
    "pages/links.js",
    "pages/map.js",
    "pages/reservation.js",
    "pages/reservations.js",
    "pages/route.js",
    "pages/timeline.js",
    "pages/traffic.js",
    "pages/troubles.js",
    "style/controls.css",
    "style/drawings.css",
    "style/layout.css",
    "widgets.js",
];

pub(crate) async fn serve(uri: Uri) -> Response {
    let wanted = match uri.path().trim_start_matches('/') {
        "" => "index.html",
        name => name,
    };
    let Some((name, content)) = ASSETS.iter().find(|(name, _)| *name == wanted) else {
        return (StatusCode::NOT_FOUND, "the console has no such page\n").into_response();
    };
    let kind = match name.rsplit('.').next() {
        Some("js") => "text/javascript; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/html; charset=utf-8",
    };
    ([(header::CONTENT_TYPE, kind)], *content).into_response()
}
