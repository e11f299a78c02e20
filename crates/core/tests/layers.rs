//! Holds the core's source to its layout.

#![allow(clippy::unwrap_used, clippy::disallowed_methods, clippy::disallowed_types)]

use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
};

use syn::visit::{self, Visit};

/// The top-level modules. Each may use only those before it.
const LAYERS: [&str; 13] = [
    "boundary",
    "token",
    "runtime",
    "journal",
    "mesh",
    "reservation",
    "context",
    "segment",
    "pce",
    "transaction",
    "services",
    "api",
    "controller",
];

/// What one file does, tests aside.
#[derive(Default)]
struct Facts {
    /// The first segment after each `crate::`.
    uses: Vec<String>,
    /// How many modules up its furthest `super::` reaches.
    supers: usize,
    types: Vec<String>,
    inherent_impls: Vec<String>,
    assigned_fields: Vec<String>,
}

impl Facts {
    fn of(source: &str) -> Self {
        let mut facts = Self::default();
        facts.visit_file(&syn::parse_file(source).unwrap());
        facts
    }

    fn note_path(&mut self, segments: &[String]) {
        if let [first, second, ..] = segments
            && first == "crate"
        {
            self.uses.push(second.clone());
        }
        self.supers = self.supers.max(segments.iter().take_while(|each| *each == "super").count());
    }

    fn note_tree(&mut self, tree: &syn::UseTree, mut prefix: Vec<String>) {
        match tree {
            syn::UseTree::Path(path) => {
                prefix.push(path.ident.to_string());
                return self.note_tree(&path.tree, prefix);
            }
            syn::UseTree::Group(group) => {
                return group.items.iter().for_each(|item| self.note_tree(item, prefix.clone()));
            }
            syn::UseTree::Name(syn::UseName { ident })
            | syn::UseTree::Rename(syn::UseRename { ident, .. }) => prefix.push(ident.to_string()),
            syn::UseTree::Glob(_) => prefix.push("*".into()),
        }
        self.note_path(&prefix);
    }

    fn note_field(&mut self, member: &syn::Member) {
        if let syn::Member::Named(name) = member {
            self.assigned_fields.push(name.to_string());
        }
    }
}

impl Visit<'_> for Facts {
    fn visit_item_mod(&mut self, item: &syn::ItemMod) {
        if item.ident != "tests" {
            visit::visit_item_mod(self, item);
        }
    }

    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        self.note_tree(&item.tree, Vec::new());
    }

    fn visit_path(&mut self, path: &syn::Path) {
        self.note_path(&Vec::from_iter(path.segments.iter().map(|each| each.ident.to_string())));
        visit::visit_path(self, path);
    }

    fn visit_item_struct(&mut self, item: &syn::ItemStruct) {
        self.types.push(item.ident.to_string());
        visit::visit_item_struct(self, item);
    }

    fn visit_item_enum(&mut self, item: &syn::ItemEnum) {
        self.types.push(item.ident.to_string());
    }

    fn visit_item_impl(&mut self, item: &syn::ItemImpl) {
        if let (None, syn::Type::Path(name)) = (&item.trait_, &*item.self_ty) {
            self.inherent_impls
                .extend(name.path.segments.last().map(|last| last.ident.to_string()));
        }
        visit::visit_item_impl(self, item);
    }

    fn visit_expr_assign(&mut self, assign: &syn::ExprAssign) {
        if let syn::Expr::Field(field) = &*assign.left {
            self.note_field(&field.member);
        }
        visit::visit_expr_assign(self, assign);
    }

    fn visit_expr_struct(&mut self, literal: &syn::ExprStruct) {
        if literal.path.is_ident("Record") || literal.path.is_ident("Private") {
            literal.fields.iter().for_each(|field| self.note_field(&field.member));
        }
        visit::visit_expr_struct(self, literal);
    }
}

/// Each file of a module, by its path under `src`.
fn sources() -> BTreeMap<PathBuf, Facts> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut folders = vec![root.clone()];
    let mut sources = BTreeMap::new();
    while let Some(folder) = folders.pop() {
        for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            if path.is_dir() {
                folders.push(path);
            } else if !path.ends_with("lib.rs") {
                let facts = Facts::of(&fs::read_to_string(&path).unwrap());
                sources.insert(path.strip_prefix(&root).unwrap().to_owned(), facts);
            }
        }
    }
    sources
}

fn layer_of(path: &Path) -> usize {
    let name = Path::new(path.iter().next().unwrap()).file_stem().unwrap();
    LAYERS.iter().position(|layer| name == *layer).expect("each module has a place in the list")
}

/// What a file uses that its module may not. A name that the crate's root exports counts too.
fn forbidden_uses(path: &Path, facts: &Facts) -> Vec<String> {
    let allowed = &LAYERS[..=layer_of(path)];
    let depth = path.iter().count() - usize::from(path.ends_with("mod.rs"));
    let later = facts.uses.iter().filter(|name| !allowed.contains(&name.as_str())).cloned();
    later.chain((facts.supers >= depth).then(|| "super".into())).collect()
}

#[test]
fn modules_import_one_way() {
    for (path, facts) in sources() {
        assert_eq!(forbidden_uses(&path, &facts), [""; 0], "in {}", path.display());
    }
}

#[test]
fn an_import_of_a_later_module_is_found_however_it_is_written() {
    for source in [
        "use crate::{runtime::io::Io, services::Services};",
        "use crate::Controller;",
        "use super::super::pce::Pce;",
        "fn f() { crate::api::calls::g() }",
    ] {
        assert_eq!(forbidden_uses(Path::new("mesh/calls.rs"), &Facts::of(source)).len(), 1);
    }
}

#[test]
fn no_module_adds_methods_to_a_type_of_another() {
    let sources = sources();
    for (path, facts) in &sources {
        let elsewhere = sources.iter().filter(|(other, _)| layer_of(other) != layer_of(path));
        let here = sources.iter().filter(|(other, _)| layer_of(other) == layer_of(path));
        for name in &facts.inherent_impls {
            let defines = |(_, facts): (_, &Facts)| facts.types.contains(name);
            let is_foreign = elsewhere.clone().any(defines) && !here.clone().any(defines);
            assert!(!is_foreign, "{} adds methods to {name}", path.display());
        }
    }
}

#[test]
fn state_is_assigned_in_one_file() {
    let assigns = |facts: &Facts| {
        let state = ["phase", "is_pending", "is_provisional", "is_settled"];
        facts.assigned_fields.iter().any(|field| state.contains(&field.as_str()))
    };
    let files: Vec<_> =
        sources().into_iter().filter(|(_, facts)| assigns(facts)).map(|(path, _)| path).collect();
    assert_eq!(files, [Path::new("reservation/state.rs")]);
}
