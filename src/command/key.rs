//! `thingward key`.

use anyhow::{Result, anyhow};
use ring::rand::{SystemRandom, generate};
use serde_json::json;
use thingward_engine::KeyHash;

use crate::{
    exit::{CommandResult, Exit},
    output::Output,
};

/// Make a key with which a thing or a user logs in to Mosquitto
#[derive(clap::Args)]
#[command(after_help = "The key is the client's password. Put its sha256 under `keys` in the Thing or the User.

Example:
  thingward key new")]
pub struct Args {
    action: Action,
    #[command(flatten)]
    output: Output,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Action {
    /// Print a random key and its SHA-256. The key is stored nowhere
    New,
}

pub fn new_key() -> Result<(String, KeyHash)> {
    let random = generate(&SystemRandom::new()).map_err(|_| anyhow!("the system gives no random numbers"))?;
    Ok(KeyHash::new_key(random.expose()))
}

impl Args {
    pub fn run(self) -> CommandResult {
        let Action::New = self.action;
        let (key, hash) = new_key()?;
        let sha256 = hash.to_hex();
        self.output.show(|| format!("key: {key}\nsha256: {sha256}\n"), || json!({"key": key, "sha256": sha256}))?;
        Ok(Exit::Success)
    }
}
