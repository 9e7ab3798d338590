//! The statuses in a delegate's namespace, which follow from what its parent reports.

use thingward_engine::{Kind, Source};
use thingward_resources::{Status, Verdict};

use super::{conditions::kstatus, parent::Standing, view::View};
use crate::{
    namespace::Generation,
    observation::Object,
    reason::{Progress, Reason},
};

/// Computes the status of any resource of a delegate's, or returns `None` if the parent's report is yet to come.
pub fn status(view: &View, source: &Source, object: &Object, verdict: &Verdict) -> Option<(Status, Progress)> {
    let catalog = &view.known.catalog;
    let (parent, own) = (catalog.parent().filter(|_| view.known.is_listed)?, view.namespace);
    let may_count = matches!(source.kind, Kind::Policy | Kind::Group) || catalog.authorizer() == Some(source);
    let is_leaving =
        catalog.authorizer().and_then(|it| view.known.objects.get(it)).is_some_and(|it| it.is_being_deleted);
    let mut members = None;
    let progress =
        match view.parent.standing {
            _ if !may_count => Progress::from(verdict.fault.as_ref()?),
            _ if is_leaving => Reason::NotDelegated
                .because("nothing here counts, because this namespace's Authorizer is being deleted"),
            Standing::Unknown => return None,
            Standing::ParentNotWatched => Reason::NotDelegated
                .because(format!("the operator that serves {own} does not watch its parent, {parent}")),
            Standing::NotDelegated => Reason::NotDelegated
                .because(format!("nothing here counts, because no Delegation in {parent} names {own}")),
            Standing::Delegated => {
                let outcome = view.parent.outcomes.get(source).filter(|it| it.generation == Generation::of(object))?;
                members = outcome.members;
                outcome.progress.clone()
            }
        };
    let status = Status {
        observed_generation: object.generation,
        conditions: kstatus(&progress, object, view.now),
        users: members.map(|members| members.users as i64),
        ..Status::default()
    };
    Some((status, progress))
}
