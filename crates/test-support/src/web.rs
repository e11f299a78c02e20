//! Speaks to a web console as its pages do, with no browser.

use std::{
    io::{Read, Write},
    net::TcpStream,
};

use serde_json::{Value, json};

use crate::harness::{Lab, text};

/// What a browser keeps for one console.
#[derive(Clone)]
pub struct Visitor {
    pub address: String,
    pub host: String,
    pub origin: String,
    pub cookie: String,
    pub token: String,
}

impl Visitor {
    /// Someone who has not signed in at the console that a link leads to.
    pub fn at(url: &str) -> Self {
        let address = url.split('/').nth(2).unwrap().to_owned();
        let host = address.clone();
        let origin = format!("http://{address}");
        Self { address, host, origin, cookie: String::new(), token: String::new() }
    }

    #[track_caller]
    pub fn by_link(url: &str) -> Self {
        let mut visitor = Self::at(url);
        assert_eq!(code(&visitor.use_link(url)), "OK");
        visitor
    }

    /// A lab's user, signed in.
    #[track_caller]
    pub fn of(lab: &Lab, who: &str) -> Self {
        Self::by_link(&link(lab, who))
    }

    /// The response's head and its body.
    pub fn send(&self, request: &str, body: &str) -> (String, String) {
        let Self { address, host, origin, cookie, token } = self;
        let mut stream = TcpStream::connect(address).unwrap();
        let request = format!(
            "{request} HTTP/1.1\r\nHost: {host}\r\nOrigin: {origin}\r\nCookie: other=1; {cookie}\r\n\
             X-CSRF-Token: {token}\r\nContent-Length: {}\r\nConnection: close\r\n\r\n{body}",
            body.len()
        );
        stream.write_all(request.as_bytes()).unwrap();
        let mut response = Vec::new();
        // A request that is refused unread ends in a reset, after its answer.
        stream.read_to_end(&mut response).ok();
        let response = String::from_utf8(response).unwrap();
        let (head, body) = response.split_once("\r\n\r\n").unwrap();
        (head.to_owned(), body.to_owned())
    }

    pub fn call(&self, name: &str, fields: Value) -> Value {
        serde_json::from_str(&self.send(&format!("POST /api/{name}"), &fields.to_string()).1)
            .unwrap()
    }

    /// Makes a call that may open a session, and keeps that.
    pub fn enter(&mut self, name: &str, fields: Value) -> Value {
        let (head, body) = self.send(&format!("POST /api/{name}"), &fields.to_string());
        let answer: Value = serde_json::from_str(&body).unwrap();
        if let Some(cookie) = head.lines().find_map(|line| line.strip_prefix("set-cookie: ")) {
            self.cookie = cookie.split(';').next().unwrap().to_owned();
            self.token = text(&answer["token"]).to_owned();
        }
        answer
    }

    pub fn use_link(&mut self, url: &str) -> Value {
        self.enter("sign-in", json!({"link": url.rsplit('/').next()}))
    }

    pub fn sign_in(&mut self, name: &str, password: &str) -> Value {
        self.enter("sign-in", json!({"name": name, "password": password}))
    }

    pub fn is_signed_in(&self) -> bool {
        code(&self.call("session", json!({}))) == "OK"
    }
}

#[track_caller]
pub fn link(lab: &Lab, who: &str) -> String {
    text(&lab.run(who, "console").ok()["url"]).to_owned()
}

/// The code of an answer's error, or `OK`.
pub fn code(answer: &Value) -> &str {
    answer["error"]["code"].as_str().unwrap_or("OK")
}
