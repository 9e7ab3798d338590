//! Within each crate, fails on an import that points up and on a circle among sibling modules. Cargo holds the direction
//! between crates.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::Path,
    sync::LazyLock,
};

use regex::Regex;

/// From the top down. A module that is not listed is below them all.
const BINARY: [&str; 1] = ["command"];
const ENGINE: [&str; 11] =
    ["plan", "history", "usage", "account", "decision", "query", "index", "graph", "fact", "rules", "tuple"];
const PLUGIN: [&str; 7] = ["ffi", "plugin", "follower", "saver", "state_file", "replica", "options"];

/// From the crate's root, such as `["sidecar", "net", "Listener"]`.
type Name = Vec<String>;

/// The code of each module, without its comments and its tests.
struct Crate(BTreeMap<Name, String>);

/// The paths in the text of a `use`, such as `a::{b, c::d}`.
fn paths_in(tree: &str) -> Vec<Name> {
    static TOKENS: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"as \w+|\w+|[{},]").unwrap());
    let mut paths = Vec::new();
    let mut prefixes = vec![Name::new()];
    let mut current = Name::new();
    for token in TOKENS.find_iter(&format!("{tree},")) {
        match token.as_str() {
            "{" => prefixes.push(current.clone()),
            end @ ("," | "}") => {
                if current.len() > prefixes.last().unwrap().len() {
                    paths.push(current);
                }
                if end == "}" {
                    prefixes.pop();
                }
                current = prefixes.last().unwrap().clone();
            }
            alias if alias.starts_with("as ") => {}
            word => current.push(word.into()),
        }
    }
    paths
}

impl Crate {
    fn of(files: impl IntoIterator<Item = (String, String)>) -> Self {
        let comments = Regex::new(r"(?m)^\s*//.*$").unwrap();
        let mut modules = BTreeMap::new();
        for (file, text) in files {
            let mut name: Name = file.trim_end_matches(".rs").split('/').map(String::from).collect();
            name.retain(|part| part != "main" && part != "lib");
            if !name.contains(&"tests".into()) {
                let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
                modules.insert(name, comments.replace_all(code, "").into_owned());
            }
        }
        Self(modules)
    }

    fn read(folder: &str) -> Self {
        let root = Path::new(env!("CARGO_MANIFEST_DIR")).join(folder);
        let mut files = Vec::new();
        for entry in walkdir::WalkDir::new(&root) {
            let path = entry.unwrap().into_path();
            if path.extension().is_some_and(|ending| ending == "rs") {
                let name = path.strip_prefix(&root).unwrap().display().to_string();
                files.push((name, fs::read_to_string(&path).unwrap()));
            }
        }
        Self::of(files)
    }

    /// Nothing for a path into another crate.
    fn absolute(&self, module: &Name, path: &[String]) -> Option<Name> {
        match path[0].as_str() {
            "crate" => Some(path[1..].into()),
            "super" => {
                let steps = path.iter().take_while(|part| *part == "super").count();
                Some([&module[..module.len() - steps], &path[steps..]].concat())
            }
            _ => self.0.contains_key(&[module, &path[..1]].concat()).then(|| [module, path].concat()),
        }
    }

    /// What a module's `use` lines bring in.
    fn uses(&self, module: &Name) -> Vec<Name> {
        let statements = Regex::new(r"(?m)^\s*(?:pub\S* )?use ([^;<]+);").unwrap();
        let paths = statements.captures_iter(&self.0[module]).flat_map(|found| paths_in(&found[1]));
        paths.filter_map(|path| self.absolute(module, &path)).collect()
    }

    /// For each module, the modules that define what it names. A re-export does not hide one.
    fn imports(&self) -> BTreeMap<&Name, BTreeSet<Name>> {
        let uses: BTreeMap<&Name, Vec<Name>> = self.0.keys().map(|module| (module, self.uses(module))).collect();
        let home = |mut name: Name| loop {
            let depth = (0..=name.len()).rfind(|&depth| self.0.contains_key(&name[..depth])).unwrap();
            let module = name[..depth].to_vec();
            match uses[&module].iter().find(|used| used.last() == name.get(depth) && **used != name) {
                Some(origin) => name = origin.clone(),
                None => return module,
            }
        };
        let inline = Regex::new(r"\b(crate|super)(::\w+)+").unwrap();
        let statements = Regex::new(r"(?m)^\s*(pub\S* )?use [^;<]+;|pub\(in [^)]+\)").unwrap();
        let mut imports = BTreeMap::new();
        for (module, code) in &self.0 {
            let mut names = uses[module].clone();
            for found in inline.find_iter(&statements.replace_all(code, "")) {
                names.extend(self.absolute(module, &paths_in(found.as_str())[0]));
            }
            imports.insert(module, names.into_iter().map(home).collect());
        }
        imports
    }

    fn faults(&self, layers: &[&str]) -> Vec<String> {
        let height = |name: &Name| layers.iter().rev().position(|layer| *layer == name[0]);
        let mut faults = Vec::new();
        // From a module to a sibling, with one import that shows it.
        let mut edges: BTreeMap<(Name, Name), String> = BTreeMap::new();
        for (module, imported) in self.imports() {
            for other in imported {
                let shared = module.iter().zip(&other).take_while(|(one, other)| one == other).count();
                if shared == module.len() || shared == other.len() {
                    continue;
                }
                let import = format!("{} imports {}", module.join("::"), other.join("::"));
                if shared == 0 && height(module) < height(&other) {
                    faults.push(format!("{import}, which is above it"));
                }
                edges.insert((module[..=shared].into(), other[..=shared].into()), import);
            }
        }
        for ((from, to), import) in &edges {
            if leads(&edges, to, from) {
                faults.push(format!("{import}, in a circle"));
            }
        }
        faults
    }
}

fn leads(edges: &BTreeMap<(Name, Name), String>, start: &Name, end: &Name) -> bool {
    let mut seen = BTreeSet::from([start]);
    let mut unvisited = vec![start];
    while let Some(module) = unvisited.pop() {
        for (_, next) in edges.keys().filter(|(from, _)| from == module) {
            if seen.insert(next) {
                unvisited.push(next);
            }
        }
    }
    seen.contains(end)
}

#[test]
fn imports_point_down_and_form_no_circle() {
    let mut faults = Crate::read("src").faults(&BINARY);
    for folder in fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("crates")).unwrap() {
        let name = folder.unwrap().file_name().into_string().unwrap();
        let layers: &[&str] = match name.as_str() {
            "engine" => &ENGINE,
            "mosquitto" => &PLUGIN,
            _ => &[],
        };
        faults.extend(Crate::read(&format!("crates/{name}/src")).faults(layers));
    }
    assert!(faults.is_empty(), "\n{}", faults.join("\n"));
}

#[test]
fn both_faults_are_found_even_behind_a_re_export() {
    let faults = |files: &[(&str, &str)]| {
        Crate::of(files.iter().map(|&(name, code)| (name.into(), code.into()))).faults(&["top", "bottom"])
    };
    let upward = [("main.rs", ""), ("top.rs", ""), ("bottom.rs", "fn f() { crate::top::g() }")];
    assert_eq!(faults(&upward), ["bottom imports top, which is above it"]);
    let circle = [
        ("main.rs", ""),
        ("top.rs", "pub use a::A;"),
        ("top/a.rs", "use super::{b::{B, C}, D};"),
        ("top/b.rs", "use crate::top::A;"),
    ];
    assert_eq!(faults(&circle), ["top::a imports top::b, in a circle", "top::b imports top::a, in a circle"]);
    assert_eq!(faults(&circle[..3]), [""; 0]);
}
