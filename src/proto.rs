//! The generated gRPC messages and services, and their conversions to and from the model.

#![expect(clippy::allow_attributes_without_reason, reason = "in generated code")]

mod codec;

use codec::Codec;

use crate::model::{Declaration, GroupRecord, Id, Malformed, Relation, Row, RowSubject, Subject, Tuple};

pub mod v1 {
    tonic::include_proto!("thingward.v1");
}

pub mod operator {
    tonic::include_proto!("thingward.operator.v1");
}

pub mod keto {
    tonic::include_proto!("ory.keto.relation_tuples.v1alpha2");
}

pub const DESCRIPTORS: &[u8] = tonic::include_file_descriptor_set!("descriptors");

/// Whether a call failed for want of a server that can answer, as opposed to being refused by one.
pub fn is_unreachable(status: &tonic::Status) -> bool {
    status.code() == tonic::Code::Unavailable || std::error::Error::source(status).is_some()
}

impl From<&Tuple> for v1::Tuple {
    fn from(tuple: &Tuple) -> Self {
        Self {
            subject: tuple.subject.id.as_str().into(),
            relation: tuple.relation.to_string(),
            object: tuple.object.as_str().into(),
            subject_relation: tuple.subject.relation.map(|relation| relation.to_string()).unwrap_or_default(),
        }
    }
}

impl v1::Tuple {
    /// Reads any tuple that can be stored, whatever its ids hold.
    pub fn to_stored(&self) -> Result<Tuple, Malformed> {
        let set = Some(self.subject_relation.as_str()).filter(|relation| !relation.is_empty());
        let subject = Subject { id: Id::unchecked(&self.subject), relation: set.map(Relation::stored).transpose()? };
        Ok(Tuple::new(&Id::unchecked(&self.object), Relation::stored(&self.relation)?, subject))
    }
}

impl From<&GroupRecord> for v1::Group {
    fn from(group: &GroupRecord) -> Self {
        Self { id: group.id.to_string(), name: group.name.clone(), owner: group.owner.to_string() }
    }
}

impl v1::Group {
    pub fn to_record(&self) -> Result<GroupRecord, Malformed> {
        GroupRecord::new(Id::of_entity(&self.id)?, Id::of_entity(&self.owner)?, &self.name)
    }
}

impl From<&Declaration> for operator::Declaration {
    fn from(declaration: &Declaration) -> Self {
        let [source, label, value] = declaration.to_texts();
        Self { source, label, value }
    }
}

impl operator::Declaration {
    pub fn parse(&self) -> Result<Declaration, Malformed> {
        Declaration::from_texts(&self.source, &self.label, &self.value)
            .ok_or_else(|| Malformed::new(&self.value, "is not a declaration that this version knows"))
    }
}

impl From<Row> for keto::RelationTuple {
    fn from(row: Row) -> Self {
        let subject = match row.subject {
            RowSubject::Id(id) => keto::subject::Ref::Id(id),
            RowSubject::Set { namespace, object, relation } => {
                keto::subject::Ref::Set(keto::SubjectSet { namespace, object, relation })
            }
        };
        let subject = Some(keto::Subject { r#ref: Some(subject) });
        Self { namespace: row.namespace, object: row.object, relation: row.relation, subject }
    }
}
