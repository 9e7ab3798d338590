//! Thingward's plugin for Mosquitto. It decides each message from the broker's own memory, with the sidecars' engine.
//!
//! | Part | Job | Thread |
//! |---|---|---|
//! | `ffi` | Mosquitto's C interface, and the only unsafe code | The broker's |
//! | `plugin` | Answers the broker's questions, and tells it whom to disconnect and what to send | The broker's |
//! | `follower` | Loads the rights from a sidecar, and follows their changes | Its own |
//! | `saver` | Keeps the state file in step with the rights | Its own |
//! | `state_file` | Reads and writes that file | Those two |
//! | `replica` | Holds the rights and the outgoing reports, which the threads share | All |
//! | `options` | Reads the plugin's options and the broker's settings | |
//!
//! A module may import only the modules below it in this table.

#[expect(unsafe_code, reason = "it is called from C, and calls C")]
#[cfg_attr(test, allow(dead_code, reason = "only Mosquitto calls the entry points"))]
mod ffi;
mod follower;
mod options;
mod plugin;
mod replica;
mod saver;
mod state_file;
