//! A tuple in the JSON of Keto's REST API and command line.

use serde::{Deserialize, Serialize};

use super::dialect::Dialect;
use crate::{
    model::Tuple,
    proto::keto::{self as wire, subject::Ref},
};

#[derive(Debug, Serialize, Deserialize)]
pub struct JsonTuple {
    namespace: String,
    object: String,
    relation: String,
    /// Keto v0.6's form, where `members:G#member` is a set.
    #[serde(skip_serializing_if = "Option::is_none")]
    subject: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    subject_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    subject_set: Option<JsonSet>,
}

#[derive(Debug, Serialize, Deserialize)]
struct JsonSet {
    namespace: String,
    object: String,
    relation: String,
}

impl From<wire::RelationTuple> for JsonTuple {
    fn from(wire::RelationTuple { namespace, object, relation, subject }: wire::RelationTuple) -> Self {
        let mut tuple = Self { namespace, object, relation, subject: None, subject_id: None, subject_set: None };
        match subject.and_then(|subject| subject.r#ref) {
            Some(Ref::Id(id)) => tuple.subject_id = Some(id),
            Some(Ref::Set(wire::SubjectSet { namespace, object, relation })) => {
                tuple.subject_set = Some(JsonSet { namespace, object, relation });
            }
            None => {}
        }
        tuple
    }
}

impl JsonTuple {
    /// A tuple with no subject, or with two, comes out with none.
    pub(super) fn to_wire(&self) -> wire::RelationTuple {
        let subject = match (&self.subject, &self.subject_id, &self.subject_set) {
            (Some(id), None, None) | (None, Some(id), None) => Some(Ref::Id(id.clone())),
            (None, None, Some(JsonSet { namespace, object, relation })) => Some(Ref::Set(wire::SubjectSet {
                namespace: namespace.clone(),
                object: object.clone(),
                relation: relation.clone(),
            })),
            _ => None,
        };
        wire::RelationTuple {
            namespace: self.namespace.clone(),
            object: self.object.clone(),
            relation: self.relation.clone(),
            subject: Some(wire::Subject { r#ref: subject }),
        }
    }

    pub fn parse(&self) -> Result<Tuple, String> {
        let dialect = if self.subject.is_some() { Dialect::Legacy } else { Dialect::Current };
        dialect.tuple(&self.to_wire()).map_err(|failure| failure.to_string())?.map_err(|malformed| malformed.0)
    }
}
