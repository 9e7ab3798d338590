//! gRPC reflection, in both versions that clients ask for.

use std::io;

use axum::Router;
use tonic_reflection::server::Builder;

use crate::{proto::DESCRIPTORS, sidecar::grpc};

pub fn routes() -> io::Result<Router> {
    let builder = || {
        Builder::configure()
            .register_encoded_file_descriptor_set(DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let current = builder().build_v1().map_err(io::Error::other)?;
    let older = builder().build_v1alpha().map_err(io::Error::other)?;
    Ok(grpc::routes(current).merge(grpc::routes(older)))
}
