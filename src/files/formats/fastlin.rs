//! fastlin's format: `method value start end`.

use super::{Reader, plain_comment};
use crate::files::error::{Fault, expected};
use crate::files::text::{Text, is_blank};
use crate::files::{Format, scan};
use crate::{End, Method, Op, Operation, Outcome, SpecKind, Stamp, ThreadId, Value};

/// The value that stands for empty.
const EMPTY: i64 = -1;

/// Where a line's value goes.
#[derive(Clone, Copy)]
enum Role {
    Added,
    Found,
    /// It is the argument of a set's operation, which gave this answer.
    Member(bool),
}

type Methods = &'static [(&'static str, (Method, Role))];

const PEEK: (&str, (Method, Role)) = ("peek", (Method::Peek, Role::Found));
const KINDS: [(SpecKind, Methods); 4] = {
    use {Method::*, Role::*};
    [
        (SpecKind::Queue, &[("enq", (Enqueue, Added)), ("deq", (Dequeue, Found)), PEEK]),
        (SpecKind::Stack, &[("push", (Push, Added)), ("pop", (Pop, Found)), PEEK]),
        (SpecKind::PriorityQueue, &[("insert", (Insert, Added)), ("poll", (Poll, Found)), PEEK]),
        (
            SpecKind::Set,
            &[
                ("insert", (Insert, Member(true))),
                ("remove", (Remove, Member(true))),
                ("contains_true", (Contains, Member(true))),
                ("contains_false", (Contains, Member(false))),
            ],
        ),
    ]
};

pub(super) fn is_method(name: &[u8]) -> bool {
    KINDS.iter().any(|(_, methods)| scan::look_up(name, methods).is_some())
}

/// A method's name and the space after it, as the first 16 bytes of a line under a mask.
struct Prefix {
    bytes: u128,
    mask: u128,
    len: usize,
    meaning: (Method, Role),
}

pub(super) struct Fastlin {
    methods: Methods,
    prefixes: Vec<Prefix>,
}

impl Fastlin {
    pub fn new(kind: SpecKind) -> Result<Self, String> {
        let Some(&(_, methods)) = KINDS.iter().find(|known| known.0 == kind) else {
            return Err(format!("fastlin's format cannot hold the history of a {kind}"));
        };
        let prefix = |&(name, meaning): &(&str, _)| {
            let (mut bytes, len) = ([b' '; 16], name.len() + 1);
            bytes[..name.len()].copy_from_slice(name.as_bytes());
            let mask = (1 << (8 * len)) - 1;
            Prefix { bytes: u128::from_le_bytes(bytes) & mask, mask, len, meaning }
        };
        Ok(Self { methods, prefixes: methods.iter().map(prefix).collect() })
    }

    /// Adds the line that `text` starts with, if it is valid and spelled as programs write it,
    /// and gives its length.
    #[inline(always)]
    fn usual(&self, text: &[u8], out: &mut Vec<Operation>) -> Option<usize> {
        let head = u128::from_le_bytes(*text.first_chunk()?);
        let prefix = self.prefixes.iter().find(|prefix| head & prefix.mask == prefix.bytes)?;
        let rest = &text[prefix.len..];
        let (value, len) = scan::signed(rest)?;
        let rest = rest[len..].strip_prefix(b" ")?;
        let (call, len) = scan::unsigned(rest)?;
        let rest = rest[len..].strip_prefix(b" ")?;
        let (at, len) = scan::unsigned(rest)?;
        let ([b'\n', rest @ ..] | [b'\r', b'\n', rest @ ..]) = &rest[len..] else { return None };
        out.push(operation(prefix.meaning, Value::Int(value), call, at).ok()?);
        Some(text.len() - rest.len())
    }

    fn unusual(&self, line: &[u8]) -> Result<Operation, String> {
        let (name, rest) = scan::word(line);
        let meaning = scan::one_of("operation", name, self.methods)?;
        let (value, after) = scan::word(rest);
        let value = scan::number(value).ok_or_else(|| expected("a number as the value", rest))?;
        let stamp = |what, rest| {
            let (word, after) = scan::word(rest);
            let wrong = || expected(&format!("the {what}, from 0 to {}", u64::MAX), rest);
            Ok::<_, String>((scan::whole_unsigned(word).ok_or_else(wrong)?, after))
        };
        let (call, rest) = stamp("start", after)?;
        let (at, rest) = stamp("end", rest)?;
        if !is_blank(rest) {
            return Err(expected("the end of the line", rest));
        }
        Ok(operation(meaning, value, call, at)?)
    }
}

#[inline(always)]
fn operation(
    (method, role): (Method, Role),
    value: Value,
    call: u64,
    at: u64,
) -> Result<Operation, &'static str> {
    let empty = matches!(value, Value::Int(EMPTY));
    let (arg, outcome) = match role {
        _ if at < call => return Err("the operation returns before its call"),
        Role::Added if empty => return Err("-1 means empty, so it cannot be added"),
        Role::Added => (value, Outcome::Done),
        Role::Found if empty => (Value::Null, Outcome::NULL),
        Role::Found => (Value::Null, Outcome::Value(value)),
        Role::Member(answer) => (value, Outcome::Value(Value::Bool(answer))),
    };
    let end = Some(End { outcome, commit: None, at: Stamp(at) });
    Ok(Operation { thread: ThreadId(0), op: Op::unary(method, arg), call: Stamp(call), end })
}

impl Reader for Fastlin {
    #[inline(always)]
    fn step(&mut self, text: &mut Text<'_>, out: &mut Vec<Operation>) -> Result<bool, Fault> {
        if let Some(len) = self.usual(text.rest(), out) {
            text.consume_line(len);
            return Ok(true);
        }
        let Some(line) = text.next_line()? else { return Ok(false) };
        let read = match is_blank(line.bytes) {
            true => plain_comment(line.bytes, Format::Fastlin),
            false => self.unusual(line.bytes).map(|operation| out.push(operation)),
        };
        read.map(|()| true).map_err(|cause| line.fault(cause))
    }
}
