//! The subjects, resources or actions that an evaluation would allow, a page at a time.

use std::sync::Arc;

use axum::extract::State;
use ring::digest::{SHA256, digest};
use serde_json::{Value, json};

use super::{
    Reply, reply,
    request::{self, Body, Entity, misfit, object, type_name},
};
use crate::{
    model::{Id, Kind, Ledger, Moment, Page, Relation, Tuple, page},
    sidecar::{failure::Failure, limits, service::Service},
};

struct Paging {
    /// Of the search. Each token starts with it, since a token may not be used for another search.
    fingerprint: String,
    after: Option<Id>,
    size: usize,
}

impl Paging {
    /// `sought` is the part whose id plays no part.
    fn read(body: &Value, sought: &str) -> Result<Self, Failure> {
        let mut search = vec![json!(sought), body["action"]["name"].clone()];
        for name in ["subject", "resource"] {
            search.push(body[name]["type"].clone());
            search.push(if name == sought { Value::Null } else { body[name]["id"].clone() });
        }
        let fingerprint = hex::encode(&digest(&SHA256, json!(search).to_string().as_bytes()).as_ref()[..8]);
        let page = if body["page"].is_null() { &Value::Null } else { object("page", &body["page"])? };
        let limit = match &page["limit"] {
            Value::Null => 0,
            given => given.as_u64().ok_or_else(|| misfit("page.limit", given, "a whole number"))?,
        };
        let size = limits::page_size(limit.min(limits::PAGE as u64) as usize, limits::DEFAULT_PAGE, limits::PAGE)?;
        let token = &page["token"];
        let mut after = None;
        if !token.is_null() && token != "" {
            let last = token.as_str().and_then(|token| hex::decode(token.strip_prefix(&fingerprint)?).ok());
            let last = last.and_then(|bytes| String::from_utf8(bytes).ok());
            let last = last.ok_or_else(|| misfit("page.token", token, "one that this same search returned"))?;
            after = Some(Id::unchecked(&last));
        }
        Ok(Self { fingerprint, after, size })
    }

    fn results(&self, found: Option<Page<&Id>>, result: impl Fn(&Id) -> Value) -> Value {
        let found = found.unwrap_or(Page { items: Vec::new(), has_more: false });
        let token = found.continues_after().map(|last| format!("{}{}", self.fingerprint, hex::encode(last.as_str())));
        let results: Vec<_> = found.items.into_iter().map(result).collect();
        json!({"page": {"next_token": token.unwrap_or_default(), "count": results.len()}, "results": results})
    }
}

fn entity(kind: Option<Kind>, id: &Id) -> Value {
    json!({"type": kind.map(type_name), "id": id.as_str()})
}

pub async fn subjects(State(service): State<Arc<Service>>, Body(body): Body) -> Reply {
    let kind = request::kind("subject", &body["subject"])?;
    let relation = request::relation(&body["action"])?;
    let resource = Entity::read("resource", &body["resource"])?;
    let paging = Paging::read(&body, "subject")?;
    let search = move |ledger: &Ledger, at: Moment| {
        let right = relation.zip(resource.as_object(ledger, at));
        let find = |(kind, right)| ledger.subjects_of_kind(kind, right, at, paging.after.as_ref(), paging.size);
        paging.results(kind.zip(right).map(find), |id| entity(kind, id))
    };
    reply(service.scan(search).await?)
}

pub async fn resources(State(service): State<Arc<Service>>, Body(body): Body) -> Reply {
    let subject = Entity::read("subject", &body["subject"])?;
    let relation = request::relation(&body["action"])?;
    let kind = request::kind("resource", &body["resource"])?;
    let paging = Paging::read(&body, "resource")?;
    let search = move |ledger: &Ledger, at: Moment| {
        let subject = subject.as_subject(ledger, at);
        let holder = subject.as_ref().zip(relation);
        let find = |(kind, holder)| ledger.objects_of_kind(kind, holder, at, paging.after.as_ref(), paging.size);
        paging.results(kind.zip(holder).map(find), |id| entity(kind, id))
    };
    reply(service.scan(search).await?)
}

pub async fn actions(State(service): State<Arc<Service>>, Body(body): Body) -> Reply {
    let subject = Entity::read("subject", &body["subject"])?;
    let resource = Entity::read("resource", &body["resource"])?;
    let paging = Paging::read(&body, "action")?;
    let search = |ledger: &Ledger, at| {
        let mut names = Vec::new();
        if let Some((subject, object)) = subject.as_subject(ledger, at).zip(resource.as_object(ledger, at)) {
            for relation in Relation::DECLARABLE {
                if ledger.allows(&Tuple::new(object, relation, subject.clone()), at) {
                    names.push(Id::unchecked(relation.as_str()));
                }
            }
        }
        paging.results(Some(page(&names, paging.after.as_ref().as_ref(), paging.size)), |name| json!({"name": name}))
    };
    reply(service.read(search).await?)
}
