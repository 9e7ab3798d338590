//! What a delegate may write at all, whatever its Delegations are.

use thingward_engine::Source;

use crate::{
    FieldPath, Problem, Spec,
    spec::{group::GroupSpec, policy::PolicySpec},
};

/// Reports the parts of a delegate's resource that are always left out. `parent` is its parent's namespace.
pub fn problems_of_form(source: &Source, spec: &Spec, parent: &str) -> Vec<Problem> {
    match spec {
        Spec::Policy(spec) => in_policy(spec, parent),
        Spec::Group(spec) => in_group(spec),
        Spec::Authorizer(spec) if spec.parent.is_some() => Vec::new(),
        Spec::Authorizer(_)
        | Spec::User(_)
        | Spec::Thing(_)
        | Spec::Role(_)
        | Spec::Site(_)
        | Spec::Guardrail(_)
        | Spec::Delegation(_) => {
            let kind = source.kind;
            vec![Problem::at(
                &["kind"],
                format!("a delegate may have only Policies and Groups, so this {kind} does nothing"),
            )]
        }
    }
}

fn in_policy(spec: &PolicySpec, parent: &str) -> Vec<Problem> {
    let entry = |list, index| FieldPath::of(&["spec", list]).index(index);
    let mut problems = Vec::new();
    if !spec.relations.is_empty() {
        problems.push(Problem::at(&["spec", "relations"], "a delegate can give only roles"));
    }
    for (index, _) in spec.objects.iter().enumerate().filter(|(_, it)| it.thing.is_none() && it.site.is_none()) {
        problems.push(Problem::new(entry("objects", index), "a delegate can name only a site or a thing here"));
    }
    for (index, _) in spec.subjects.iter().enumerate().filter(|(_, it)| !it.is_sound_for_delegate_of(parent)) {
        let rule = format!("this goes only with group, and must be the parent's namespace, {parent}");
        problems.push(Problem::new(entry("subjects", index).field("namespace"), rule));
    }
    problems
}

fn in_group(spec: &GroupSpec) -> Vec<Problem> {
    let GroupSpec {
        id,
        display_name,
        owner,
        things,
        user_selector,
        thing_selector,
        users: _,
        shared_with: _,
        external_groups: _,
    } = spec;
    let fields = [
        ("id", id.is_some()),
        ("displayName", display_name.is_some()),
        ("owner", owner.is_some()),
        ("things", !things.is_empty()),
        ("userSelector", user_selector.is_some()),
        ("thingSelector", thing_selector.is_some()),
    ];
    let rule = "a delegate's Group has only users, externalGroups and sharedWith";
    fields.into_iter().filter(|(_, is_set)| *is_set).map(|(field, _)| Problem::at(&["spec", field], rule)).collect()
}

/// What to add where a delegate's own Group is missing, since the parent's may have been meant.
pub fn group_hint<'a>(missing: impl IntoIterator<Item = &'a Source>) -> &'static str {
    let is_own_group = missing.into_iter().any(|it| it.id_as_delegates_group().is_some());
    if is_own_group { ". To name a Group of the parent's, a Policy's subject needs `namespace`" } else { "" }
}
