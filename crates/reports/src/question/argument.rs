//! Users, things, groups and sites as they are named on the command line.

use std::{fmt, str::FromStr};

use anyhow::{Result, anyhow, bail};
use thingward_api::internal;
use thingward_common::did_you_mean;
use thingward_engine::{Id, Index, Kind, Malformed, Relation, Source, Subject, Tuple};
use thingward_resources::manifest::nearest;

use crate::session::Session;

/// A subject or an object, named by its resource or its id.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Argument {
    Resource(Source),
    Id(Id),
    /// `ID#member`: the members of a group that only the platform knows.
    Members(Id),
}

impl FromStr for Argument {
    type Err = Malformed;

    fn from_str(text: &str) -> Result<Self, Malformed> {
        let id = match text.split_once('/') {
            None => text,
            Some(("id", id)) => id,
            Some((prefix, _)) => {
                let source = text.parse().ok().filter(|source: &Source| Kind::WITH_ID.contains(&source.kind));
                let hint = did_you_mean(
                    prefix,
                    ["user", "thing", "group", "site"].into_iter().filter(|known| *known != prefix),
                );
                let rule = format!(
                    "should be user/NAME, thing/NAME, group/NAME, site/NAME, or id/ and an id that holds a slash{hint}"
                );
                return source.map(Self::Resource).ok_or_else(|| Malformed::new(text, rule));
            }
        };
        id.strip_suffix("#member").map_or_else(|| id.parse().map(Self::Id), |group| group.parse().map(Self::Members))
    }
}

impl fmt::Display for Argument {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Resource(source) => source.fmt(f),
            Self::Id(id) => f.write_str(&spelling(id)),
            Self::Members(id) => write!(f, "{}#member", spelling(id)),
        }
    }
}

/// Spells an id for the command line, so that it cannot be taken for a resource or for the word "everybody".
pub fn spelling(id: &Id) -> String {
    if id.as_str().contains('/') || id.as_str() == "everybody" { format!("id/{id}") } else { id.to_string() }
}

/// Names an id by its resource, or else spells it.
pub(crate) fn name_in(index: &Index, id: &Id) -> String {
    index.resource_of(id).map_or_else(|| spelling(id), |source| source.to_string())
}

impl Session {
    /// Resolves an argument to a subject. A Group stands for its members, as it does in a Policy.
    pub async fn subject(&self, argument: &Argument) -> Result<Subject> {
        match argument {
            Argument::Members(id) => Ok(Subject::members_of(id)),
            Argument::Resource(Source { kind: Kind::Group, .. }) => Ok(Subject::members_of(&self.id(argument).await?)),
            _ => Ok(Subject::from(&self.id(argument).await?)),
        }
    }

    pub async fn id(&self, argument: &Argument) -> Result<Id> {
        match argument {
            Argument::Members(id) => bail!("only a subject can be a group's members: write {id} without #member"),
            Argument::Resource(source) => {
                self.resolve(std::slice::from_ref(source)).await?.pop().flatten().ok_or_else(|| {
                    let hint = nearest(source, self.places.keys());
                    let hint = if hint.is_empty() { ": check the name and the namespace" } else { &hint };
                    anyhow!(Malformed(format!("there is no {source}{hint}")))
                })
            }
            Argument::Id(id) => {
                if let Some(warning) = id.case_warning() {
                    (self.note)("warning", &warning);
                }
                if let Some(namesake) = self.namesake(id).await? {
                    let advice = format!("{id} is taken as an id: write {namesake} for the resource of that name");
                    (self.note)("note", &advice);
                }
                Ok(id.clone())
            }
        }
    }

    /// Returns a resource whose name is `id` but whose id is another, which the user may have meant.
    pub async fn namesake(&self, id: &Id) -> Result<Option<Source>> {
        let sources = Kind::WITH_ID.map(|kind| Source::new(kind, id.as_str()));
        let namesakes = Vec::from_iter(sources.clone().into_iter().zip(self.resolve(&sources).await?));
        if namesakes.iter().any(|(_, theirs)| theirs.as_ref() == Some(id)) {
            return Ok(None);
        }
        Ok(namesakes.into_iter().find(|(_, id)| id.is_some()).map(|(namesake, _)| namesake))
    }

    async fn resolve(&self, sources: &[Source]) -> Result<Vec<Option<Id>>> {
        let request = internal::ResolveRequest {
            resources: sources.iter().map(|it| format!("{}/{}", it.kind, it.name)).collect(),
        };
        let ids = self.ask(request).await?.ids;
        Ok(ids.iter().map(|id| Id::of_group(id).ok()).collect())
    }
}

/// A question about a right, before its names are resolved to ids.
#[derive(Clone)]
pub struct Question {
    pub subject: Argument,
    pub relation: Relation,
    pub object: Argument,
}

impl Question {
    pub async fn resolve(&self, session: &Session) -> Result<Tuple> {
        let subject = session.subject(&self.subject).await?;
        Ok(Tuple::new(&session.id(&self.object).await?, self.relation.clone(), subject))
    }
}

impl fmt::Display for Question {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {} {}", self.subject, self.relation, self.object)
    }
}
