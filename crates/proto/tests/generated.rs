//! Holds the committed code in `src/generated` against the `.proto` files.
//!
//! To regenerate it: `UPDATE_GENERATED=1 cargo test -p idc-proto --test generated`.

use std::{
    collections::BTreeMap,
    env,
    error::Error,
    ffi::OsString,
    fs, io,
    path::{Path, PathBuf},
};

fn generate(protos: &Path, out: &Path) -> Result<(), Box<dyn Error>> {
    let names = files(&protos.join("idc/v1"))?.into_keys().map(PathBuf::from);
    let sources = names.filter(|name| name.extension().is_some_and(|ending| ending == "proto"));
    let mut compiler = protox::Compiler::new([protos])?;
    compiler.include_source_info(true).include_imports(true);
    compiler.open_files(sources.map(|name| Path::new("idc/v1").join(name)))?;
    fs::write(out.join("descriptor.bin"), compiler.encode_file_descriptor_set())?;
    tonic_prost_build::configure()
        .build_transport(false)
        .emit_rerun_if_changed(false)
        .bytes(".")
        .out_dir(out)
        .compile_fds(compiler.file_descriptor_set())?;
    Ok(())
}

fn files(folder: &Path) -> io::Result<BTreeMap<OsString, Vec<u8>>> {
    let read = |entry: fs::DirEntry| Ok((entry.file_name(), fs::read(entry.path())?));
    fs::read_dir(folder)?.map(|entry| read(entry?)).collect()
}

#[test]
fn the_generated_code_is_fresh() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let committed = root.join("src/generated");
    let scratch = tempfile::tempdir().unwrap();
    generate(&root.join("../../proto"), scratch.path()).unwrap();
    let fresh = files(scratch.path()).unwrap();
    if env::var_os("UPDATE_GENERATED").is_some() {
        fs::remove_dir_all(&committed).unwrap();
        fs::create_dir(&committed).unwrap();
        for (name, bytes) in fresh.iter() {
            fs::write(committed.join(name), bytes).unwrap();
        }
    }
    assert!(
        files(&committed).unwrap() == fresh,
        "src/generated is stale: run UPDATE_GENERATED=1 cargo test -p idc-proto --test generated"
    );
}
