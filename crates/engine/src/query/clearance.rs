//! Whom the Guardrails let through, and who is in the `to` of a Delegation.

use std::{cell::OnceCell, sync::Arc};

use hashbrown::HashMap;

use crate::{
    Audience, Context, Guardrail, Id, Index, Moment, Period, Relation, Schedule, Subject, Tuple,
    graph::node::{Edge, Node, Toward},
};

/// How one asker stands with the Guardrails, from a moment on.
pub struct Clearance<'a> {
    index: &'a Index,
    id: Option<Id>,
    /// The asker's own node, and the member set of each Group that lists one of its external groups.
    starts: Vec<Node>,
    at: Moment,
    groups: OnceCell<HashMap<Node, Schedule>>,
}

impl<'a> Clearance<'a> {
    pub(crate) fn new(index: &'a Index, id: Option<Id>, starts: Vec<Node>, at: Moment) -> Self {
        Self { index, id, starts, at, groups: OnceCell::new() }
    }

    /// The clearance of somebody who is both this asker and another, of whom at most one has an id.
    pub(crate) fn and(self, other: Self) -> Self {
        Self::new(self.index, self.id.or(other.id), [self.starts, other.starts].concat(), self.at)
    }

    /// The groups that manifests and external groups make the asker a member of, and when.
    pub(crate) fn groups(&self) -> &HashMap<Node, Schedule> {
        self.groups.get_or_init(|| self.index.groups_by_manifest(self.starts.iter().copied(), self.at))
    }

    fn is_named_in(&self, audience: &Audience) -> bool {
        !audience.ids.is_empty() && self.id.as_ref().is_some_and(|id| audience.ids.contains(id))
    }

    /// When the asker is in an audience, such as a Guardrail's `only`.
    pub fn times_in(&self, audience: &Audience) -> Schedule {
        if self.is_named_in(audience) {
            return Schedule::from_iter([Period::ALWAYS]);
        }
        let schedules = self.index.groups_of(audience).filter_map(|group| self.groups().get(&group));
        schedules.flat_map(Schedule::periods).copied().collect()
    }

    /// Whether `times_in` holds at the first moment. For a group with no groups in it, that takes no search.
    pub(crate) fn is_in(&self, audience: &Audience) -> bool {
        let Self { index, at, .. } = *self;
        let is_directly_in = |object, subject| {
            object == subject
                || index.graph.joins(subject, Toward::Objects, object)
                    && index.declared_periods(Edge { object, subject }).any(|period| period.contains(at))
        };
        let is_in = |group| match index.graph.onward_degree(group, Toward::Subjects) {
            0 => self.starts.iter().any(|&start| is_directly_in(group, start)),
            _ => self.groups().get(&group).is_some_and(|schedule| schedule.period_at(at).is_some()),
        };
        self.is_named_in(audience) || index.groups_of(audience).any(is_in)
    }

    /// Whether a Guardrail denies the asker a relation on what it covers, at the first moment.
    pub fn is_stopped_by(&self, guardrail: &Guardrail, relation: &Relation) -> bool {
        guardrail.binds(relation) && guardrail.period.contains(self.at) && !self.is_in(&guardrail.only)
    }

    /// Whether no Guardrail denies the asker a relation on an id, at the first moment.
    pub fn passes(&self, relation: &Relation, object: &Id) -> bool {
        self.index.guardrails.is_empty()
            || self.index.graph.ids.find(object).is_none_or(|symbol| self.passes_on(relation, symbol))
    }

    pub(crate) fn passes_on(&self, relation: &Relation, object: u32) -> bool {
        let index = self.index;
        index.guardrails.is_empty()
            || !index.guardrails_along(&index.sites.covering(object)).any(|it| self.is_stopped_by(it, relation))
    }

    /// The times at which some of these Guardrails deny the asker a relation.
    pub fn denied_by(&self, guardrails: &[&Arc<Guardrail>], relation: &Relation) -> Schedule {
        let mut denied = Schedule::default();
        for guardrail in guardrails.iter().filter(|guardrail| guardrail.binds(relation)) {
            denied
                .add_all(&Schedule::from_iter(guardrail.period.rest(self.at)).without(&self.times_in(&guardrail.only)));
        }
        denied
    }
}

impl Index {
    /// Whether there is a Guardrail or a Delegation, to which it may matter who is a member by manifests.
    pub fn has_audiences(&self) -> bool {
        !self.guardrails.is_empty() || !self.delegations.is_empty()
    }

    /// The `only` of each Guardrail, and the `to` of each Delegation that has one.
    pub fn audiences(&self) -> impl Iterator<Item = &Audience> {
        self.guardrails.all().map(|it| &it.only).chain(self.delegations.all().filter_map(|it| it.to.as_ref()))
    }

    pub fn clearance<'a>(&self, subject: &Subject, context: impl Into<Context<'a>>) -> Clearance<'_> {
        let context = context.into();
        if !self.has_audiences() {
            return Clearance::new(self, None, Vec::new(), context.at);
        }
        let mut starts = self.joined_sets(subject, context);
        starts.extend(self.graph.subject_node(subject));
        Clearance::new(self, subject.plain_id().cloned(), starts, context.at)
    }

    /// The clearance of somebody of whom only one external group is known.
    pub(crate) fn clearance_of_external(&self, name: &str, at: Moment) -> Clearance<'_> {
        Clearance::new(self, None, self.sets_listing(name).collect(), at)
    }

    /// A Guardrail that denies a check, whether or not any right would allow it.
    pub fn barrier(&self, question: &Tuple, context: Context) -> Option<&Arc<Guardrail>> {
        if self.guardrails.is_empty() {
            return None;
        }
        let places = self.sites.covering(self.graph.ids.find(&question.object)?);
        let mut binding = self.guardrails_along(&places).filter(|it| it.binds(&question.relation)).peekable();
        binding.peek()?;
        let clearance = self.clearance(&question.subject, context);
        binding.find(|guardrail| clearance.is_stopped_by(guardrail, &question.relation))
    }

    /// The Guardrail that denies a check which a right would allow. Its message goes with the denial.
    pub fn overriding(&self, question: &Tuple, context: Context) -> Option<&Arc<Guardrail>> {
        self.barrier(question, context).filter(|_| self.is_granted(question, context))
    }

    /// The Guardrails from which somebody may be exempt by another route than the one that gives them a right. Neither
    /// their id nor any one of their external groups then has that right alone.
    pub fn combining_guardrails(&self, relation: &Relation, object: &Id, at: Moment) -> Vec<&Arc<Guardrail>> {
        let mut binding = self.guardrails_over(object);
        binding.retain(|guardrail| guardrail.binds(relation) && guardrail.period.contains(at));
        if binding.is_empty() || binding.iter().any(|guardrail| guardrail.only.is_nobody()) {
            return Vec::new();
        }
        if self.external_grantees(relation, object, at).is_subset(&self.external_holders(relation, object, at))
            && self.reached_by_delegates(relation, object, at).delegations.is_empty()
        {
            binding.retain(|guardrail| !self.external_groups_in(&guardrail.only, at).is_empty());
        }
        binding
    }

    /// The external groups whose people are in an audience, at `at` or later, in order.
    pub fn external_groups_in(&self, audience: &Audience, at: Moment) -> Vec<&str> {
        let is_declared = |edge| self.declared_periods(edge).any(|period| period.rest(at).is_some());
        self.external_groups_under(self.groups_of(audience).collect(), is_declared).into_iter().collect()
    }

    /// The member sets of an audience's groups.
    pub(crate) fn groups_of(&self, audience: &Audience) -> impl Iterator<Item = Node> {
        audience.groups.iter().filter_map(|group| self.graph.node(group, &Relation::Member))
    }
}
