//! Compiles the contract with protox, so that building needs no protoc.

use std::path::PathBuf;

use prost::Message;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo:rerun-if-changed=wardwatch");
    let files = [
        "wardwatch/v1/hub.proto",
        "wardwatch/v1/nurse_call.proto",
        "wardwatch/v1/cluster.proto",
    ];
    let descriptors = protox::compile(files, ["."])?;

    let out_dir = PathBuf::from(std::env::var("OUT_DIR")?);
    std::fs::write(out_dir.join("descriptors.bin"), descriptors.encode_to_vec())?;
    tonic_prost_build::configure()
        .btree_map(".")
        .compile_fds(descriptors)?;
    Ok(())
}
