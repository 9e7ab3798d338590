//! Which of two resources that ask for one id is the older.
//!
//! A restore gives every resource a new creation time, in whatever order it goes through them, and keeps annotations.
//! So rivals get their age written down, or the one that granted nothing could come back as the one that does.

use jiff::Timestamp;
use kube::api::{ObjectMeta, Patch, PatchParams};
use serde_json::json;

use super::{
    Error,
    build::MANAGER,
    namespace::{Namespace, State},
    resources,
};
use crate::{model::Source, resource::Trouble};

const ANNOTATION: &str = "thingward.dev/first-created";

#[derive(Clone, Copy)]
pub struct Created {
    /// Since the Unix epoch. Creation times are whole seconds.
    pub second: i64,
    is_written_down: bool,
}

impl Created {
    pub fn of(metadata: &ObjectMeta) -> Self {
        let annotation = metadata.annotations.as_ref().and_then(|annotations| annotations.get(ANNOTATION));
        if let Some(time) = annotation.and_then(|text| text.parse::<Timestamp>().ok()) {
            return Self { second: time.as_second(), is_written_down: true };
        }
        let second = metadata.creation_timestamp.as_ref().map_or(0, |time| time.0.as_second());
        Self { second, is_written_down: false }
    }
}

/// An age that is yet to be written down.
pub struct Note {
    source: Source,
    uid: String,
    second: i64,
}

/// If `loser` has lost to a rival: the next of their two ages to write down.
pub fn next_note(state: &State, loser: &Source) -> Option<Note> {
    let (Trouble::IdConflict { holder, .. } | Trouble::SecondAuthorizer(holder)) =
        state.catalog.verdict(loser)?.trouble?
    else {
        return None;
    };
    let (older, newer) = (state.objects.get(&holder)?, state.objects.get(loser)?);
    if !older.created.is_written_down {
        return Some(Note { source: holder, uid: older.uid.clone(), second: older.created.second });
    }
    let second = newer.created.second.max(older.created.second + 1);
    if newer.created.is_written_down && newer.created.second == second {
        return None;
    }
    Some(Note { source: loser.clone(), uid: newer.uid.clone(), second })
}

pub async fn write_down(namespace: &Namespace, Note { source, uid, second }: Note) -> Result<(), Error> {
    let time = Timestamp::from_second(second).map_err(|error| Error::Other(error.to_string()))?;
    let patch = Patch::Merge(json!({"metadata": {"uid": uid, "annotations": {ANNOTATION: time.to_string()}}}));
    let parameters = PatchParams { field_manager: Some(MANAGER.into()), ..PatchParams::default() };
    let api = resources(&namespace.context.client, source.kind, Some(&namespace.name));
    api.patch(&source.name, &parameters, &patch).await?;
    if let Some(object) = namespace.state.lock().objects.get_mut(&source).filter(|object| object.uid == uid) {
        object.created = Created { second, is_written_down: true };
    }
    Ok(())
}
