//! Draws who reaches what.

mod arrows;

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use anyhow::Result;
use serde_json::json;
use thingward_api::internal::CopyRequest;
use thingward_common::{lines, printable};
use thingward_engine::{Id, Index, Kind, Moment, Relation, Source, Tuple};

use crate::{
    question::{
        argument::{Argument, spelling},
        external,
    },
    session::Session,
};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[serde(rename_all = "lowercase")]
enum Shape {
    External,
    User,
    Group,
    Site,
    Thing,
    Guardrail,
    Delegation,
}

impl Shape {
    fn of(kind: Kind) -> Self {
        match kind {
            Kind::User => Self::User,
            Kind::Group => Self::Group,
            Kind::Site => Self::Site,
            Kind::Guardrail => Self::Guardrail,
            Kind::Delegation => Self::Delegation,
            Kind::Thing | Kind::Authorizer | Kind::Policy | Kind::Role => Self::Thing,
        }
    }
}

/// A node of the graph. Nodes are drawn in the order of these fields.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Node {
    shape: Shape,
    label: String,
    id: Id,
}

/// A graph of access: its nodes in drawing order, and the relations on each arrow from a subject to an object.
pub struct Picture {
    nodes: Vec<Node>,
    arrows: BTreeMap<(usize, usize), BTreeSet<Relation>>,
}

impl Picture {
    /// Draws the whole state, or only the paths through one id.
    pub async fn of(session: &Session, around: Option<&Argument>) -> Result<Self> {
        let request =
            CopyRequest { declarations: true, grants: true, groups: false, deletions: true, may_be_stale: true };
        let copy = session.copy(request).await?;
        let at = copy.at;
        let index = copy.into_index();
        let mut tuples = Vec::from_iter(index.placements().map(|(id, site)| Tuple::placement(id, site)));
        tuples.extend(index.granted(at));
        let mut names =
            HashMap::from_iter(index.names().map(|(id, source)| (id.clone(), printable(&source.to_string()))));
        let mut external_groups = HashSet::new();
        for member in index.directives.external_members() {
            let stand_in = Id::unchecked(&external::in_words(&member.name));
            tuples.push(Tuple::new(&member.group, Relation::Member, &stand_in));
            names.insert(stand_in.clone(), stand_in.as_str().into());
            external_groups.insert(stand_in);
        }
        let mut objects: HashMap<&str, Vec<&Id>> = HashMap::new();
        index.guarded_ids().for_each(|(id, name)| objects.entry(name).or_default().push(id));
        for guardrail in index.guardrails.all().filter(|guardrail| guardrail.period.contains(at)) {
            // No id has a space.
            let stand_in = Id::unchecked(&format!("the {}", guardrail.source()));
            tuples.extend(arrows::of_guardrail(
                guardrail,
                &stand_in,
                objects.get(&*guardrail.name).map_or(&[], Vec::as_slice),
            ));
            names.insert(stand_in, guardrail.source().to_string());
        }
        for delegation in index.delegations.all() {
            let stand_in = Id::unchecked(&format!("the {}", delegation.source()));
            tuples.extend(arrows::of_delegation(delegation, &stand_in));
            names.insert(stand_in, delegation.source().to_string());
        }
        tuples.extend(arrows::of_delegates(&index, at));
        let groups = tuples.iter().flat_map(|it| [&it.object, &it.subject.id]);
        names.extend(groups.filter_map(|id| Some((id.clone(), index.delegates_group(id)?.to_string()))));
        // Every User is in `users`, which would only add an arrow to each.
        tuples.retain(|tuple| tuple.object.as_str() != Id::USERS && !tuple.is_about_registration());
        if let Some(centre) = around {
            session.note_unknown(&[centre]).await;
            let centre = session.subject(centre).await?.id;
            tuples = through(&tuples, &centre);
            let drawn: HashSet<_> =
                tuples.iter().flat_map(|it| [&it.object, &it.subject.id]).chain([&centre]).collect();
            names.retain(|id, _| drawn.contains(id));
        }
        Ok(Self::new(&tuples, &names, &external_groups))
    }

    fn new(tuples: &[Tuple], names: &HashMap<Id, String>, external_groups: &HashSet<Id>) -> Self {
        let index = Index::of_tuples(tuples);
        let mut shapes: HashMap<&Id, Shape> = HashMap::new();
        for Tuple { object, subject, .. } in tuples {
            let kind = |id| index.implied_kind(id, Moment::DAWN);
            shapes.insert(object, kind(object).map_or(Shape::Thing, Shape::of));
            let as_subject = if subject.relation.is_some() { Shape::Group } else { Shape::User };
            shapes.entry(&subject.id).or_insert(as_subject);
        }
        for (id, name) in names {
            let shape = name.parse().map_or(Shape::Thing, |source: Source| Shape::of(source.kind));
            shapes.insert(id, if external_groups.contains(id) { Shape::External } else { shape });
        }
        let label = |id: &Id| names.get(id).cloned().unwrap_or_else(|| spelling(id));
        let mut nodes: Vec<_> =
            shapes.into_iter().map(|(id, shape)| Node { shape, label: label(id), id: id.clone() }).collect();
        nodes.sort();
        let numbers: HashMap<&Id, usize> = nodes.iter().map(|node| &node.id).zip(0..).collect();
        let mut arrows: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
        for tuple in tuples {
            arrows
                .entry((numbers[&tuple.subject.id], numbers[&tuple.object]))
                .or_default()
                .insert(tuple.relation.clone());
        }
        Self { nodes, arrows }
    }

    /// Returns each arrow's ends and label. A site's arrow to its contents is separate from rights, and has no label.
    fn labelled_arrows(&self) -> impl Iterator<Item = (usize, usize, Option<String>)> {
        self.arrows.iter().flat_map(|(&(from, to), relations)| {
            let (tree, rights): (Vec<_>, Vec<_>) = relations.iter().partition(|it| **it == Relation::Parent);
            let tree = tree.first().map(|_| (from, to, None));
            tree.into_iter().chain((!rights.is_empty()).then(|| (from, to, Some(Relation::list(rights)))))
        })
    }

    pub fn mermaid(&self) -> String {
        let inert =
            |c: char| if c.is_ascii_alphanumeric() || "-/.".contains(c) { c.into() } else { format!("#{};", c as u32) };
        let nodes = self.nodes.iter().enumerate().map(|(number, Node { shape, label, .. })| {
            let (open, close) = match shape {
                Shape::External => (">", "]"),
                Shape::User => ("([", "])"),
                Shape::Group => ("{{", "}}"),
                Shape::Site => ("[[", "]]"),
                Shape::Thing => ("[", "]"),
                Shape::Guardrail => ("[/", "/]"),
                Shape::Delegation => ("[\\", "\\]"),
            };
            format!("  n{number}{open}\"{}\"{close}", label.chars().map(inert).collect::<String>())
        });
        let arrows = self.labelled_arrows().map(|(from, to, label)| match label {
            Some(label) => format!("  n{from} -->|{label}| n{to}"),
            None => format!("  n{from} -.-> n{to}"),
        });
        format!("flowchart LR\n{}", lines(nodes.chain(arrows)))
    }

    pub fn dot(&self) -> String {
        let nodes = self.nodes.iter().enumerate().map(|(number, Node { shape, label, .. })| {
            let (shape, fill) = match shape {
                Shape::External => ("cds", "#fce7f3"),
                Shape::User => ("ellipse", "#dbeafe"),
                Shape::Group => ("hexagon", "#fef3c7"),
                Shape::Site => ("folder", "#ede9fe"),
                Shape::Thing => ("box", "#dcfce7"),
                Shape::Guardrail => ("octagon", "#fee2e2"),
                Shape::Delegation => ("tab", "#cffafe"),
            };
            let label = label.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;");
            format!("  n{number} [label=\"{label}\", shape={shape}, fillcolor=\"{fill}\"]")
        });
        let arrows = self.labelled_arrows().map(|(from, to, label)| match label {
            Some(label) => format!("  n{from} -> n{to} [label=\"{label}\"]"),
            None => format!("  n{from} -> n{to} [style=dashed]"),
        });
        let style = "  rankdir=LR\n  node [fontname=Helvetica, style=filled]\n  edge [fontname=Helvetica, fontsize=11]";
        format!("digraph access {{\n{style}\n{}}}\n", lines(nodes.chain(arrows)))
    }

    pub fn json(&self) -> serde_json::Value {
        let nodes = self.nodes.iter().map(|Node { shape, label, id }| json!({"id": id, "label": label, "kind": shape}));
        let edges = self.arrows.iter().map(|(&(from, to), relations)| {
            json!({"subject": self.nodes[from].id, "object": self.nodes[to].id, "relations": relations})
        });
        json!({"nodes": nodes.collect::<Vec<_>>(), "edges": edges.collect::<Vec<_>>()})
    }
}

/// Returns the tuples on the paths that lead to `centre` or from it.
fn through(tuples: &[Tuple], centre: &Id) -> Vec<Tuple> {
    type End = fn(&Tuple) -> &Id;
    let (object, subject): (End, End) = (|tuple| &tuple.object, |tuple| &tuple.subject.id);
    let mut found = Vec::new();
    for (near, far) in [(object, subject), (subject, object)] {
        let mut unvisited: HashMap<&Id, Vec<&Tuple>> = HashMap::new();
        for tuple in tuples {
            unvisited.entry(near(tuple)).or_default().push(tuple);
        }
        let mut stack = vec![centre];
        while let Some(id) = stack.pop() {
            let next = unvisited.remove(id).unwrap_or_default();
            stack.extend(next.iter().map(|tuple| far(tuple)));
            found.extend(next.into_iter().cloned());
        }
    }
    found
}
