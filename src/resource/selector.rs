//! Label selectors, with Kubernetes' meaning.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    FieldPath, Problem,
    schema::{RULES, rule},
};

pub type Labels = BTreeMap<String, String>;

pub const KEY_PATTERN: &str = r"^([a-z0-9]([-a-z0-9.]*[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$";
pub const VALUE_PATTERN: &str = r"^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$";
const EMPTY: &str = "an empty selector would select everything: give matchLabels or matchExpressions";
const VALUES: &str = "In and NotIn need values, and Exists and DoesNotExist take none";

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(transform = not_empty)]
pub struct Selector {
    /// Labels that must all be present, with these values.
    #[serde(default)]
    match_labels: BTreeMap<String, LabelValue>,
    /// Requirements that must all hold.
    #[serde(default)]
    match_expressions: Vec<Requirement>,
}

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[schemars(transform = values_fit)]
struct Requirement {
    /// The label's key.
    #[schemars(length(max = 317), pattern(KEY_PATTERN))]
    key: String,
    /// NotIn and DoesNotExist also match a resource that lacks the label.
    operator: Operator,
    /// The values for In and NotIn.
    #[serde(default)]
    #[schemars(length(max = 1000))]
    values: Vec<LabelValue>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct LabelValue(#[schemars(length(max = 63), pattern(VALUE_PATTERN))] String);

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, JsonSchema)]
enum Operator {
    In,
    NotIn,
    Exists,
    DoesNotExist,
}

fn not_empty(schema: &mut schemars::Schema) {
    let cel = "has(self.matchLabels) && size(self.matchLabels) > 0 \
               || has(self.matchExpressions) && size(self.matchExpressions) > 0";
    schema.insert(RULES.into(), vec![rule(cel, "", EMPTY)].into());
}

fn values_fit(schema: &mut schemars::Schema) {
    let cel = "(self.operator in ['In', 'NotIn']) == (has(self.values) && size(self.values) > 0)";
    schema.insert(RULES.into(), vec![rule(cel, ".values", VALUES)].into());
}

impl Selector {
    pub fn matches(&self, labels: &Labels) -> bool {
        self.match_labels.iter().all(|(key, value)| labels.get(key) == Some(&value.0))
            && self.match_expressions.iter().all(|requirement| {
                let value = labels.get(&requirement.key);
                let listed = || requirement.values.iter().any(|listed| Some(&listed.0) == value);
                match requirement.operator {
                    Operator::In => listed(),
                    Operator::NotIn => !listed(),
                    Operator::Exists => value.is_some(),
                    Operator::DoesNotExist => value.is_none(),
                }
            })
    }

    /// Lists of labels, where whatever matches has one label from each list. No value stands for any value.
    pub fn clues(&self) -> impl Iterator<Item = Vec<(&str, Option<&str>)>> {
        let labels = self.match_labels.iter().map(|(key, value)| vec![(key.as_str(), Some(value.0.as_str()))]);
        labels.chain(self.match_expressions.iter().filter_map(|Requirement { key, operator, values }| match operator {
            Operator::In => Some(values.iter().map(|value| (key.as_str(), Some(value.0.as_str()))).collect()),
            Operator::Exists => Some(vec![(key.as_str(), None)]),
            Operator::NotIn | Operator::DoesNotExist => None,
        }))
    }

    pub fn problems(&self, path: &FieldPath) -> Vec<Problem> {
        if self.match_labels.is_empty() && self.match_expressions.is_empty() {
            return vec![Problem::new(path.clone(), EMPTY)];
        }
        let misfits = (self.match_expressions.iter().enumerate())
            .filter(|(_, r)| matches!(r.operator, Operator::In | Operator::NotIn) == r.values.is_empty());
        misfits
            .map(|(index, _)| Problem::new(path.clone().field("matchExpressions").index(index).field("values"), VALUES))
            .collect()
    }
}
