//! The address of a view. It holds all that the view depends on, so it can be shared.

use axum::http::Uri;
use thingward_engine::{Malformed, Moment};

use crate::view::{Frame, Link};

const NAVIGATION: [(&str, &str); 11] = [
    ("Overview", "/"),
    ("Ask", "/ask"),
    ("Directory", "/search"),
    ("Sites", "/sites"),
    ("Roles", "/roles"),
    ("Guardrails", "/guardrails"),
    ("Delegations", "/delegations"),
    ("Rules", "/rules"),
    ("Changes", "/changes"),
    ("Denials", "/denials"),
    ("Unused", "/unused"),
];

/// The parameters that choose a table's page or apply only once. Links and forms do not carry them over.
const TRANSIENT: [&str; 6] = ["token", "skip", "csv", "fresh", "exact", "denied"];

/// The length of the local console's prefix, which is a random token in hex.
const PREFIX_LENGTH: usize = 64;

/// A parsed request URL, from which the page's links are built.
pub struct Address {
    /// The first segment of the path, with its slash, under which a browser sends the local console's cookie. Every
    /// link keeps it. It is empty on port 8280.
    pub prefix: String,
    /// The view's own path, after the prefix.
    pub path: String,
    parameters: Vec<(String, String)>,
}

fn written<'a>(path: &str, parameters: impl Iterator<Item = (&'a str, &'a str)>) -> String {
    let mut query = url::form_urlencoded::Serializer::new(String::new());
    query.extend_pairs(parameters.filter(|(_, value)| !value.is_empty()));
    Some(query.finish())
        .filter(|query| !query.is_empty())
        .map_or_else(|| path.into(), |query| format!("{path}?{query}"))
}

fn split_prefix(path: &str) -> (&str, &str) {
    let is_prefix = |start: &str| start.strip_prefix('/').is_some_and(|it| it.bytes().all(|it| it.is_ascii_hexdigit()));
    path.split_at_checked(1 + PREFIX_LENGTH).filter(|(start, _)| is_prefix(start)).unwrap_or(("", path))
}

impl Address {
    pub fn of(uri: &Uri) -> Self {
        let parameters = url::form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes());
        let (prefix, path) = split_prefix(uri.path());
        // A link that began with two slashes would lead to another host.
        let is_plain =
            path.strip_prefix('/').is_some_and(|rest| rest.bytes().all(|it| it.is_ascii_lowercase() || it == b'.'));
        Self {
            prefix: prefix.into(),
            path: if is_plain { path } else { "/nowhere" }.into(),
            parameters: parameters.into_owned().collect(),
        }
    }

    /// Returns the same address under another prefix.
    pub fn under(&self, prefix: &str) -> Self {
        Self { prefix: prefix.into(), path: self.path.clone(), parameters: self.parameters.clone() }
    }

    /// Returns this view's path with the prefix, for a link or a form.
    pub fn whole_path(&self) -> String {
        format!("{}{}", self.prefix, self.path)
    }

    /// Returns a parameter's value, or an empty string if it is not given.
    pub fn get(&self, name: &str) -> &str {
        self.parameters.iter().find(|(given, _)| given == name).map_or("", |(_, value)| value.trim())
    }

    /// Returns the parameters that a form must send along as hidden fields, given the `fields` that it has itself.
    pub fn kept_beside(&self, fields: &[&str]) -> Vec<(String, String)> {
        let is_kept = |name: &str| !TRANSIENT.contains(&name) && !fields.contains(&name);
        self.parameters.iter().filter(|(name, value)| is_kept(name) && !value.is_empty()).cloned().collect()
    }

    /// Returns a link to the first page of this view, with some parameters changed.
    pub fn with(&self, changes: &[(&str, &str)]) -> String {
        let kept = self.kept_beside(&Vec::from_iter(changes.iter().map(|(name, _)| *name)));
        written(&self.whole_path(), kept.iter().map(|(name, value)| (&**name, &**value)).chain(changes.iter().copied()))
    }

    /// Returns a link to another view, which keeps the chosen time.
    pub fn to(&self, path: &str, parameters: &[(&str, &str)]) -> String {
        let time = parameters.iter().all(|(name, _)| *name != "at").then(|| ("at", self.get("at")));
        written(&format!("{}{path}", self.prefix), parameters.iter().copied().chain(time))
    }

    /// Parses the `at` parameter. A browser's time input gives no offset and perhaps no seconds, and is read as UTC.
    pub fn time(&self) -> Result<Option<Moment>, Malformed> {
        match self.get("at") {
            "" => Ok(None),
            text => text.parse().or_else(|error| format!("{text}Z").parse().map_err(|_| error)).map(Some),
        }
    }

    /// Parses `since` and `until`. A day, as a browser's date input gives it, is taken whole and in UTC.
    pub fn period(&self) -> Result<[Option<Moment>; 2], Malformed> {
        let end = |parameter, time_of_day| match self.get(parameter) {
            "" => Ok(None),
            text => text.parse().or_else(|error| format!("{text}T{time_of_day}Z").parse().map_err(|_| error)).map(Some),
        };
        Ok([end("since", "00:00:00")?, end("until", "23:59:59.999")?])
    }

    pub fn frame(&self, viewer: String) -> Frame {
        let section = match self.path.as_str() {
            "/id" | "/policy" | "/signon" => "/search",
            "/expiring" => "/",
            "/change" => "/changes",
            "/role" => "/roles",
            "/guardrail" => "/guardrails",
            "/delegation" => "/delegations",
            path => path,
        };
        let link = |(label, path): (&str, &str)| Link {
            label: label.into(),
            href: self.to(path, &[]),
            is_current: path == section,
        };
        Frame {
            navigation: NAVIGATION.map(link).into(),
            viewer,
            prefix: self.prefix.clone(),
            path: self.whole_path(),
            kept: self.kept_beside(&["at"]),
            at: self.time().ok().flatten(),
            present: self.with(&[("at", "")]),
            is_stale: false,
        }
    }
}
