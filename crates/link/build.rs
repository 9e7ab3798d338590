//! Generates the gRPC code, with no need for protoc.

use std::error::Error;

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=proto");
    tonic_prost_build::compile_fds(protox::compile(["replication.proto"], ["proto"])?)?;
    Ok(())
}
