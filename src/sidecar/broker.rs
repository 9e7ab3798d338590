//! RabbitMQ's clients.

mod client;

pub use client::Client;
