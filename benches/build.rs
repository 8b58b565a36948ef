//! Copies the structures' source twice, once without its probe calls, so that a benchmark can
//! count what the empty probe costs.

use std::path::Path;
use std::{env, fs, io};

fn copy(from: &Path, to: &Path, edit: fn(String) -> String) -> io::Result<()> {
    if !from.is_dir() {
        return fs::write(to, edit(fs::read_to_string(from)?));
    }
    fs::create_dir_all(to)?;
    fs::read_dir(from)?.try_for_each(|entry| {
        let name = entry?.file_name();
        copy(&from.join(&name), &to.join(&name), edit)
    })
}

fn without_probes(source: String) -> String {
    let calls = ["probe.attempt()", "probe.commit()", "probe.pause()"];
    calls.iter().fold(source, |source, call| source.replace(call, "()"))
}

fn main() -> io::Result<()> {
    let source = Path::new("../structures/src/algorithms");
    println!("cargo::rerun-if-changed={}", source.display());
    let out = env::var("OUT_DIR").expect("cargo sets OUT_DIR");
    let out = Path::new(&out);
    let mut modules = String::new();
    for (name, edit) in
        [("probed", std::convert::identity as fn(_) -> _), ("plain", without_probes)]
    {
        copy(source, &out.join(name), edit)?;
        let path = out.join(name).join("mod.rs");
        modules += &format!("#[path = {path:?}]\npub mod {name};\n");
    }
    fs::write(out.join("twins.rs"), modules)
}
