//! Errors are types. Text is an error only in the public signatures that were released so.

use quote::ToTokens;
use syn::visit::{self, Visit};
use syn::{GenericArgument, PathArguments, PathSegment, Visibility};

use crate::sources::{self, assert_none};

/// This number may only fall.
const RELEASED_WITH_TEXT_ERRORS: usize = 39;

/// The lines that have a `Result` whose error is text.
#[derive(Default)]
struct TextErrors {
    in_public_signatures: Vec<usize>,
    elsewhere: Vec<usize>,
    /// Whether the methods that are being visited belong to a public trait or implement a trait.
    in_trait: bool,
    in_public_signature: bool,
}

impl TextErrors {
    fn of(path: &str, text: &str) -> Self {
        let mut found = Self::default();
        found.visit_file(&sources::parse(path, text));
        found
    }

    fn visit_header(&mut self, signature: &syn::Signature, is_public: bool) {
        self.in_public_signature = is_public;
        self.visit_signature(signature);
        self.in_public_signature = false;
    }
}

impl Visit<'_> for TextErrors {
    fn visit_item_fn(&mut self, function: &syn::ItemFn) {
        self.visit_header(&function.sig, is_public(&function.vis));
        self.visit_block(&function.block);
    }

    fn visit_item_impl(&mut self, block: &syn::ItemImpl) {
        self.in_trait = block.trait_.is_some();
        visit::visit_item_impl(self, block);
    }

    fn visit_impl_item_fn(&mut self, method: &syn::ImplItemFn) {
        self.visit_header(&method.sig, self.in_trait || is_public(&method.vis));
        self.visit_block(&method.block);
    }

    fn visit_item_trait(&mut self, definition: &syn::ItemTrait) {
        self.in_trait = is_public(&definition.vis);
        visit::visit_item_trait(self, definition);
    }

    fn visit_trait_item_fn(&mut self, method: &syn::TraitItemFn) {
        self.visit_header(&method.sig, self.in_trait);
        if let Some(body) = &method.default {
            self.visit_block(body);
        }
    }

    fn visit_path_segment(&mut self, segment: &PathSegment) {
        if has_text_error(segment) {
            let line = segment.ident.span().start().line;
            if self.in_public_signature {
                self.in_public_signatures.push(line);
            } else {
                self.elsewhere.push(line);
            }
        }
        visit::visit_path_segment(self, segment);
    }
}

fn is_public(visibility: &Visibility) -> bool {
    matches!(visibility, Visibility::Public(_))
}

fn has_text_error(segment: &PathSegment) -> bool {
    let PathArguments::AngleBracketed(generics) = &segment.arguments else {
        return false;
    };
    let Some(GenericArgument::Type(error)) = generics.args.get(1) else {
        return false;
    };
    let error = error.to_token_stream().to_string();
    let is_result = ["Result", "Ok", "Err"]
        .iter()
        .any(|name| segment.ident == name);
    is_result && (error == "String" || error.ends_with(" str"))
}

#[test]
fn text_is_an_error_only_in_released_signatures() {
    let mut public = Vec::new();
    let mut others = Vec::new();
    for (path, text) in sources::rust_files() {
        let found = TextErrors::of(&path, &text);
        let place = |line: usize| format!("{path}:{line}");
        public.extend(found.in_public_signatures.into_iter().map(place));
        others.extend(found.elsewhere.into_iter().map(place));
    }
    assert_none("give these errors an enum, with thiserror", &others);
    assert!(
        public.len() <= RELEASED_WITH_TEXT_ERRORS,
        "one of these {} is new, and needs an enum:\n{}",
        public.len(),
        public.join("\n")
    );
}

#[test]
fn a_text_error_is_found_in_a_private_function_and_in_the_body_of_a_public_one() {
    let found = TextErrors::of(
        "example.rs",
        "pub fn released() -> Result<(), String> {
            let inner: Result<Vec<u8>, &'static str> = typed();
        }
        pub(crate) fn private() -> Option<Result<u8, &str>> {}
        fn typed() -> Result<String, ReadError> {}",
    );
    assert_eq!(found.in_public_signatures, [1]);
    assert_eq!(found.elsewhere, [2, 4]);
}
