//! Finds the grants and memberships that may differ after an event.

use hashbrown::HashSet;

use crate::{Change, Declaration, Effect, Fact, Holder, Id, Index, Moment, Relation, Scope, account::members::Members};

/// The objects and the holders that an event may have touched.
#[derive(Default)]
pub struct Touched {
    pub objects: HashSet<Id>,
    pub holders: HashSet<Holder>,
    pub is_everything: bool,
}

impl Touched {
    /// Works from the index after the changes. That is enough, as it is for `Impact`.
    pub fn by(index: &Index, changes: &[Change<Fact>], scope: &Scope, at: Moment) -> Self {
        let mut touched = Self::default();
        let mut sets = HashSet::new();
        let has_audiences = index.has_audiences();
        for fact in changes.iter().map(|change| &change.item) {
            let effect = if let Fact::Declared(Declaration { effect, .. }) = fact { Some(effect) } else { None };
            match (fact.any_tuple(), effect, fact) {
                (Some(tuple), ..) if tuple.relation == Relation::Parent => {
                    touched.place(index, &tuple.object, scope);
                    touched.guard_above(index, &tuple.subject.id);
                }
                (_, Some(Effect::Guarded(id) | Effect::InDoubt(id)), _) => touched.guard(index, id, scope),
                (Some(tuple), ..) => {
                    let grantee = Holder::from(&tuple.subject);
                    touched.objects.insert(tuple.object.clone());
                    if tuple.relation == Relation::Member || index.graph.has_unusual_sets() {
                        sets.insert(grantee.clone());
                    }
                    // This may change which external groups are in an audience, which each grant that has one lists.
                    touched.is_everything |=
                        tuple.relation == Relation::Member && tuple.subject.relation.is_some() && has_audiences;
                    touched.holders.insert(grantee);
                }
                (_, Some(Effect::Id(id)), _) => touched.place(index, id, scope),
                (_, Some(Effect::Suspension(id)), _) => _ = touched.holders.insert(Holder::Id(id.clone())),
                (_, Some(Effect::ExternalMember(member)), _) => {
                    touched.objects.insert(member.group.clone());
                    touched.holders.insert(Holder::External(member.name.clone()));
                    touched.is_everything |= has_audiences;
                }
                (_, Some(Effect::Role(_) | Effect::Rules(_) | Effect::Guardrail(_) | Effect::Delegation(_)), _) => {
                    touched.is_everything = true
                }
                (_, _, Fact::Deletion(deletion)) => {
                    touched.holders.insert(Holder::Id(deletion.id.clone()));
                    touched.guard(index, &deletion.id, scope);
                }
                (_, Some(Effect::Settings(_) | Effect::Tuple(..) | Effect::Owner { .. } | Effect::Switch(_)), _)
                | (_, Some(Effect::Keep(..) | Effect::Delegated(..) | Effect::Orphan(_) | Effect::DisplayName(_)), _)
                | (_, Some(Effect::Key(_)), _)
                | (None, None, _) => {}
            }
        }
        let mut members = Members::new(index, at);
        touched.holders.extend(sets.iter().flat_map(|set| members.of(set)).map(|member| member.holder));
        touched
    }

    /// Notes that an id's kind or its site has changed. If it may be a site, that can move anything in or out.
    fn place(&mut self, index: &Index, id: &Id, scope: &Scope) {
        self.objects.insert(id.clone());
        self.holders.insert(Holder::Id(id.clone()));
        self.is_everything |=
            matches!(scope, Scope::On(top) if top == id || index.claimed_children(id).next().is_some());
        // What delegates give beneath it may now fit other Delegations.
        self.is_everything |= !index.delegations.is_empty() && index.claimed_children(id).next().is_some();
        self.guard(index, id, scope);
    }

    /// Notes that other Guardrails may now cover an id. That bears on the grants on it, above it and beneath it.
    fn guard(&mut self, index: &Index, id: &Id, scope: &Scope) {
        if !index.guardrails.is_empty() {
            self.is_everything |= scope.top() == Some(id) || index.claimed_children(id).next().is_some();
            self.guard_above(index, id);
        }
    }

    fn guard_above(&mut self, index: &Index, id: &Id) {
        if !index.guardrails.is_empty() {
            self.objects.extend(index.claimed_lineage(id).into_iter().map(|place| index.graph.ids.get(place).clone()));
        }
    }
}
