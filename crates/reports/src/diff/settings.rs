//! Finds the edits between two states.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use serde::Serialize;
use serde_json::{Value, json};
use thingward_engine::{
    Console, Declaration, Effect, Gateway, Id, Identity, Index, Kind, Mqtt, Relation, RuleName, Rules, Source, Switch,
    duration_text,
};
use thingward_resources::{
    Fields, Shown,
    manifest::{Home, IMPLIED_AUTHORIZER},
};

use super::{
    delegations,
    edit::Edit,
    guardrails, keys, leftovers,
    side::{Side, Specs},
};
use crate::change::Change;

/// What an index's declarations say besides their tuples.
#[derive(Default)]
struct DeclaredSettings {
    authorizer: Option<Source>,
    modes: BTreeMap<String, Value>,
    suspended: BTreeMap<Source, Id>,
    /// For each Thing and Group that has an owner: its id, and the owner's.
    owners: BTreeMap<Source, (Id, Id)>,
    /// Each Role's lists, each Thing's and Site's place, and each deletion policy, keyed by field and resource.
    structure: BTreeMap<(&'static str, Source), Value>,
}

impl DeclaredSettings {
    fn of(index: &Index) -> Self {
        let mut this = Self::default();
        this.modes.insert("runtimeGrants".into(), "Allow".into());
        for Declaration { source, effect } in index.declarations() {
            match effect {
                Effect::Settings(_) if &*source.name == IMPLIED_AUTHORIZER => {}
                Effect::Settings(settings) => {
                    this.authorizer = Some(source);
                    if let Value::Object(modes) = json!(settings) {
                        this.modes.extend(modes);
                    }
                }
                Effect::Switch(Switch::OnlyCreation) => {
                    this.modes.insert("platform.ketoWrites.only".into(), "Creation".into());
                }
                Effect::Switch(Switch::ListThroughGroups) => {
                    this.modes.insert("platform.listThroughGroups".into(), true.into());
                }
                Effect::Rules(rules) => this.modes.extend(fields_of(&rules)),
                Effect::Keep(ledger, keep) => {
                    this.modes.insert(format!("{ledger}.keep"), duration_text(keep).into());
                }
                Effect::Suspension(id) => {
                    this.suspended.insert(source, id);
                }
                Effect::Owner { group, owner } => {
                    this.owners.insert(source, (group, owner));
                }
                Effect::Tuple(tuple, _) if source.kind == Kind::Thing && tuple.relation == Relation::Delete => {
                    this.owners.insert(source, (tuple.object, tuple.subject.id));
                }
                Effect::Role(role) => {
                    this.structure.insert(("actions", source.clone()), json!(role.actions));
                    if !role.includes.is_empty() {
                        this.structure.insert(("includes", source), json!(role.includes));
                    }
                }
                Effect::Tuple(tuple, _) if tuple.relation == Relation::Parent => {
                    let field = if source.kind == Kind::Site { "parent" } else { "site" };
                    let site = index.source_of(&tuple.subject.id).map_or("a missing Site", |site| &site.name);
                    this.structure.insert((field, source), site.into());
                }
                Effect::Orphan(_) => {
                    this.structure.insert(("deletionPolicy", source), "Orphan".into());
                }
                Effect::Tuple(..)
                | Effect::Id(_)
                | Effect::ExternalMember(_)
                | Effect::DisplayName(_)
                | Effect::Key(_)
                | Effect::Guardrail(_)
                | Effect::Guarded(_)
                | Effect::InDoubt(_)
                | Effect::Delegation(_)
                | Effect::Delegated(..) => {}
            }
        }
        this
    }
}

fn unless_default<T: Default + PartialEq + Serialize>(path: &str, value: &T) -> Option<(String, Value)> {
    (*value != T::default()).then(|| (path.into(), json!(value)))
}

/// Flattens the rules into fields. Each rule is its own field, so that a change to it takes one line.
fn fields_of(Rules { gateway, mqtt, decision_log, console }: &Rules) -> Vec<(String, Value)> {
    let mut fields = Vec::from_iter(unless_default("decisionLog", decision_log));
    if let Some(Console { identity, viewers }) = console {
        fields.extend([("console.identity".into(), json!(identity)), ("console.viewers".into(), json!(viewers))]);
    }
    if let Some(Gateway { identity, routes, mode, preflight, trailing_slash }) = gateway {
        match identity {
            Identity::Issuers(issuers) => {
                let field = |(position, issuer)| (format!("gateway.identity.issuers[{position}]"), json!(issuer));
                fields.extend(issuers.iter().enumerate().map(field));
            }
            _ => fields.push(("gateway.identity".into(), json!(identity))),
        }
        fields.extend(unless_default("gateway.mode", mode));
        fields.extend(unless_default("gateway.preflight", preflight));
        fields.extend(unless_default("gateway.trailingSlash", trailing_slash));
        for (position, route) in routes.iter().enumerate() {
            fields.push((RuleName::Route(position).to_string(), route.to_string().into()));
        }
    }
    if let Some(Mqtt { topics, rabbitmq, mode, client_ids }) = mqtt {
        // The section itself is a setting, since clients may connect even if it has no rule.
        fields.push(("mqtt".into(), "set".into()));
        fields.push(("mqtt.rabbitmq".into(), json!(rabbitmq)));
        fields.extend(unless_default("mqtt.mode", mode));
        fields.extend(unless_default("mqtt.clientIds", client_ids));
        for (position, topic) in topics.iter().enumerate() {
            fields.push((RuleName::Topic(position).to_string(), topic.to_string().into()));
        }
    }
    fields
}

/// Returns the edits between two sides. It leaves out some that `changes`, the changed rights, already show.
pub fn edits(old: &Side, new: &Side, changes: &[Change]) -> Vec<Edit> {
    let mut edits = Vec::from_iter(namespace(&old.home, &new.home));
    let before = DeclaredSettings::of(&old.index);
    let after = DeclaredSettings::of(&new.index);
    if before.authorizer != after.authorizer {
        edits.push(Edit::Authorizer { old: before.authorizer.clone(), new: after.authorizer.clone() });
    }
    if let Some(source) = after.authorizer.as_ref().or(before.authorizer.as_ref()) {
        for path in both_keys(&before.modes, &after.modes) {
            let [old, new] = [&before, &after].map(|side| side.modes.get(path).cloned().unwrap_or_default());
            // Without an Authorizer this setting is unknown. If it lets anybody register, the rights show that.
            let is_unknown = path == "selfRegistration" && (old.is_null() || new.is_null());
            if old != new && !is_unknown {
                edits.push(Edit::Field { source: source.clone(), path: path.clone(), old, new });
            }
        }
        if let (Some(old), Some(new)) = (&old.specs, &new.specs) {
            edits.extend(fields(source, &old.authorizer, &new.authorizer));
        }
    }
    for source in both_keys(&before.suspended, &after.suspended) {
        let [was, is] = [&before, &after].map(|side| side.suspended.get(source));
        let is_deleted = is.is_none() && was.is_some_and(|id| new.index.directives.deletions.suspend(id));
        if !is_deleted {
            edits.extend(suspension(source, was, is));
        }
    }
    for deletion in leftovers::new_deletions(&old.index, &new.index) {
        edits.push(Edit::Deleted { source: deletion.source.clone() });
    }
    for key @ (path, source) in both_keys(&before.structure, &after.structure) {
        let [old_value, new_value] = [&before, &after].map(|side| side.structure.get(key).cloned().unwrap_or_default());
        // Adding or removing a User or a Thing already shows in the rights.
        let is_on_both_sides = old.index.id_of(source).is_some() && new.index.id_of(source).is_some();
        if old_value != new_value && (!matches!(source.kind, Kind::User | Kind::Thing) || is_on_both_sides) {
            edits.push(Edit::Field { source: source.clone(), path: (*path).into(), old: old_value, new: new_value });
        }
    }
    edits.extend(guardrails::edits(&old.index, &new.index));
    edits.extend(delegations::edits(&old.index, &new.index));
    edits.extend(keys::edits(&old.index, &new.index));
    edits.extend(owners([&old.index, &new.index], [&before, &after], changes));
    if let (Some(old), Some(new)) = (&old.specs, &new.specs) {
        edits.extend(specs(old, new));
    }
    edits
}

fn both_keys<'a, K: Ord, V>(old: &'a BTreeMap<K, V>, new: &'a BTreeMap<K, V>) -> BTreeSet<&'a K> {
    old.keys().chain(new.keys()).collect()
}

fn namespace(old: &Home, new: &Home) -> Option<Edit> {
    let name = |home: &Home| match home {
        Home::Named(name) | Home::Added(name) => Some(name.to_string()),
        Home::Irrelevant | Home::Unnamed => None,
    };
    match (old, new) {
        (Home::Irrelevant, _) | (_, Home::Irrelevant) => None,
        (Home::Added(_), Home::Unnamed) | (Home::Unnamed, Home::Added(_)) => None,
        _ if name(old) == name(new) => None,
        _ => Some(Edit::Namespace { old: name(old), new: name(new) }),
    }
}

/// Reports a changed suspension, even if no declared right changes: it also holds back runtime grants.
fn suspension(source: &Source, old: Option<&Id>, new: Option<&Id>) -> Option<Edit> {
    let field = |path: &str, old, new| Some(Edit::Field { source: source.clone(), path: path.into(), old, new });
    match (old, new) {
        (Some(old), Some(new)) if old == new => None,
        (Some(old), Some(new)) => field("id", json!(old), json!(new)),
        _ => field("suspended", old.is_some().into(), new.is_some().into()),
    }
}

/// Reports changed owners, who may list and end others' grants, unless their own rights already show the change.
fn owners(indexes: [&Index; 2], sides: [&DeclaredSettings; 2], changes: &[Change]) -> Vec<Edit> {
    let [before, after] = sides;
    let mut changed = both_keys(&before.owners, &after.owners);
    changed.retain(|source| before.owners.get(source) != after.owners.get(source));
    let mut unshown: BTreeMap<&Id, HashSet<&Id>> = BTreeMap::new();
    for (object, owner) in changed.iter().flat_map(|source| sides.map(|side| side.owners.get(source))).flatten() {
        unshown.entry(object).or_default().insert(owner);
    }
    for change in changes.iter().filter(|change| change.is_present()) {
        for object in &change.objects {
            if let Some(owners) = unshown.get_mut(object) {
                owners.retain(|owner| change.subjects.binary_search(owner).is_err());
            }
        }
    }
    let mut edits = Vec::new();
    for source in changed {
        let pairs = sides.map(|side| side.owners.get(source));
        if pairs.iter().flatten().any(|(object, owner)| unshown[object].contains(owner)) {
            let name = |side: usize| Some(indexes[side].source_of(&pairs[side]?.1)?.name.clone());
            edits.push(Edit::Field {
                source: source.clone(),
                path: "owner".into(),
                old: json!(name(0)),
                new: json!(name(1)),
            });
        }
    }
    edits
}

fn specs(old: &Specs, new: &Specs) -> Vec<Edit> {
    let mut edits = Vec::new();
    let none = Fields::default();
    for source in both_keys(&old.others, &new.others) {
        edits.extend(fields(source, old.others.get(source).unwrap_or(&none), new.others.get(source).unwrap_or(&none)));
    }
    for source in both_keys(&old.incomplete, &new.incomplete) {
        let [before, after] = [old, new].map(|specs| specs.incomplete.get(source));
        if let Some((_, missing)) = after.or(before)
            && before.map(|(spec, _)| spec) != after.map(|(spec, _)| spec)
        {
            edits.push(Edit::Unseen { source: source.clone(), missing: missing.clone() });
        }
    }
    edits
}

fn fields(source: &Source, old: &Fields, new: &Fields) -> Vec<Edit> {
    let mut edits = Vec::new();
    for path in both_keys(&old.0, &new.0) {
        let [before, after] = [old, new].map(|fields| fields.0.get(path));
        if before == after {
            continue;
        }
        let value = |shown: Option<&Shown>| shown.map(|shown| shown.value.clone()).unwrap_or_default();
        edits.push(if after.or(before).is_some_and(|shown| shown.may_be_secret) {
            Edit::HiddenField { source: source.clone(), path: path.clone() }
        } else {
            Edit::Field { source: source.clone(), path: path.clone(), old: value(before), new: value(after) }
        });
    }
    edits
}
