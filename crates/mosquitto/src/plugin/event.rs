//! What Mosquitto tells us with a question, and what we can answer.

#[derive(Clone, Copy)]
pub struct Client<'a> {
    pub id: &'a str,
    pub user: Option<&'a str>,
    /// Tells it from another connection with the same id, for as long as both exist.
    pub connection: usize,
    /// False for a session that was restored from disk, and for the sender of a retained message.
    pub has_address: bool,
}

#[derive(Clone, Copy)]
pub struct Message<'a> {
    pub topic: &'a str,
    pub payload: &'a [u8],
    pub qos: u8,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Answer {
    Allow,
    Deny,
    /// It is left to the broker's password file, or to another plugin.
    Defer,
    /// The broker closes the connection with no acknowledgement, so the client tries again.
    CannotKnow,
}
