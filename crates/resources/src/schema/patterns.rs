//! The regular expressions in the schemas, and an error message for each.

use thingward_engine::{ExternalGroups, HOST_RULE, HOST_SYNTAX, Id, KeyHash, Pattern, Relation, TopicFilter};

pub const HEADER: &str = "^[A-Za-z0-9][-A-Za-z0-9]*$";
/// A URL with no user or password, since the rules are not secret.
pub const URL: &str = r"^https?://(\[[0-9a-fA-F:]+\]|[-.A-Za-z0-9]+)(:[0-9]{1,5})?(/[-A-Za-z0-9._~%/]*)?$";
/// The URL of a key set. Some issuers select the set by a query, or by an e-mail address in the path.
pub const KEYS_URL: &str = r"^https?://(\[[0-9a-fA-F:]+\]|[-.A-Za-z0-9]+)(:[0-9]{1,5})?(/[-A-Za-z0-9._~%/:@?=&]*)?$";
pub const TIME: &str =
    r"^[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-5][0-9]:[0-5][0-9](\.[0-9]{1,9})?(Z|[+-][01][0-9]:[0-5][0-9])$";
pub const DURATION: &str = "^([0-9]{1,4}h)?([0-9]{1,5}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$";
pub const KEEP: &str = "^[1-9][0-9]{0,3}[dhms]$";
pub const SECRET_KEY: &str = "^[-._a-zA-Z0-9]+$";
pub const QUANTITY: &str = r"^[0-9]+(\.[0-9]+)?([KMGTPE]i|[mkMGTPE])?$";
pub const LABEL_KEY: &str = r"^([a-z0-9]([-a-z0-9.]*[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$";
pub const LABEL_VALUE: &str = r"^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$";
pub const ONE_LINE: &str = r"^[^\x00-\x1F\x7F-\x9F]*$";
pub const NAME: &str = r"^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$";
pub const NAMESPACE: &str = "^[a-z0-9]([-a-z0-9]*[a-z0-9])?$";
/// What a topic rule asks of a client.
pub const REQUIREMENT: &str = "^([a-z][a-z0-9_-]{0,62}|Authenticated|Anyone)$";

const WORDS: [(&str, &str); 21] = [
    (REQUIREMENT, "is not self, Authenticated, Anyone, or the name of an action, which is in lower case"),
    (NAMESPACE, "is not the name of a namespace: use lower-case letters, digits and '-'"),
    (ONE_LINE, "is not one line of text: take out the line break, tab or other control character"),
    (HOST_SYNTAX, HOST_RULE),
    (KeyHash::PATTERN, KeyHash::RULE),
    (ExternalGroups::PATTERN, ExternalGroups::RULE),
    (Relation::ACTION_PATTERN, Relation::ACTION_RULE),
    (TopicFilter::SYNTAX, TopicFilter::RULE),
    (Pattern::SYNTAX, Pattern::RULE),
    (HEADER, "is not the name of a header: use letters, digits and '-'"),
    (URL, "is not a URL that starts with https:// or http://, and has no password or query"),
    (KEYS_URL, "is not a URL that starts with https:// or http://, and has no password or fragment"),
    (Id::PATTERN, "is not an id"),
    (NAME, "is not a name: use lower-case letters, digits, '-' and '.'"),
    (TIME, "is not a time with seconds and an offset, such as 2027-01-31T00:00:00Z"),
    (DURATION, "is not a duration, such as 500ms, 30s, 5m or 1h30m"),
    (KEEP, "is not a length of time in one unit, such as 90d, 12h or 30m"),
    (SECRET_KEY, "is not the key of a Secret: use letters, digits, '-', '_' and '.'"),
    (QUANTITY, "is not a quantity, such as 250m, 2, 512Mi or 10Gi"),
    (LABEL_KEY, "is not a label's key, such as site or example.com/site"),
    (LABEL_VALUE, "is not a label's value: use letters and digits, with '-', '_' and '.' only between them"),
];

/// Returns the error message for a text that does not match `pattern`.
pub fn in_words(pattern: &str) -> Option<&'static str> {
    WORDS.iter().find(|(known, _)| *known == pattern).map(|(_, words)| *words)
}
