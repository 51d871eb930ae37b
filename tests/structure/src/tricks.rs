//! Ways to save a line that cost the reader a second look. They are found among the tokens, so
//! that the insides of macros are checked too.

use proc_macro2::{Delimiter, TokenStream, TokenTree};

use crate::sources::{self, assert_none};

/// Each trick in the text, as its line and what to write in its place.
fn tricks(text: &str) -> Vec<String> {
    let mut found = Vec::new();
    add_tricks(text.parse().unwrap(), &mut found);
    found
}

fn add_tricks(stream: TokenStream, found: &mut Vec<String>) {
    let tokens = Vec::from_iter(stream);
    for (index, token) in tokens.iter().enumerate() {
        if let Some(advice) = advice(&tokens[..index], &tokens[index..]) {
            found.push(format!("{}: {advice}", token.span().start().line));
        }
        if let TokenTree::Group(group) = token {
            add_tricks(group.stream(), found);
        }
    }
}

fn advice(before: &[TokenTree], rest: &[TokenTree]) -> Option<&'static str> {
    if binds_several(before, rest) {
        Some("bind one value a statement")
    } else if starts_with(rest, &["then_some", "()", ".", "ok_or"])
        || starts_with(rest, &["then_some", "()", ".", "ok_or_else"])
    {
        Some("write `if` and `return Err`")
    } else if starts_with(rest, &[".", ".", "if"]) {
        Some("write `if` around the loop")
    } else {
        None
    }
}

/// `(a, b) = (x, y);`, with or without `let`, a type or square brackets.
fn binds_several(before: &[TokenTree], rest: &[TokenTree]) -> bool {
    let [left, equals, right, end, ..] = rest else {
        return false;
    };
    if !is_list(left) || !is(equals, "=") || !is_list(right) || !is(end, ";") {
        return false;
    }
    match before {
        // `left` is a type, and the pattern stands before it.
        [.., pattern, colon] if is(colon, ":") => is_list(pattern),
        _ => true,
    }
}

fn is_list(token: &TokenTree) -> bool {
    let TokenTree::Group(group) = token else {
        return false;
    };
    let has_comma = group.stream().into_iter().any(|inner| is(&inner, ","));
    has_comma && group.delimiter() != Delimiter::Brace
}

fn starts_with(tokens: &[TokenTree], texts: &[&str]) -> bool {
    tokens.len() >= texts.len()
        && tokens
            .iter()
            .zip(texts)
            .all(|(token, text)| is(token, text))
}

/// `"()"` stands for any arguments in round brackets.
fn is(token: &TokenTree, text: &str) -> bool {
    match token {
        TokenTree::Group(group) => text == "()" && group.delimiter() == Delimiter::Parenthesis,
        TokenTree::Ident(name) => name == text,
        TokenTree::Punct(mark) => text.chars().eq([mark.as_char()]),
        TokenTree::Literal(_) => false,
    }
}

#[test]
fn the_code_says_one_thing_a_line() {
    let mut found = Vec::new();
    for (path, text) in sources::rust_files() {
        for trick in tricks(&text) {
            found.push(format!("{path}:{trick}"));
        }
    }
    assert_none("write these plainly", &found);
}

#[test]
fn each_trick_is_found() {
    for trick in [
        "let (a, b) = (1, 2);",
        "let (a, b): (u8, u8) = (1, 2);",
        "let [a, b] = [1, 2];",
        "select! { _ = x => { (self.a, self.b) = (1, 2); } }",
        "is_leading.then_some(()).ok_or(NotLeader)?;",
        "for _ in 0..if stopped { 2 } else { 0 } {}",
    ] {
        assert_eq!(tricks(trick).len(), 1, "{trick}");
    }
}

#[test]
fn plain_uses_of_tuples_are_left_alone() {
    for plain in [
        "let (sender, receiver) = channel(1, 2);",
        "let (Some(a), Some(b)) = (x, y) else { return };",
        "let point: (u8, u8) = (1, 2);",
        "let point = (1, 2);",
    ] {
        assert!(tricks(plain).is_empty(), "{plain}");
    }
}
