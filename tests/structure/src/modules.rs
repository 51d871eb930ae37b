//! Works out which of a crate's modules uses which. Tests are left out.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use syn::visit::Visit;
use syn::{Item, UseTree, Visibility};

use crate::sources::{self, Files};

/// The names between the `::` of a path. The crate's root has none.
pub(crate) type Path = Vec<String>;

/// One module uses something that is defined in another.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Use {
    pub(crate) from: Path,
    pub(crate) to: Path,
}

pub(crate) struct Crate {
    pub(crate) modules: BTreeMap<Path, Module>,
}

#[derive(Default)]
pub(crate) struct Module {
    /// The path that each imported name stands for.
    imports: BTreeMap<String, Path>,
    /// Every path in its code, as it is written.
    pub(crate) mentions: BTreeSet<Path>,
    /// The types to which it adds methods or traits.
    implemented: BTreeSet<Path>,
}

impl Crate {
    pub(crate) fn read(files: &Files) -> Self {
        let mut modules = BTreeMap::new();
        for (file, text) in files {
            let path = module_path(file);
            if !path.iter().any(|name| name == "tests") {
                let syntax = sources::parse(file, text);
                modules.insert(path, Module::read(&syntax.items));
            }
        }
        Self { modules }
    }

    pub(crate) fn uses(&self) -> BTreeSet<Use> {
        let mut uses = BTreeSet::new();
        for (from, module) in &self.modules {
            for mention in &module.mentions {
                let to = self.home(from, mention);
                if to != *from {
                    let from = from.clone();
                    uses.insert(Use { from, to });
                }
            }
        }
        uses
    }

    /// Whether `child` has an `impl` block for a type of `parent`, and so is a part of it.
    pub(crate) fn continues(&self, child: &Path, parent: &Path) -> bool {
        let mut implemented = self.modules[child].implemented.iter();
        implemented.any(|name| self.home(child, name) == *parent)
    }

    /// The module that defines what `path` names in `module`. Re-exports are followed, so that
    /// they hide nothing. What belongs to another crate counts as the module's own.
    fn home(&self, module: &Path, path: &[String]) -> Path {
        let mut here = module.clone();
        for (index, name) in path.iter().enumerate() {
            let child = [here.as_slice(), std::slice::from_ref(name)].concat();
            match name.as_str() {
                "crate" => here.clear(),
                "self" => {}
                "super" => here.truncate(here.len().saturating_sub(1)),
                _ if self.modules.contains_key(&child) => here = child,
                _ => return self.follow_import(here, &path[index..]),
            }
        }
        here
    }

    fn follow_import(&self, module: Path, path: &[String]) -> Path {
        match self.modules[&module].imports.get(&path[0]) {
            Some(import) if import[0] != path[0] => {
                self.home(&module, &[import, &path[1..]].concat())
            }
            _ => module,
        }
    }
}

impl Module {
    fn read(items: &[Item]) -> Self {
        let mut module = Self::default();
        for item in items {
            module.visit_item(item);
        }
        module
    }

    fn add_imports(&mut self, mut path: Path, tree: &UseTree, is_reexport: bool) {
        let name = match tree {
            UseTree::Path(step) => {
                path.push(step.ident.to_string());
                self.add_imports(path, &step.tree, is_reexport);
                return;
            }
            UseTree::Group(group) => {
                for tree in &group.items {
                    self.add_imports(path.clone(), tree, is_reexport);
                }
                return;
            }
            UseTree::Glob(_) => "*".to_owned(),
            UseTree::Name(last) if last.ident == "self" => path.last().unwrap().clone(),
            UseTree::Name(last) => {
                path.push(last.ident.to_string());
                last.ident.to_string()
            }
            UseTree::Rename(last) => {
                path.push(last.ident.to_string());
                last.rename.to_string()
            }
        };
        // A folder that only passes on what its files define does not depend on them.
        let looks_outside = path[0] == "crate" || path[0] == "super";
        if !is_reexport || looks_outside {
            self.mentions.insert(path.clone());
        }
        self.imports.insert(name, path);
    }

    fn add_mention(&mut self, path: Path) {
        // A lone word in lower case is a variable or a function, whatever module has that name.
        if path.len() > 1 || path.iter().any(|name| name.starts_with(char::is_uppercase)) {
            self.mentions.insert(path);
        }
    }

    /// The arguments of a macro have no syntax tree, so their paths are found by their `::`.
    fn add_paths_in(&mut self, tokens: TokenStream) {
        let mut path = Path::new();
        let mut colons = 0;
        for token in tokens {
            match token {
                TokenTree::Punct(mark) if mark.as_char() == ':' => {
                    colons += 1;
                    continue;
                }
                TokenTree::Ident(name) if colons == 2 => path.push(name.to_string()),
                TokenTree::Ident(name) => {
                    self.add_mention(std::mem::replace(&mut path, vec![name.to_string()]));
                }
                TokenTree::Group(group) => self.add_paths_in(group.stream()),
                TokenTree::Punct(_) | TokenTree::Literal(_) => {}
            }
            colons = 0;
        }
        self.add_mention(path);
    }
}

impl Visit<'_> for Module {
    fn visit_item(&mut self, item: &Item) {
        if is_for_tests(item) {
            return;
        }
        match item {
            Item::Use(import) => {
                let is_reexport = !matches!(import.vis, Visibility::Inherited);
                self.add_imports(Path::new(), &import.tree, is_reexport);
            }
            _ => syn::visit::visit_item(self, item),
        }
    }

    fn visit_item_impl(&mut self, block: &syn::ItemImpl) {
        if let syn::Type::Path(own_type) = &*block.self_ty {
            self.implemented.insert(names(&own_type.path));
        }
        syn::visit::visit_item_impl(self, block);
    }

    fn visit_path(&mut self, path: &syn::Path) {
        self.add_mention(names(path));
        syn::visit::visit_path(self, path);
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        self.visit_path(&call.path);
        self.add_paths_in(call.tokens.clone());
    }

    /// `pub(in crate::x)` says who may use an item, not what the item uses.
    fn visit_visibility(&mut self, _: &Visibility) {}
}

fn is_for_tests(item: &Item) -> bool {
    let attributes = match item {
        Item::Const(constant) => return constant.ident == "FUZZ_TARGETS",
        Item::Fn(function) => &function.attrs,
        Item::Mod(module) => &module.attrs,
        Item::Use(import) => &import.attrs,
        _ => return false,
    };
    attributes.iter().any(|attribute| {
        let text = attribute.meta.to_token_stream().to_string();
        text == "test" || text == "cfg (test)"
    })
}

fn names(path: &syn::Path) -> Path {
    let segments = path.segments.iter();
    segments.map(|segment| segment.ident.to_string()).collect()
}

fn module_path(file: &str) -> Path {
    if file == "lib.rs" || file == "main.rs" {
        return Path::new();
    }
    let path = file.trim_end_matches("/mod.rs").trim_end_matches(".rs");
    path.split('/').map(str::to_owned).collect()
}
