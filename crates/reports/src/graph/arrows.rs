//! The arrows that stand for no stored tuple: those of Guardrails, of Delegations and of delegates.

use thingward_engine::{Audience, Delegation, Given, Guardrail, Holder, Id, Index, Moment, Relation, Subject, Tuple};

/// A relation that only labels an arrow.
fn label(text: String) -> Relation {
    Relation::Custom(text.into())
}

/// Returns a tuple for each arrow from those whom a Guardrail exempts, and to what it covers.
pub fn of_guardrail(guardrail: &Guardrail, node: &Id, objects: &[&Id]) -> Vec<Tuple> {
    let denied = guardrail.actions.as_ref().map_or_else(|| "every action".into(), Relation::list);
    let mut tuples =
        Vec::from_iter(guardrail.only.subjects().map(|subject| Tuple::new(node, label("exempt".into()), subject)));
    tuples.extend(objects.iter().map(|object| Tuple::new(object, label(format!("denies {denied}")), node)));
    tuples
}

/// Returns a tuple for each arrow from those to whom a Delegation is limited, and one to its site.
pub fn of_delegation(delegation: &Delegation, node: &Id) -> Vec<Tuple> {
    let roles = Vec::from_iter(delegation.roles.iter().map(|name| Relation::role(name)));
    let offer = format!("lets {} give {}", delegation.namespace, Relation::list(&roles));
    let to = delegation
        .to
        .iter()
        .flat_map(Audience::subjects)
        .map(|subject| Tuple::new(node, label("may gain".into()), subject));
    to.chain([Tuple::new(&delegation.site, label(offer), node)]).collect()
}

/// Returns a tuple for each membership that delegates give, and for each of their grants, with its Delegation.
pub fn of_delegates(index: &Index, at: Moment) -> Vec<Tuple> {
    let arrow = |(grantee, given): (Holder, Given)| {
        let subject = match grantee {
            Holder::Id(id) => Subject::from(&id),
            Holder::Joiners(id, _) => Subject::members_of(&id),
            Holder::External(_) => return None,
        };
        let relation = match given.role.zip(given.mandate) {
            Some((role, mandate)) => label(format!("role/{role} under {}", mandate.delegation.source())),
            None => Relation::Member,
        };
        let is_suspended = subject.plain_id().is_some_and(|id| index.directives.is_suspended(id));
        (given.period.contains(at) && !is_suspended).then(|| Tuple::new(&given.object, relation, subject))
    };
    index.grants_of_delegates(at).into_iter().filter_map(arrow).collect()
}
