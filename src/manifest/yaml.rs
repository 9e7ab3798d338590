//! Parses YAML and JSON into nodes, within limits.

use std::{collections::HashMap, sync::Arc};

use saphyr_parser::{Event, Marker, Parser, ScalarStyle};
use serde::de::IgnoredAny;

use super::{Diagnostic, File, Node, Place, diagnostic::Position, node::Content};

const MAX_DEPTH: usize = 64;
/// Aliases may add this many values to a file, and one more for every two of its bytes.
const ALIAS_ALLOWANCE: usize = 250_000;

/// A node with its depth and size, aliases expanded.
#[derive(Clone)]
struct Measured {
    node: Node,
    depth: usize,
    size: usize,
}

/// What the parser gives as the anchor of a node that has none.
const NO_ANCHOR: usize = 0;

/// A list or mapping whose end has not been read yet.
struct Open {
    start: Marker,
    anchor: usize,
    children: Vec<Node>,
    depth: usize,
    size: usize,
}

/// Hands over each document as it ends, so that a long file is never held as one tree.
pub fn parse(file: &Arc<File>, mut document: impl FnMut(Node)) -> Result<(), Diagnostic> {
    file.intact()?;
    let mut builder = Builder { file, lines_before: 0, allowance: ALIAS_ALLOWANCE + file.text.len() / 2 };
    for piece in pieces(&file.text) {
        builder.parse(&piece, &mut document)?;
        builder.lines_before += piece.matches('\n').count();
    }
    Ok(())
}

/// kubectl also reads JSON values that simply follow each other, which YAML does not allow.
fn pieces(text: &str) -> Vec<std::borrow::Cow<'_, str>> {
    let mut values = serde_json::Deserializer::from_str(text).into_iter::<IgnoredAny>();
    let mut pieces = Vec::new();
    let mut start = 0;
    while text.trim_start().starts_with(['{', '[']) {
        match values.next() {
            Some(Ok(_)) => {
                let end = values.byte_offset();
                pieces.push(as_yaml(&text[start..end]));
                start = end;
            }
            Some(Err(_)) => break,
            None => return pieces,
        }
    }
    vec![text.into()]
}

/// Valid JSON is YAML, but for tabs and escaped surrogates. Only annotations can hold the latter.
fn as_yaml(json: &str) -> std::borrow::Cow<'_, str> {
    if !json.contains('\t') && !json.contains("\\u") {
        return json.into();
    }
    static SURROGATE: std::sync::LazyLock<Option<regex::Regex>> =
        std::sync::LazyLock::new(|| regex::Regex::new(r"\\u[dD][89a-fA-F][[:xdigit:]]{2}").ok());
    let json = json.replace('\t', " ");
    SURROGATE.as_ref().map(|regex| regex.replace_all(&json, r"\ufffd").into_owned()).unwrap_or(json).into()
}

struct Builder<'a> {
    file: &'a Arc<File>,
    lines_before: usize,
    allowance: usize,
}

impl Builder<'_> {
    fn position(&self, at: Marker) -> Position {
        Position { line: (self.lines_before + at.line()) as u32, column: at.col() as u32 }
    }

    fn node(&self, at: Marker, content: Content) -> Node {
        Node { position: self.position(at), content }
    }

    fn refuse(&self, at: Marker, message: impl Into<String>) -> Diagnostic {
        Place::new(self.file, self.position(at)).report(message)
    }

    fn parse(&mut self, text: &str, document: &mut impl FnMut(Node)) -> Result<(), Diagnostic> {
        let mut open = Vec::<Open>::new();
        let mut anchors = HashMap::<usize, Measured>::new();
        let too_deep = format!("this is nested deeper than the limit of {MAX_DEPTH} levels");
        for event in Parser::new_from_str(text) {
            let (event, span) =
                event.map_err(|it| self.refuse(*it.marker(), format!("this is not valid YAML: {}", it.info())))?;
            let (measured, anchor) = match event {
                Event::Scalar(text, style, anchor, tag) => {
                    let plain = match tag.as_ref().map(|tag| (tag.is_yaml_core_schema(), tag.suffix.as_str())) {
                        Some((true, "binary")) => {
                            return Err(self.refuse(span.start, "write the text itself, not !!binary"));
                        }
                        Some((true, "bool" | "int" | "float" | "null")) => true,
                        tag => tag.is_none() && style == ScalarStyle::Plain,
                    };
                    let size = 1 + text.len() / 64;
                    let node = self.node(span.start, Content::Scalar { text: text.into(), plain });
                    (Measured { node, depth: 0, size }, anchor)
                }
                Event::SequenceStart(anchor, _) | Event::MappingStart(anchor, _) if open.len() < MAX_DEPTH => {
                    open.push(Open { start: span.start, anchor, children: Vec::new(), depth: 0, size: 1 });
                    continue;
                }
                Event::SequenceStart(..) | Event::MappingStart(..) => return Err(self.refuse(span.start, too_deep)),
                Event::SequenceEnd | Event::MappingEnd => {
                    let Some(Open { start, anchor, children, depth, size }) = open.pop() else { continue };
                    let content = if event == Event::MappingEnd { Content::Mapping } else { Content::Sequence };
                    (Measured { node: self.node(start, content(children.into())), depth: depth + 1, size }, anchor)
                }
                Event::Alias(anchor) => {
                    let unknown =
                        || self.refuse(span.start, "this alias is inside its own anchor, or in another document");
                    let measured = anchors.get(&anchor).ok_or_else(unknown)?.clone();
                    let bomb =
                        format!("aliases expand this file past the limit of {ALIAS_ALLOWANCE} values: write them out");
                    self.allowance =
                        self.allowance.checked_sub(measured.size).ok_or_else(|| self.refuse(span.start, bomb))?;
                    if open.len() + measured.depth > MAX_DEPTH {
                        return Err(self.refuse(span.start, too_deep));
                    }
                    (measured, NO_ANCHOR)
                }
                _ => continue,
            };
            if anchor != NO_ANCHOR {
                anchors.insert(anchor, measured.clone());
            }
            match open.last_mut() {
                Some(parent) => {
                    parent.depth = parent.depth.max(measured.depth);
                    parent.size += measured.size;
                    parent.children.push(measured.node);
                }
                None => {
                    anchors.clear();
                    document(measured.node);
                }
            }
        }
        Ok(())
    }
}
