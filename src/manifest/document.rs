//! Picks our resources out of a file, and checks each by itself.

use std::{path::Path, sync::Arc};

use serde_json::Value;

use super::{Diagnostic, File, Node, Place, files, yaml};
use crate::{
    model::{Kind, Source},
    resource::{API_VERSION, FieldPath, GROUP, Resource, Seniority, Spec, did_you_mean, envelope_problems},
};

const MAX_FILE_MIB: u64 = 64;

pub struct Document {
    pub source: Source,
    pub namespace: Option<Arc<str>>,
    pub resource: Option<Resource>,
    pub place: Place,
    pub id_place: Place,
    pub references: Vec<(Source, Place)>,
    /// They count only if the resource is in the chosen namespace.
    pub problems: Vec<Diagnostic>,
    pub warnings: Vec<Diagnostic>,
}

/// How a file came to be read.
#[derive(Clone, Copy, PartialEq)]
pub enum Found {
    ByName,
    InFolder,
}

/// A file that was found in a folder, cannot be parsed and never mentions us is somebody else's.
pub fn read_file(path: &Path, found: Found, documents: &mut Vec<Document>, errors: &mut Vec<Diagnostic>) {
    let file = match files::read(path, MAX_FILE_MIB) {
        Ok(file) => Arc::new(file),
        Err(error) => return errors.push(error),
    };
    let parsed = yaml::parse(&file, |node| visit(&file, &node, documents, errors));
    if let Err(error) = parsed
        && (found == Found::ByName || file.text.replace('\0', "").contains(GROUP))
    {
        errors.push(error);
    }
}

fn visit(file: &Arc<File>, node: &Node, documents: &mut Vec<Document>, errors: &mut Vec<Diagnostic>) {
    let is_list = node.get("kind").and_then(Node::text).is_some_and(|kind| kind.ends_with("List"));
    if let Some(items) = node.items().or_else(|| node.get("items").filter(|_| is_list)?.items()) {
        // The patches and targets in other tools' lists mention our kinds, but have no metadata.
        for item in items.iter().filter(|item| is_list || item.get("metadata").is_some()) {
            visit(file, item, documents, errors);
        }
        return;
    }
    match kind_of(file, node) {
        Ok(Some(kind)) => match check(file, node, kind) {
            Ok(document) => documents.extend(document),
            Err(problems) => errors.extend(problems),
        },
        Ok(None) => {}
        Err(error) => errors.push(error),
    }
}

/// Gives nothing for another project's resource, and an error for what was meant to be ours.
fn kind_of(file: &Arc<File>, node: &Node) -> Result<Option<Kind>, Diagnostic> {
    let at = |field| node.place_of_value(file, &FieldPath::of(&[field]));
    let name = node.get("kind").and_then(Node::text).unwrap_or_default();
    let kind = Kind::ALL.into_iter().find(|kind| kind.as_str() == name);
    let version = node.get("apiVersion").and_then(Node::text);
    let group = version.map(|version| version.split('/').next().unwrap_or_default());
    let near = |group: &str| {
        group.len() < 20 && strsim::osa_distance(&group.to_lowercase(), GROUP) <= 2 || group == "thingward"
    };
    let is_ours = |(key, value): &(&Node, &Node)| key.text() == Some("apiVersion") && value.text() == Some(API_VERSION);
    match version {
        Some(API_VERSION) => kind.map(Some).ok_or_else(|| {
            let kinds = Kind::ALL.map(Kind::as_str);
            at("kind").report(format!("kind: {name:?} is not one of {}{}", kinds.join(", "), did_you_mean(name, kinds)))
        }),
        Some(version) if group.is_some_and(near) => {
            Err(at("apiVersion").report(format!("apiVersion: {version:?} is not known; did you mean {API_VERSION:?}?")))
        }
        None if kind.is_some() && node.get("metadata").is_some() => {
            Err(node.place(file).report(format!("apiVersion: is required, and should be {API_VERSION}")))
        }
        _ => match node.pairs().find(is_ours) {
            Some((key, _)) => {
                Err(key.place(file).report("duplicate key \"apiVersion\": put --- between two resources"))
            }
            None => Ok(None),
        },
    }
}

/// Gives nothing for a resource that is being deleted, which grants nothing on a cluster either.
fn check(file: &Arc<File>, node: &Node, kind: Kind) -> Result<Option<Document>, Vec<Diagnostic>> {
    let mut problems = Vec::new();
    let mut value = node.to_json(file, &mut problems);
    problems.extend(envelope_problems(&mut value).iter().map(|problem| node.report(file, problem)));
    let spec = value.get_mut("spec").map(Value::take);
    let metadata = &value["metadata"];
    if metadata.get("deletionTimestamp").is_some() {
        return Ok(None);
    }
    let name = metadata["name"].as_str();
    let source = Source::new(kind, name.unwrap_or("unnamed"));
    let spec = Spec::parse(&source, spec);
    if let Err(invalid) = &spec {
        problems.extend(invalid.problems.iter().map(|problem| node.report(file, problem)));
    }
    if name.is_none() {
        return Err(problems);
    }
    let place = |path: &FieldPath| node.place_of_value(file, path);
    let references = spec.as_ref().map_or_else(|invalid| invalid.references.clone(), Spec::references);
    let references = references.into_iter().map(|(path, named)| (named, place(&path))).collect();
    let warnings = spec.iter().flat_map(|spec| spec.warnings(&source.name));
    let warnings = warnings.map(|warning| node.report(file, &warning)).collect();
    let labels = serde_json::from_value(metadata["labels"].clone()).unwrap_or_default();
    Ok(Some(Document {
        namespace: metadata["namespace"].as_str().filter(|name| !name.is_empty()).map(Arc::from),
        resource: Some(Resource { labels, spec: spec.map_err(|_| String::new()), seniority: Seniority::default() }),
        place: place(&FieldPath::of(&["metadata", "name"])),
        id_place: place(&FieldPath::of(if node.get("spec").is_some() {
            &["spec", "id"]
        } else {
            &["metadata", "name"]
        })),
        source,
        references,
        problems,
        warnings,
    }))
}
