//! Reports what is left out of a delegate's resources, each at its field.

use thingward_engine::Source;

use crate::{
    Catalog, FieldPath, Problem, Spec,
    catalog::delegates::{group_hint, problems_of_form},
};

impl Catalog {
    /// Whether a resource is a delegate's, be this catalog that delegate's own or its parent's.
    pub fn is_of_a_delegate(&self, source: &Source) -> bool {
        self.is_delegate || source.delegate().is_some()
    }

    pub(super) fn left_out_of_delegated(&self, source: &Source) -> Vec<Problem> {
        let Some(entry) = self.delegates.entry(source) else {
            let of_form =
                self.spec(source).zip(self.parent()).map(|(spec, parent)| problems_of_form(source, spec, parent));
            return of_form.unwrap_or_default();
        };
        let missing = |(path, named): &(FieldPath, Source)| {
            Problem::new(path.clone(), format!("{named} is not defined{}", group_hint([named])))
        };
        entry.outcome.outside.iter().cloned().chain(entry.outcome.missing.iter().map(missing)).collect()
    }

    /// Reports the subjects of one of the parent's own Policies that name a namespace.
    pub(in crate::catalog) fn namespaces_in_subjects(&self, source: &Source) -> Vec<Problem> {
        let Some(Spec::Policy(spec)) = self.spec(source) else { return Vec::new() };
        let problem = |(index, _)| {
            let path = FieldPath::of(&["spec", "subjects"]).index(index).field("namespace");
            Problem::new(
                path,
                "this subject is left out, since only a namespace whose Authorizer has a `parent` may name another",
            )
        };
        spec.subjects.iter().enumerate().filter(|(_, subject)| subject.namespace.is_some()).map(problem).collect()
    }
}
