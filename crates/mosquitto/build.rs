//! Sets how the library is linked.

fn main() {
    // Mosquitto unloads it after its cleanup, when a thread may still be waiting for a name server.
    println!("cargo::rustc-cdylib-link-arg=-Wl,-z,nodelete");
}
