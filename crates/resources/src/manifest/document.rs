//! One Thingward resource in a file, checked without regard to the others.

use std::sync::Arc;

use serde_json::Value;
use thingward_engine::{Kind, Source};

use super::{Diagnostic, File, Node, Place};
use crate::{FieldPath, Problem, Resource, Seniority, Spec, Unsound, envelope_problems};

/// The most problems that are reported for one resource. Finding the position of each takes a search.
const MOST_PROBLEMS: usize = 100;
/// Kustomize leaves out a resource with this annotation.
pub const LOCAL_CONFIG: &str = "config.kubernetes.io/local-config";
/// The API server's limit on all annotations of a resource. Client-side apply keeps the whole resource in one.
const MOST_ANNOTATION_BYTES: usize = 256 << 10;
/// The most bytes that kubectl adds to that copy: the annotation's key, a namespace, and an empty map of annotations.
const APPLY_OVERHEAD: usize = 150;
const TOO_LARGE_FOR_CLIENT_SIDE: &str = "is too large for a plain `kubectl apply`, which copies it into an annotation: \
                                         apply it with `--server-side`, or use a selector or a Site in place of its lists";
const BEING_DELETED: &str = "the API server drops this field, so applying the file would bring the resource back: \
                             remove one or the other, or compare with `diff --live`";

pub struct Document {
    pub source: Source,
    pub namespace: Option<Arc<str>>,
    /// Whether it was copied from a cluster, which adds a namespace and a uid.
    pub has_uid: bool,
    pub is_local_config: bool,
    pub resource: Option<Resource>,
    pub place: Place,
    pub id_place: Place,
    pub references: Vec<(Source, Place)>,
    /// The resource's own errors, which count only if it is in the chosen namespace.
    pub problems: Vec<Diagnostic>,
    pub warnings: Vec<Diagnostic>,
    /// The parsed YAML, for locating problems that are found later. Users and Things are too numerous to keep it.
    node: Option<Node>,
}

fn placed(file: &Arc<File>, node: &Node, problems: &[Problem]) -> Vec<Diagnostic> {
    let mut placed: Vec<_> = problems.iter().take(MOST_PROBLEMS).map(|problem| node.report(file, problem)).collect();
    if problems.len() > MOST_PROBLEMS {
        placed.push(node.place(file).report(format!("and {} more in this resource", problems.len() - MOST_PROBLEMS)));
    }
    placed
}

impl Document {
    /// Checks one resource, and stores its problems in the result. Fails only if the resource has no name.
    pub fn check(file: &Arc<File>, node: &Node, kind: Kind) -> Result<Self, Vec<Diagnostic>> {
        let mut problems = Vec::new();
        let mut value = node.to_json(file, &mut problems);
        let mut misfits = envelope_problems(&mut value);
        let has_lists = matches!(kind, Kind::Group | Kind::Policy | Kind::Guardrail | Kind::Delegation);
        let is_too_large_to_annotate = has_lists && value.to_string().len() + APPLY_OVERHEAD > MOST_ANNOTATION_BYTES;
        let spec = value.get_mut("spec").map(Value::take);
        let metadata = &value["metadata"];
        if metadata.get("deletionTimestamp").is_some() {
            misfits.push(Problem::at(&["metadata", "deletionTimestamp"], BEING_DELETED));
        }
        let name = metadata["name"].as_str();
        let source = Source::new(kind, name.unwrap_or("unnamed"));
        let suspends = spec.as_ref().and_then(|spec| Spec::suspended_id(&source, spec));
        let id = Spec::raw_id(&source, spec.as_ref().unwrap_or(&Value::Null));
        let mut spec = Spec::parse(&source, spec);
        if let Err(invalid) = &mut spec {
            misfits.append(&mut invalid.problems);
        }
        problems.extend(placed(file, node, &misfits));
        if name.is_none() {
            return Err(problems);
        }
        let references = spec.as_ref().map_or_else(|invalid| invalid.references.clone(), Spec::references);
        let places = node.places_of_values(file, references.iter().map(|(path, _)| path));
        let mut warnings = spec.as_ref().map(|spec| spec.warnings(&source.name)).unwrap_or_default();
        if is_too_large_to_annotate {
            warnings.push(Problem::at(&["spec"], TOO_LARGE_FOR_CLIENT_SIDE));
        }
        let labels = serde_json::from_value(metadata["labels"].clone()).unwrap_or_default();
        let place = node.place_of_value(file, &FieldPath::of(&["metadata", "name"]));
        let id_place = match node.get("spec") {
            Some(_) => node.place_of_value(file, &FieldPath::of(&["spec", "id"])),
            None => place.clone(),
        };
        Ok(Self {
            namespace: metadata["namespace"].as_str().filter(|name| !name.is_empty()).map(Arc::from),
            has_uid: metadata.get("uid").is_some(),
            is_local_config: metadata["annotations"].get(LOCAL_CONFIG).is_some(),
            resource: Some(Resource {
                labels,
                spec: spec.map_err(|_| Unsound { why: String::new(), id }),
                suspends,
                seniority: Seniority::default(),
            }),
            place,
            id_place,
            source,
            references: references.into_iter().map(|(_, named)| named).zip(places).collect(),
            problems,
            warnings: placed(file, node, &warnings),
            node: if matches!(kind, Kind::User | Kind::Thing) { None } else { Some(node.clone()) },
        })
    }

    /// Locates problems that were found by comparing this resource with the others.
    pub fn report(&self, problems: &[Problem]) -> Vec<Diagnostic> {
        let mut diagnostics = match &self.node {
            Some(node) => placed(&self.place.file, node, problems),
            None => problems.iter().map(|problem| self.id_place.report(problem.to_string())).collect(),
        };
        self.name_if_rendered(&mut diagnostics);
        diagnostics
    }

    /// Prefixes messages with the resource's name if the file was rendered, since its line numbers help nobody.
    pub fn name_if_rendered(&self, diagnostics: &mut [Diagnostic]) {
        if self.place.file.rendered_from.is_some() {
            for diagnostic in diagnostics {
                diagnostic.message = format!("{}: {}", self.source, diagnostic.message);
            }
        }
    }
}
