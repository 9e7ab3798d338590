//! From files to resources, with the place of each and of every problem.

mod diagnostic;
mod document;
mod files;
mod node;
mod scalar;
mod text;
mod yaml;

use std::{
    collections::{BTreeSet, HashMap},
    path::PathBuf,
    sync::Arc,
};

pub use diagnostic::{Diagnostic, Place, printable};
use document::{Document, Found};
pub use files::{find, read, read_spreadsheet};
pub use node::Node;
pub use scalar::to_yaml;
pub use text::File;
pub use yaml::parse;

use crate::{
    model::{Effect, Fact, Kind, Ledger, SelfRegistration, Source},
    resource::{AuthorizerSpec, Catalog, Resource, Seniority, Spec, Trouble, did_you_mean},
};

/// The search for a near name reads every name, so only this many problems get one.
const MOST_HINTS: usize = 100;

/// The resources of one namespace.
#[derive(Default)]
pub struct Manifests {
    pub catalog: Catalog,
    pub places: HashMap<Source, Place>,
    /// What makes the manifests unfit to answer from.
    pub errors: Vec<Diagnostic>,
    /// References to resources that are not here. The rest is granted, as it would be on a cluster.
    pub unresolved: Vec<Diagnostic>,
    /// What is legal, and probably wrong.
    pub warnings: Vec<Diagnostic>,
}

impl Manifests {
    /// Reads files, folders and `-`. With `namespace`, resources that name another one are passed over.
    pub fn load(paths: &[PathBuf], namespace: Option<&str>) -> Self {
        let mut manifests = Self::default();
        let mut documents = manifests.read(paths);
        manifests.keep_one_namespace(&mut documents, namespace);
        let mut kept = Vec::new();
        for mut document in documents {
            manifests.errors.append(&mut document.problems);
            manifests.warnings.append(&mut document.warnings);
            if let Some(first) = manifests.places.get(&document.source) {
                let message = format!("{} is defined twice: first at {first}", document.source);
                manifests.errors.push(document.place.report(message));
                continue;
            }
            manifests.places.insert(document.source.clone(), document.place.clone());
            if let Some(resource) = document.resource.take() {
                manifests.catalog.insert(&document.source, resource);
            }
            kept.push(document);
        }
        manifests.imply_authorizer();
        manifests.catalog.settle();
        for document in &kept {
            manifests.judge(document);
        }
        manifests.errors.sort_by(Diagnostic::by_place);
        manifests
    }

    fn read(&mut self, paths: &[PathBuf]) -> Vec<Document> {
        let mut documents = Vec::new();
        let mut seen = HashMap::new();
        for path in paths {
            let errors = self.errors.len();
            let files = find(path, &mut self.errors);
            let mut ours = 0;
            for file in &files {
                // A file that is reached twice, by two paths or through a link, is still one file.
                ours += *seen.entry(file.canonicalize().unwrap_or_else(|_| file.clone())).or_insert_with(|| {
                    let before = documents.len();
                    let found = if file == path { Found::ByName } else { Found::InFolder };
                    document::read_file(file, found, &mut documents, &mut self.errors);
                    documents.len() - before
                });
            }
            if ours == 0 && self.errors.len() == errors && path.as_os_str() != "/dev/null" {
                let message = "holds no resource with apiVersion thingward.dev/v1alpha1 in a .yaml, .yml or .json file";
                self.errors.push(Diagnostic::about(path, message));
            }
        }
        documents
    }

    fn keep_one_namespace(&mut self, documents: &mut Vec<Document>, wanted: Option<&str>) {
        let named: BTreeSet<Arc<str>> = documents.iter().filter_map(|document| document.namespace.clone()).collect();
        let list = named.iter().map(|name| printable(name)).collect::<Vec<_>>().join(", ");
        let Some(last) = documents.iter().rfind(|document| document.namespace.is_some()) else { return };
        let place = last.place.clone();
        documents.retain(|it| wanted.zip(it.namespace.as_deref()).is_none_or(|(wanted, own)| wanted == own));
        let message = match wanted {
            None if named.len() > 1 => format!("the resources are in several namespaces ({list}): choose one with -n"),
            Some(wanted) if documents.is_empty() => {
                format!("no resource is in the namespace {wanted:?}, only in {list}")
            }
            _ => return,
        };
        self.errors.push(place.report(message));
        documents.clear();
    }

    /// Files often leave the Authorizer out. Assume only what every Authorizer grants.
    fn imply_authorizer(&mut self) {
        if self.catalog.authorizer().is_none() {
            let spec = AuthorizerSpec { self_registration: SelfRegistration::Runtime, ..AuthorizerSpec::default() };
            let resource = Resource {
                labels: Default::default(),
                spec: Ok(Spec::Authorizer(spec.into())),
                seniority: Seniority::default(),
            };
            self.catalog.insert(&Source::new(Kind::Authorizer, "(implied)"), resource);
        }
    }

    fn judge(&mut self, document: &Document) {
        let source = &document.source;
        for (named, place) in document.references.iter().filter(|(named, _)| !self.places.contains_key(named)) {
            let hint =
                if self.unresolved.len() < MOST_HINTS { nearest(named, self.places.keys()) } else { String::new() };
            self.unresolved.push(place.report(format!("{source} names {named}, which is not defined{hint}")));
        }
        match self.catalog.verdict(source).and_then(|verdict| verdict.trouble) {
            None | Some(Trouble::Invalid(_) | Trouble::Unresolved(..)) => {}
            Some(Trouble::IdConflict { id, holder }) => {
                let first = self.places.get(&holder).map(|place| format!(" at {place}")).unwrap_or_default();
                let message = format!("{source} claims the id {id}, which belongs to {holder}{first}");
                self.errors.push(document.id_place.report(message));
            }
            Some(trouble) => self.errors.push(document.place.report(format!("{source}: {trouble}"))),
        }
    }

    /// What a store would hold with these manifests and no runtime grant. Expired tuples are there, but not honoured.
    pub fn ledger(&self) -> Ledger {
        let mut ledger = Ledger::default();
        for declaration in self.catalog.declarations() {
            if let Effect::Tuple(tuple, _) = &declaration.effect {
                ledger.insert(&Fact::Tuple(tuple.clone()));
            }
            ledger.insert(&Fact::Declared(declaration));
        }
        ledger
    }
}

/// A clause that offers the nearest name of the same kind.
pub fn nearest<'a>(missing: &Source, known: impl IntoIterator<Item = &'a Source>) -> String {
    did_you_mean(&missing.name, known.into_iter().filter(|it| it.kind == missing.kind).map(|it| &*it.name))
}
