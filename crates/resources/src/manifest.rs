//! Loads resources from files, with the position of each resource and of every problem.

mod contents;
mod diagnostic;
mod document;
mod files;
mod find;
mod guardrails;
mod home;
mod json;
mod kubectl_mismatch;
mod kustomize;
mod layout;
mod mention;
mod node;
mod pick;
mod reading;
mod remarks;
mod scalar;
mod spreadsheet;
#[cfg(test)]
mod tests;
mod text;
mod unrendered;
pub mod write;
mod yaml;

use std::{
    collections::{HashMap, HashSet},
    mem::take,
};

pub use contents::Contents;
pub use diagnostic::{Diagnostic, Place};
use document::Document;
pub use files::{read, read_spreadsheet};
pub use find::{VolumeCopies, files_ending_in};
pub use home::Home;
pub use node::Node;
use reading::Reading;
pub use reading::{IfEmpty, Input, find};
pub use spreadsheet::{Row, RowPlace, Table};
pub use text::File;
use thingward_common::did_you_mean;
use thingward_engine::{Index, Kind, Moment, SelfRegistration, Source};
pub use yaml::parse;

use crate::{AuthorizerSpec, Catalog, Fault, Resource, Seniority, Spec};

/// The number of problems that get a "did you mean" hint. Each hint takes a search through every name.
const MOST_HINTS: usize = 100;

/// The name of the Authorizer that is assumed when the files have none. No resource can have it.
pub const IMPLIED_AUTHORIZER: &str = "(implied)";

/// The resources of one namespace, and of its delegates.
#[derive(Default)]
pub struct Manifests {
    pub catalog: Catalog,
    pub places: HashMap<Source, Place>,
    /// The problems that make the manifests unusable.
    pub errors: Vec<Diagnostic>,
    /// Unresolved references, bad parents, and rules with no effect. Everything else still applies, as on a cluster.
    pub ineffective: Vec<Diagnostic>,
    /// Findings that are valid, but probably not what the author meant.
    pub warnings: Vec<Diagnostic>,
    /// Findings that are valid, but worth a second look. They matter only in a review.
    pub advice: Vec<Diagnostic>,
    pub home: Home,
    /// How many resources are in other namespaces than the chosen one.
    pub in_other_namespaces: usize,
    pub contents: Contents,
}

impl Manifests {
    /// Loads and checks the inputs. If `namespace` is given, resources that name another one are skipped.
    pub fn load(inputs: &[Input], namespace: Option<&str>, if_empty: IfEmpty) -> Self {
        let Reading { mut documents, errors, warnings, contents, .. } = Reading::of(inputs, if_empty);
        let mut manifests = Self { errors, warnings, contents, ..Self::default() };
        let found = documents.len();
        match home::keep_one(&mut documents, namespace) {
            Ok(home) => {
                manifests.home = home;
                manifests.in_other_namespaces = found - documents.len();
            }
            Err(error) => manifests.errors.push(error),
        }
        documents.retain_mut(|document| manifests.admit(document));
        manifests.imply_authorizers(&documents, namespace);
        manifests.catalog.settle();
        for document in &documents {
            manifests.judge(document);
        }
        manifests.lint(&documents);
        for error in &mut manifests.errors {
            mention::point_out_template(error);
        }
        manifests.errors.sort_by(Diagnostic::by_place);
        manifests
    }

    /// Adds a document to the catalog. Returns false, and reports it, if its kind and name are already taken.
    fn admit(&mut self, document: &mut Document) -> bool {
        for (own, all) in
            [(take(&mut document.problems), &mut self.errors), (take(&mut document.warnings), &mut self.warnings)]
        {
            let start = all.len();
            all.extend(own);
            document.name_if_rendered(&mut all[start..]);
        }
        if let Some(first) = self.places.get(&document.source) {
            let message = format!("{} is defined twice: first at {first}", document.source);
            self.errors.push(document.place.report(message));
            return false;
        }
        self.places.insert(document.source.clone(), document.place.clone());
        if let Some(resource) = document.resource.take() {
            self.catalog.insert(&document.source, resource);
        }
        true
    }

    /// Adds an Authorizer to each namespace whose files have none, as is common. The parent's grants only what every
    /// Authorizer grants, and a delegate's agrees.
    fn imply_authorizers(&mut self, documents: &[Document], namespace: Option<&str>) {
        let implied = Source::new(Kind::Authorizer, IMPLIED_AUTHORIZER);
        let resource = |spec: AuthorizerSpec| Resource {
            labels: Default::default(),
            spec: Ok(Spec::Authorizer(spec.into())),
            suspends: None,
            seniority: Seniority::default(),
        };
        if self.catalog.authorizer().is_none() {
            let spec = AuthorizerSpec { self_registration: SelfRegistration::Runtime, ..AuthorizerSpec::default() };
            self.catalog.insert(&implied, resource(spec));
        }
        let home = if let Home::Named(name) | Home::Added(name) = &self.home { Some(&**name) } else { namespace };
        let sources = || documents.iter().map(|document| &document.source);
        let agreeing =
            HashSet::<_>::from_iter(sources().filter(|it| it.kind == Kind::Authorizer).filter_map(Source::delegate));
        for delegate in sources().filter_map(Source::delegate).filter(|delegate| !agreeing.contains(delegate)) {
            let spec = AuthorizerSpec::of_delegate(home.unwrap_or("which these files do not name"));
            self.catalog.insert(&implied.in_delegate(delegate), resource(spec));
        }
    }

    fn judge(&mut self, document: &Document) {
        let source = &document.source;
        // The catalog reports what a delegate names, since some of those names are the parent's.
        let references = if self.catalog.is_of_a_delegate(source) { &[][..] } else { &document.references };
        for (named, place) in references.iter().filter(|(named, _)| !self.places.contains_key(named)) {
            let hint =
                if self.ineffective.len() < MOST_HINTS { nearest(named, self.places.keys()) } else { String::new() };
            self.ineffective.push(place.report(format!("{source} names {named}, which is not defined{hint}")));
        }
        self.ineffective.extend(document.report(&self.catalog.hidden_rules(source)));
        match self.catalog.verdict(source).and_then(|verdict| verdict.fault) {
            None | Some(Fault::Invalid(_) | Fault::Unresolved(..)) => {}
            Some(Fault::InvalidGuardrail(_) | Fault::UnresolvedInGuardrail(..) | Fault::UnlistedActions(_)) => {}
            Some(Fault::UnresolvedInDelegation(..) | Fault::OutsideDelegation(..) | Fault::NamespaceInSubject(_)) => {}
            Some(Fault::IdConflict { id, holder }) => {
                let first = self.places.get(&holder).map(|place| format!(" at {place}")).unwrap_or_default();
                let message = format!("{source} claims the id {id}, which belongs to {holder}{first}");
                self.errors.push(document.id_place.report(message));
            }
            // Everything else still applies, as it would on a cluster.
            Some(fault @ (Fault::Cycle | Fault::TooDeep | Fault::OverQuota)) => {
                self.ineffective.push(document.place.report(format!("{source}: {fault}")));
            }
            Some(fault) => self.errors.push(document.place.report(format!("{source}: {fault}"))),
        }
    }

    fn lint(&mut self, documents: &[Document]) {
        let now = Moment::now();
        for document in documents {
            // An invalid resource has no id or labels, so what refers to it would seem wrong too.
            if self.errors.is_empty() {
                self.warnings.extend(document.report(&self.catalog.likely_mistakes(&document.source)));
            }
            self.advice.extend(document.report(&self.catalog.advice(&document.source, now)));
        }
        if let Home::Named(namespace) = &self.home
            && let Some(stray) = documents.iter().find(|document| document.namespace.is_none())
        {
            let message = format!("{} names no namespace, while others name {namespace}", stray.source);
            self.advice.push(stray.place.report(message));
        }
    }

    /// Returns the index of these manifests with no runtime grants. Expired tuples are present, but grant nothing.
    pub fn index(&self) -> Index {
        Index::of(self.catalog.declarations(), [])
    }
}

/// Returns a "did you mean" clause with the closest name of the same kind, or an empty string.
pub fn nearest<'a>(missing: &Source, known: impl IntoIterator<Item = &'a Source>) -> String {
    did_you_mean(&missing.name, known.into_iter().filter(|it| it.kind == missing.kind).map(|it| &*it.name))
}
