//! Looks up ids, to distinguish a typo from a true denial.

use anyhow::Result;
use thingward_api::internal;
use thingward_common::{non_empty, printable};
use thingward_engine::Id;

use super::argument::{Argument, spelling};
use crate::session::Session;

/// Whether any resource or grant names an id.
pub enum IdLookup {
    Known,
    /// Nothing names it. This holds the closest known name, if there is one.
    Unknown(Option<String>),
}

pub fn in_words(id: &Id, nearest: Option<&str>) -> String {
    let hint = nearest.map(|nearest| format!("; did you mean {nearest}?")).unwrap_or_default();
    format!("no resource or grant names the id {id}{hint}")
}

impl Session {
    pub async fn look_up_id(&self, id: &Id) -> Result<IdLookup> {
        self.look_up(internal::LookupRequest { id: id.as_str().into(), ..Default::default() }).await
    }

    pub(super) async fn look_up(&self, request: internal::LookupRequest) -> Result<IdLookup> {
        let reply = self.ask(request).await?;
        if reply.known {
            return Ok(IdLookup::Known);
        }
        let resource = Some(printable(&reply.nearest_resource)).filter(|resource| !resource.is_empty());
        Ok(IdLookup::Unknown(resource.or_else(|| reply.nearest_id.parse().ok().as_ref().map(spelling))))
    }

    /// Returns `None` if some Group lists an external group, and otherwise the nearest name that one lists, if any.
    pub async fn unlisted(&self, name: &str) -> Result<Option<Option<String>>> {
        let reply = self.ask(internal::LookupRequest { external_group: name.into(), ..Default::default() }).await?;
        Ok((!reply.known).then(|| non_empty(&reply.nearest_id).map(String::from)))
    }

    /// Prints a note for each unknown id, to explain a denial or an empty result. Failed lookups are ignored.
    pub async fn note_unknown(&self, arguments: &[&Argument]) {
        for argument in arguments {
            if let Some((id, nearest)) = self.unknown(argument).await {
                (self.note)("note", &in_words(id, nearest.as_deref()));
            }
        }
    }

    /// Warns if the Role that was just granted does not exist. A failed lookup is ignored, since the grant is made.
    pub async fn note_missing_role(&self, name: &str) {
        let request = internal::LookupRequest { role: name.into(), ..Default::default() };
        let Ok(reply) = self.ask(request).await else { return };
        let internal::LookupResponse { known, nearest_resource: nearest, .. } = reply;
        if !known {
            let hint = if nearest.is_empty() { nearest } else { format!("; did you mean {}?", printable(&nearest)) };
            (self.note)("warning", &format!("there is no role/{name}, so this gives nothing yet{hint}"));
        }
    }

    async fn unknown<'a>(&self, argument: &'a Argument) -> Option<(&'a Id, Option<String>)> {
        let (Argument::Id(id) | Argument::Members(id)) = argument else { return None };
        let IdLookup::Unknown(nearest) = self.look_up_id(id).await.ok()? else { return None };
        // `Session::id` has already printed a note for an id that is a resource's name.
        let is_noted = matches!(argument, Argument::Id(_)) && self.namesake(id).await.ok()?.is_some();
        if is_noted { None } else { Some((id, nearest)) }
    }
}
