//! What replicas tell each other through PostgreSQL's NOTIFY, which delivers in commit order.

use tokio_postgres::{Client, types::Type};

use super::{
    PATIENCE,
    database::{Error, within},
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Signal {
    /// The sender may answer from memory for one lease.
    Heartbeat,
    /// The sender's transaction took this revision. The database sends it.
    Commit(u64),
    /// The sender has applied everything up to this revision.
    Applied(u64),
    /// The sender keeps losing the race for a revision, and asks the others to hold back.
    Turn,
    /// The sender will not answer from memory again.
    Leave,
    /// The database is about to be restarted.
    Restart,
}

impl Signal {
    /// Returns the sender too.
    pub fn parse(payload: &str) -> Option<(&str, Self)> {
        let mut words = payload.split(' ');
        let (verb, sender) = (words.next()?, words.next()?);
        let signal = match (verb, words.next().and_then(|number| number.parse().ok())) {
            ("heartbeat", _) => Self::Heartbeat,
            ("commit", Some(revision)) => Self::Commit(revision),
            ("applied", Some(revision)) => Self::Applied(revision),
            ("turn", _) => Self::Turn,
            ("leave", _) => Self::Leave,
            ("restart", _) => Self::Restart,
            _ => return None,
        };
        Some((sender, signal))
    }

    pub async fn send(self, client: &Client, sender: &str) -> Result<(), Error> {
        let payload = match self {
            Self::Heartbeat => format!("heartbeat {sender}"),
            Self::Commit(revision) => format!("commit {sender} {revision}"),
            Self::Applied(revision) => format!("applied {sender} {revision}"),
            Self::Turn => format!("turn {sender}"),
            Self::Leave => format!("leave {sender}"),
            Self::Restart => format!("restart {sender}"),
        };
        let parameters: [(&(dyn tokio_postgres::types::ToSql + Sync), _); 1] = [(&payload, Type::TEXT)];
        within(PATIENCE, client.query_typed("SELECT pg_notify('thingward', $1)", &parameters)).await.map(drop)
    }
}
