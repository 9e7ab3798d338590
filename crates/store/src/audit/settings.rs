//! The audit lines for facts other than tuples: rules, Roles, modes, ids, keys, owners and external groups.

use indexmap::IndexMap;
use serde_json::{Value, json};
use thingward_engine::{
    Caller, Change, Declaration, Delegation, Direction, Effect, Fact, Guardrail, Id, KeyHash, Plan, Switch,
    duration_text,
};

use super::Line;

/// One part of a stored row. A row is replaced whole, and only the parts that differ are worth a line.
#[derive(PartialEq, Eq, Hash)]
struct Setting {
    by: String,
    id: Option<Id>,
    name: String,
    value: String,
    /// Tells apart the keys of one id, whose lines are alike. It is not logged.
    key: Option<KeyHash>,
}

pub fn lines(caller: &Caller, plan: &Plan) -> impl Iterator<Item = Line> {
    let mut balances: IndexMap<Setting, i32> = IndexMap::new();
    for Change { direction, item } in &plan.changes {
        for setting in settings_in(item, caller) {
            *balances.entry(setting).or_default() += if *direction == Direction::Add { 1 } else { -1 };
        }
    }
    balances.into_iter().filter(|(_, balance)| *balance != 0).map(|(setting, balance)| Line {
        message: "setting changed",
        change: if balance > 0 { "set" } else { "unset" },
        id: setting.id.map(|id| id.to_string()),
        setting: Some(setting.name),
        value: Some(setting.value),
        by: setting.by,
        ..Line::default()
    })
}

fn settings_in(fact: &Fact, caller: &Caller) -> Vec<Setting> {
    let (by, id, fields) = match fact {
        Fact::Declared(Declaration { source, effect }) => {
            let Some((id, fields)) = fields_of(effect) else { return Vec::new() };
            (source.to_string(), id, fields)
        }
        Fact::Group(group) => (caller.to_string(), Some(&group.id), json!({"name": group.name, "owner": group.owner})),
        Fact::Tuple(_) | Fact::Grant(_) | Fact::Deletion(_) | Fact::Foreign(_) => return Vec::new(),
    };
    let key =
        if let Fact::Declared(Declaration { effect: Effect::Key(key), .. }) = fact { Some(key.hash) } else { None };
    let setting = |(name, value): (String, &Value)| {
        let value = value.as_str().map_or_else(|| value.to_string(), String::from);
        Setting { by: by.clone(), id: id.cloned(), name, value, key }
    };
    parts(&fields).into_iter().map(setting).collect()
}

/// Returns the id that an effect is about, if any, and its fields as a manifest has them.
fn fields_of(effect: &Effect) -> Option<(Option<&Id>, Value)> {
    Some(match effect {
        Effect::Settings(settings) => (None, json!(settings)),
        Effect::Rules(rules) => (None, json!(rules)),
        Effect::Role(role) => (None, json!({"actions": role.actions, "includes": role.includes})),
        Effect::Id(id) => (Some(id), json!({"id": id})),
        Effect::Orphan(id) => (Some(id), json!({"deletionPolicy": "Orphan"})),
        Effect::Owner { group, owner } => (Some(group), json!({"owner": owner})),
        Effect::ExternalMember(member) => (Some(&member.group), json!({"externalGroups": member.name})),
        Effect::Switch(Switch::OnlyCreation) => (None, json!({"platform.ketoWrites.only": "Creation"})),
        Effect::Switch(Switch::ListThroughGroups) => (None, json!({"platform.listThroughGroups": true})),
        Effect::Keep(ledger, length) => (None, json!({format!("{ledger}.keep"): duration_text(*length)})),
        Effect::Guardrail(guardrail) => {
            let Guardrail { actions, message, period, .. } = &**guardrail;
            let [from, until] = [period.start(), period.until.finite()].map(|time| time.map(|time| time.to_string()));
            let only = Vec::from_iter(guardrail.only.subjects().map(|it| it.to_string()));
            (None, json!({"actions": actions, "only": only, "message": message, "notBefore": from, "expiresAt": until}))
        }
        Effect::Guarded(id) => (Some(id), json!({"objects": id})),
        Effect::InDoubt(id) => (Some(id), json!({"inDoubt": true})),
        Effect::Delegation(delegation) => {
            let Delegation { namespace, site, roles, to, .. } = &**delegation;
            let to = to.as_ref().map(|to| Vec::from_iter(to.subjects().map(|it| it.to_string())));
            let most = delegation.max_duration().map(duration_text);
            (Some(site), json!({"namespace": namespace, "site": site, "roles": roles, "to": to, "maxDuration": most}))
        }
        Effect::Key(key) => {
            (Some(&key.id), json!({"key": key.until.finite().map_or("no end".into(), |it| format!("until {it}"))}))
        }
        Effect::Tuple(..) | Effect::Delegated(..) | Effect::Suspension(_) | Effect::DisplayName(_) => return None,
    })
}

/// Divides an object into parts such as `decisionLog`, `gateway.identity` and `gateway.routes[0]`.
fn parts(fields: &Value) -> Vec<(String, &Value)> {
    let mut parts = Vec::new();
    for (section, value) in fields.as_object().into_iter().flatten() {
        let Some(fields) = value.as_object() else {
            parts.push((section.clone(), value));
            continue;
        };
        for (field, value) in fields {
            match value.as_array().filter(|rules| !rules.is_empty()) {
                Some(rules) => {
                    parts.extend((0..).zip(rules).map(|(at, rule)| (format!("{section}.{field}[{at}]"), rule)))
                }
                None => parts.push((format!("{section}.{field}"), value)),
            }
        }
    }
    parts
}
