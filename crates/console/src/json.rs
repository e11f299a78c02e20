//! The body of an answer to a page.

use axum::{
    http::header,
    response::{IntoResponse, Response},
};
use serde::Serialize;

/// A view, written as JSON.
pub(crate) struct Json(String);

impl Json {
    pub(crate) fn of(view: impl Serialize) -> Self {
        Self(serde_json::to_string(&view).expect("a view's keys are all text"))
    }

    /// A view under the key `error`, by which a page tells that its call failed.
    pub(crate) fn error(error: impl Serialize) -> Self {
        #[derive(Serialize)]
        struct Failed<View> {
            error: View,
        }
        Self::of(Failed { error })
    }
}

impl IntoResponse for Json {
    fn into_response(self) -> Response {
        ([(header::CONTENT_TYPE, "application/json")], self.0).into_response()
    }
}
