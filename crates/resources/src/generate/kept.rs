//! The names, ids and keys from an earlier run, which `--keep` preserves, and how rows are named given those.

use std::{collections::HashMap, path::PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde::Deserialize;
use serde_json::Value;
use thingward_engine::{Kind, Malformed};

use super::{
    naming::{self, SITE_ID_PREFIX},
    path::text_of,
};
use crate::manifest::{self, write::slug};

/// The annotation that holds a Site's path, by which a later run recognizes it.
pub const PATH: &str = "thingward.dev/path";
const MAX_FILE_MIB: u64 = 1024;

/// The fields of a resource, or of a List of resources, that are kept.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Document {
    kind: String,
    metadata: Metadata,
    spec: Spec,
    items: Vec<Document>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Metadata {
    name: String,
    annotations: HashMap<String, String>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Spec {
    id: Option<String>,
    owner: Option<String>,
    parent: Option<String>,
    keys: Option<Vec<Value>>,
}

#[derive(Clone)]
pub struct Site {
    pub name: String,
    pub id: String,
    pub parent: Option<String>,
}

/// The names and ids of either the Users or the Things.
#[derive(Default)]
struct Entities {
    names_by_id: HashMap<String, String>,
    ids_by_name: HashMap<String, String>,
    keys_by_id: HashMap<String, Vec<Value>>,
}

#[derive(Default)]
pub struct Kept {
    users: Entities,
    things: Entities,
    /// The name of each Thing's owner, by the Thing's id.
    owners: HashMap<String, String>,
    /// Each Site by its name, and whether it has a path.
    sites: HashMap<String, (Site, bool)>,
    site_names_by_path: HashMap<String, String>,
}

impl Kept {
    pub fn read(paths: &[PathBuf]) -> Result<Self> {
        let mut kept = Self::default();
        for path in paths {
            let file = manifest::read(path, MAX_FILE_MIB).map_err(|error| anyhow!("{error}"))?;
            let mut found = 0;
            for document in serde_yaml::Deserializer::from_str(&file.text) {
                let taken =
                    Option::deserialize(document).map_err(Into::into).and_then(|it| kept.add(it.unwrap_or_default()));
                found += taken.with_context(|| format!("{} cannot be kept", file.name))?;
            }
            ensure!(
                found > 0,
                "{} has no User, Thing or Site to keep. If the output goes to that file, the shell has emptied it: \
                 restore it, and write to another",
                file.name
            );
        }
        Ok(kept)
    }

    /// Records a resource, or the items of a List, and returns how many resources it recorded.
    fn add(&mut self, Document { kind, metadata, spec, items }: Document) -> Result<usize> {
        let Metadata { name, mut annotations } = metadata;
        let id = spec.id.unwrap_or_else(|| name.clone());
        let entities = match kind.as_str() {
            "User" => &mut self.users,
            "Thing" => {
                self.owners.extend(spec.owner.map(|owner| (id.clone(), owner)));
                &mut self.things
            }
            "Site" => {
                let path = annotations.remove(PATH);
                let site = Site { name: name.clone(), id, parent: spec.parent };
                self.sites.insert(name.clone(), (site, path.is_some()));
                return path.map_or(Ok(1), |path| insert_once(&mut self.site_names_by_path, &path, &name).map(|()| 1));
            }
            _ if spec.keys.is_some() => bail!("{name:?} has keys, but its kind {kind:?} is neither User nor Thing"),
            _ => return items.into_iter().map(|item| self.add(item)).sum(),
        };
        insert_once(&mut entities.names_by_id, &id, &name)?;
        insert_once(&mut entities.ids_by_name, &name, &id)?;
        entities.keys_by_id.extend(spec.keys.filter(|keys| !keys.is_empty()).map(|keys| (id, keys)));
        Ok(1)
    }

    fn entities(&self, kind: Kind) -> &Entities {
        if kind == Kind::User { &self.users } else { &self.things }
    }

    pub fn keys(&self, kind: Kind, id: &str) -> Option<&[Value]> {
        self.entities(kind).keys_by_id.get(id).map(Vec::as_slice)
    }

    /// Returns the name for a User or Thing. `wish` is the name that its row asks for.
    pub fn name(&self, kind: Kind, id: &str, wish: Option<&str>) -> String {
        let entities = self.entities(kind);
        if let Some(name) = entities.names_by_id.get(id).map(String::as_str).or(wish) {
            return name.into();
        }
        let name = naming::of_id(id, kind);
        // A kept name is not reused for another id, since Policies may still refer to it.
        if entities.ids_by_name.contains_key(&name) { naming::hashed(id, id, kind) } else { name }
    }

    /// Returns the name of the User that a thing's `owner` cell refers to.
    pub fn owner(&self, thing: &str, cell: &str) -> Result<String, String> {
        let refusal = |why: String| Err(Malformed::new(cell, why).0);
        match (self.users.names_by_id.get(cell), self.users.ids_by_name.get(cell)) {
            (Some(name), Some(_)) if name != cell => {
                return refusal(format!("is the id of user/{name}, and the name of another User: rename that one"));
            }
            (Some(name), _) => return Ok(name.clone()),
            (None, _) => {}
        }
        let name = naming::of_id(cell, Kind::User);
        // Several ids could have had the old owner's name, and only the kept Users show which one did.
        let is_unclear = |old: &&String| **old != name && earlier_names(cell, cell, Kind::User).contains(old);
        match self.owners.get(thing).filter(|_| self.users.names_by_id.is_empty()).filter(is_unclear) {
            Some(old) => refusal(format!("may or may not be user/{old}: give the Users' file to --keep too")),
            None => Ok(name),
        }
    }

    /// Returns the Site at a path, or `None` if the path is empty.
    pub fn site(&self, levels: &[String]) -> Option<Site> {
        let (_, above) = levels.split_last()?;
        if self.sites.is_empty() {
            return Some(new_site(naming::of_path(levels), (!above.is_empty()).then(|| naming::of_path(above))));
        }
        let parent = self.site(above).map(|parent| parent.name);
        if let Some(site) = self.site_with_path(levels).or_else(|| self.site_without_path(levels, &parent)) {
            return Some(Site { parent, ..site.clone() });
        }
        let name = naming::of_path(levels);
        Some(new_site(if self.sites.contains_key(&name) { naming::hashed_path(levels) } else { name }, parent))
    }

    pub fn has_site(&self, name: &str) -> bool {
        self.sites.contains_key(name)
    }

    fn site_with_path(&self, levels: &[String]) -> Option<&Site> {
        Some(&self.sites.get(self.site_names_by_path.get(&text_of(levels))?)?.0)
    }

    /// Finds a kept Site that has no path annotation, by its parent and a name that the path could have been given.
    fn site_without_path(&self, levels: &[String], parent: &Option<String>) -> Option<&Site> {
        let with_parent = slug(&levels[levels.len().saturating_sub(2)..].join(" "));
        let names = earlier_names(levels.last()?, &levels.join("/"), Kind::Site).into_iter().chain([with_parent]);
        let mut sites = names.filter_map(|name| self.sites.get(&name));
        sites.find(|(site, has_path)| !has_path && site.parent == *parent).map(|(site, _)| site)
    }
}

fn insert_once(map: &mut HashMap<String, String>, key: &str, value: &str) -> Result<()> {
    let first = map.entry(key.into()).or_insert_with(|| value.into());
    ensure!(first == value, "{key:?} belongs to both {first:?} and {value:?}");
    Ok(())
}

fn new_site(name: String, parent: Option<String>) -> Site {
    Site { id: format!("{SITE_ID_PREFIX}{name}"), name, parent }
}

/// Returns the two names that earlier releases could make from a text: with a hash, after a collision, and without.
fn earlier_names(text: &str, hashed: &str, kind: Kind) -> [String; 2] {
    let plain = if naming::is_name(text) { text.into() } else { slug(text) };
    let plain = if plain.is_empty() { kind.as_str().to_lowercase() } else { plain };
    [format!("{}-{}", slug(&plain), naming::hash(hashed, 3)), plain]
}
