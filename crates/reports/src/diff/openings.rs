//! Finds the changes that let in people whom no manifest names. A diff lists these first.

use std::collections::BTreeSet;

use thingward_engine::{
    ClientIds, Declaration, Effect, Gateway, Guard, Identity, Index, Jwt, Mode, Preflight, Route, Rules, Source,
};

/// The kinds of opening, in the order in which they are listed.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[serde(rename_all = "camelCase")]
pub enum Sort {
    Guardrail,
    Delegation,
    Audit,
    OpenRoute,
    Identity,
    ExternalGroup,
    RuntimeMembers,
    ResumedId,
    DeletedId,
}

impl Sort {
    /// Returns the name for several openings that share a line, or `None` if each must have its own line.
    pub fn plural(self) -> Option<&'static str> {
        match self {
            Self::Guardrail | Self::Delegation | Self::Audit | Self::OpenRoute | Self::Identity => None,
            Self::ExternalGroup => Some("external groups"),
            Self::RuntimeMembers => Some("Groups with runtime members"),
            Self::ResumedId => Some("deleted ids that get rights back"),
            Self::DeletedId => Some("Policies that name a deleted id"),
        }
    }
}

/// A message in three parts: our text, what the user wrote, and our text again.
type Words = (&'static str, String, &'static str);

/// A change that a diff lists first, because it may give access that the manifests do not show.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Opening {
    pub sort: Sort,
    pub source: Source,
    pub words: Words,
}

pub fn between(old: &Index, new: &Index) -> Vec<Opening> {
    let listed_before = BTreeSet::from_iter(old.directives.external_members());
    let mut openings = Vec::new();
    for Declaration { source, effect } in new.directives.iter() {
        let mut add = |sort, words| openings.push(Opening { sort, source: source.clone(), words });
        match effect {
            Effect::ExternalMember(member) if !listed_before.contains(member) => {
                add(
                    Sort::ExternalGroup,
                    ("anybody in the external group ", member.name.to_string(), " is now a member"),
                );
            }
            Effect::Rules(rules) => {
                for (sort, words) in of_rules(old.directives.rules(), rules) {
                    add(sort, words);
                }
            }
            Effect::ExternalMember(_)
            | Effect::Settings(_)
            | Effect::Id(_)
            | Effect::Tuple(..)
            | Effect::Suspension(_)
            | Effect::Owner { .. }
            | Effect::Switch(_)
            | Effect::Role(_)
            | Effect::Keep(..)
            | Effect::Orphan(_)
            | Effect::Key(_)
            | Effect::DisplayName(_)
            | Effect::Guardrail(_)
            | Effect::Guarded(_)
            | Effect::InDoubt(_)
            | Effect::Delegation(_)
            | Effect::Delegated(..) => {}
        }
    }
    openings
}

fn of_rules(old: &Rules, new: &Rules) -> Vec<(Sort, Words)> {
    let mut openings = new.gateway.as_ref().map(|new| of_gateway(old.gateway.as_ref(), new)).unwrap_or_default();
    if new.mqtt_mode() == Mode::Audit && old.mqtt_mode() != Mode::Audit {
        openings.push((Sort::Audit, ("", "mqtt.mode".into(), " is now Audit, so ANY client may use ANY topic")));
    }
    let open_topics = new.topics().iter().filter(|rule| rule.asks_for_no_right() && !old.topics().contains(rule));
    openings.extend(open_topics.map(|rule| (Sort::OpenRoute, ("now, ", rule.to_string(), ""))));
    if let Some(console) = new.console.as_ref().filter(|_| old.console != new.console) {
        openings.push((Sort::Identity, ("members of group/", console.viewers.clone(), " may now see the console")));
        let trusted = newly_trusted(old.console.as_ref().map(|old| &old.identity), &console.identity);
        openings.extend(trusted.into_iter().map(|words| (Sort::Identity, words)));
    }
    if new.client_ids() == ClientIds::Any && old.client_ids() != ClientIds::Any {
        let effect = " is now Any, so a client may end or take over another's session";
        openings.push((Sort::Identity, ("", "mqtt.clientIds".into(), effect)));
    }
    openings
}

fn of_gateway(old: Option<&Gateway>, new: &Gateway) -> Vec<(Sort, Words)> {
    let mut openings = Vec::new();
    if new.mode == Mode::Audit && old.is_none_or(|old| old.mode != new.mode) {
        openings.push((Sort::Audit, ("", "gateway.mode".into(), " is now Audit, so ANYBODY may make ANY request")));
    }
    if new.preflight == Preflight::Allow && old.is_none_or(|old| old.preflight != new.preflight) {
        openings.push((Sort::OpenRoute, ("", "gateway.preflight".into(), " now lets anybody's preflight through")));
    }
    let old_routes = old.map_or(&[][..], |old| &old.routes);
    for (position, route) in new.routes.iter().enumerate() {
        let opened = opened_route(route, &new.routes[..position], old_routes);
        openings.extend(opened.map(|words| (Sort::OpenRoute, words)));
    }
    let trusted = newly_trusted(old.map(|old| &old.identity), &new.identity);
    openings.extend(trusted.into_iter().map(|words| (Sort::Identity, words)));
    openings
}

/// Describes a route that needs no right, if it is new or a stricter route no longer comes before it.
fn opened_route(route: &Route, earlier: &[Route], old_routes: &[Route]) -> Option<Words> {
    match route.guard {
        Guard::Allow(_) => {}
        Guard::Relation(_) => return None,
    }
    let Some(old_position) = old_routes.iter().position(|old| old == route) else {
        return Some(("now ", route.to_string(), ""));
    };
    let mut guards = old_routes[..old_position].iter().filter(|old| route.overlaps(old) && !route.is_as_strict_as(old));
    let is_exposed = guards.any(|guard| !guard.is_covered_by(earlier));
    is_exposed.then(|| ("", route.to_string(), ", and may now take requests that a stricter rule did"))
}

fn newly_trusted(old: Option<&Identity>, new: &Identity) -> Vec<Words> {
    let old_issuers = old.map_or(&[][..], Identity::issuers);
    let mut words = Vec::new();
    for issuer in new.issuers() {
        match old_issuers.iter().find(|old| old.issuer == issuer.issuer) {
            Some(old) => words.extend(issuer_changes(old, issuer)),
            None => words.push(("tokens from ", issuer.issuer.clone(), " are now taken")),
        }
    }
    if new.issuers().iter().any(|issuer| issuer.prefix.is_none()) {
        let freed = prefixes(old_issuers).filter(|old| !prefixes(new.issuers()).any(|new| old.starts_with(new)));
        words
            .extend(freed.map(|prefix| {
                ("the issuer with no prefix may now speak for all that begins with ", prefix.into(), "")
            }));
    }
    for header in [Identity::subject_header, Identity::groups_header] {
        let name = header(new).filter(|name| old.and_then(header) != Some(name));
        words.extend(name.map(|name| ("whoever can set the header ", name.into(), " is now believed")));
    }
    words
}

/// Returns every way in which a known issuer is now trusted differently.
fn issuer_changes(old: &Jwt, new: &Jwt) -> Vec<Words> {
    let mut words = Vec::new();
    let mut add = |before, after| words.push((before, new.issuer.clone(), after));
    if old.prefix != new.prefix || old.claim != new.claim {
        add("tokens from ", " now stand for other ids");
    }
    if old.jwks != new.jwks || old.jwks_uri != new.jwks_uri {
        add("tokens from ", " are now checked against other keys");
    }
    if new.groups_claim.is_some() && old.groups_claim != new.groups_claim {
        add("tokens from ", " now bring other groups");
    }
    if new.allows_id_tokens && !old.allows_id_tokens {
        add("ID tokens from ", " are now taken");
    }
    if new.assumes_email_verified && !old.assumes_email_verified {
        add("addresses from ", " now count unless a token says that they are not verified");
    }
    words
}

fn prefixes(issuers: &[Jwt]) -> impl Iterator<Item = &str> {
    issuers.iter().filter_map(|issuer| issuer.prefix.as_deref())
}
