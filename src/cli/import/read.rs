//! Reads an export, or Keto's listings, old and new.

use std::{path::Path, sync::Arc};

use anyhow::{Result, anyhow, bail, ensure};
use serde::Deserialize;
use serde_json::value::RawValue;

use crate::{
    cli::{
        export::{Grant, Group, LATEST_FORMAT},
        output::note,
    },
    manifest,
    proto::v1,
    sidecar::JsonTuple,
};

const MAX_FILE_MIB: u64 = 512;

/// What a file holds, each with its line.
#[derive(Default)]
pub struct Contents {
    pub grants: Vec<(usize, v1::Grant)>,
    pub groups: Vec<(usize, v1::Group)>,
    pub refused: Vec<(usize, String)>,
}

#[derive(Deserialize)]
struct Document<'a> {
    #[serde(rename = "thingwardExport")]
    format: Option<u32>,
    #[serde(borrow)]
    groups: Option<Vec<&'a RawValue>>,
    #[serde(borrow)]
    grants: Option<Vec<&'a RawValue>>,
    #[serde(borrow, default)]
    relation_tuples: Option<Vec<&'a RawValue>>,
    next_page_token: Option<String>,
}

/// What a value says of the pages after it.
#[derive(PartialEq)]
enum Pages {
    MoreFollow,
    Last,
}

struct Reader<'a> {
    text: &'a str,
    line_ends: Vec<usize>,
    contents: Contents,
}

/// A file may hold several JSON values, as when pages were appended to it.
pub fn read(path: &Path) -> Result<Contents> {
    let file = Arc::new(manifest::read(path, MAX_FILE_MIB).map_err(|error| anyhow!("{error}"))?);
    file.intact().map_err(|damage| anyhow!("{}: {}", damage.place, damage.message))?;
    ensure!(!file.text.trim().is_empty(), "{} is empty", file.name);
    let line_ends = file.text.match_indices('\n').map(|(at, _)| at).collect();
    let mut reader = Reader { text: &file.text, line_ends, contents: Contents::default() };
    let mut pages = Pages::Last;
    for value in serde_json::Deserializer::from_str(&file.text).into_iter::<&RawValue>() {
        let value = value.map_err(|error| anyhow!("{} is not valid JSON, or is cut short: {error}", file.name))?;
        pages = reader.value(value).map_err(|error| anyhow!("{}:{}: {error}", file.name, reader.line(value)))?;
    }
    if pages == Pages::MoreFollow {
        note("warning", "the last listing has a next_page_token, so Keto holds more tuples than this file");
    }
    Ok(reader.contents)
}

impl Reader<'_> {
    fn line(&self, value: &RawValue) -> usize {
        let offset = value.get().as_ptr().addr() - self.text.as_ptr().addr();
        self.line_ends.partition_point(|&end| end < offset) + 1
    }

    fn value(&mut self, value: &RawValue) -> Result<Pages> {
        if value.get().starts_with('[') {
            let mut pages = Pages::Last;
            for item in serde_json::from_str::<Vec<&RawValue>>(value.get())? {
                ensure!(!item.get().starts_with('['), "a list may hold only tuples or listings");
                pages = self.value(item)?;
            }
            return Ok(pages);
        }
        let unknown = |error| anyhow!("this is neither an export nor a listing of Keto's tuples: {}", cause(error));
        match serde_json::from_str(value.get()).map_err(unknown)? {
            Document { format: Some(1..=LATEST_FORMAT), groups: Some(groups), grants: Some(grants), .. } => {
                for item in groups {
                    let group = self.item(item, |Group { id, name, owner }| Ok(v1::Group { id, name, owner }));
                    self.contents.groups.extend(group);
                }
                for item in grants {
                    let grant = self.item(item, |grant: Grant| Ok(grant.into()));
                    self.contents.grants.extend(grant);
                }
            }
            Document { format: Some(1..=LATEST_FORMAT), .. } => bail!("this export lacks its groups or its grants"),
            Document { format: Some(other), .. } => {
                bail!("this export has format {other}, from a later release: upgrade")
            }
            Document { relation_tuples: None, next_page_token: None, .. } => self.keto_tuple(value),
            Document { relation_tuples, next_page_token, .. } => {
                for item in relation_tuples.unwrap_or_default() {
                    self.keto_tuple(item);
                }
                if next_page_token.is_some_and(|token| !token.is_empty()) {
                    return Ok(Pages::MoreFollow);
                }
            }
        }
        Ok(Pages::Last)
    }

    fn keto_tuple(&mut self, item: &RawValue) {
        let grant = self.item(item, |tuple: JsonTuple| Ok(v1::Grant::plain((&tuple.parse()?).into())));
        self.contents.grants.extend(grant);
    }

    fn item<J: serde::de::DeserializeOwned, T>(
        &mut self,
        item: &RawValue,
        convert: impl FnOnce(J) -> Result<T, String>,
    ) -> Option<(usize, T)> {
        let line = self.line(item);
        match serde_json::from_str(item.get()).map_err(cause).and_then(convert) {
            Ok(converted) => Some((line, converted)),
            Err(why) => {
                self.contents.refused.push((line, why));
                None
            }
        }
    }
}

/// The line and column in serde's message would count from the value, not from the file.
fn cause(error: serde_json::Error) -> String {
    error.to_string().split(" at line ").next().unwrap_or_default().into()
}
