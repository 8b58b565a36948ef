//! The arguments and results that each method may have, in any format.

use crate::files::error::quote;
use crate::files::scan;
use crate::{Method, Op, Outcome, Spec, SpecKind, Value};

/// The method of `kind` that is called `name`, or that one of `aliases` leads to.
#[inline]
pub(super) fn method(
    kind: SpecKind,
    name: &[u8],
    aliases: &[(&str, Method)],
) -> Result<Method, String> {
    let own = || kind.methods().iter().map(|&method| (method.name(), method));
    let others = aliases.iter().copied().filter(|(_, method)| kind.methods().contains(method));
    let mut all = own().chain(others);
    let exact = all.clone().find(|(known, _)| known.as_bytes() == name);
    let found = exact.or_else(|| all.find(|(known, _)| scan::same_name(name, known)));
    found.map(|(_, method)| method).ok_or_else(|| {
        let known: Vec<&str> = own().map(|(known, _)| known).collect();
        format!("unknown operation {}: a {kind} has {}", quote(name), known.join(", "))
    })
}

/// Whether `method` puts its argument into a collection that hands values out again.
#[inline]
pub(in crate::files) fn adds(kind: SpecKind, method: Method) -> bool {
    use Method::*;
    matches!(method, Enqueue | ForceEnqueue | Push | PushFront | PushBack | Send)
        || (method == Insert && kind == SpecKind::PriorityQueue)
}

/// A call of `method`. Two arguments come as a list.
#[inline(always)]
pub(super) fn op(spec: &Spec, method: Method, arg: Option<Value>) -> Result<Op, String> {
    let name = method.name();
    match (method.arity(), arg) {
        (0, None | Some(Value::Null)) => Ok(Op::nullary(method)),
        (0, Some(arg)) => Err(format!("{name} takes no argument, but has {}", shown(&arg))),
        (_, None) => Err(format!("{name} needs an argument")),
        (1, Some(Value::Null)) if adds(spec.kind, method) => {
            Err(format!("{name} cannot add the value that, as a result, means empty"))
        }
        (1, Some(arg)) => Ok(Op::unary(method, arg)),
        (_, Some(Value::List(pair))) if pair.len() == 2 => {
            binary(spec, method, pair[0].clone(), pair[1].clone())
        }
        (_, Some(arg)) => Err(format!("{name} needs a list of two arguments, not {}", shown(&arg))),
    }
}

pub(super) fn binary(
    spec: &Spec,
    method: Method,
    first: Value,
    second: Value,
) -> Result<Op, String> {
    if method == Method::Update {
        let Some(index) = first.as_int().and_then(|index| usize::try_from(index).ok()) else {
            return Err(format!("update needs a component's index, not {}", shown(&first)));
        };
        if let Some(count) = components(spec).filter(|&count| index >= count) {
            return Err(format!("update of component {index}, but the snapshot has {count}"));
        }
    }
    Ok(Op::binary(method, first, second))
}

fn components(spec: &Spec) -> Option<usize> {
    match &spec.initial {
        Value::List(initial) => Some(initial.len()),
        _ => None,
    }
}

/// What kind of result a method has.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Returns {
    Nothing,
    /// Nothing, unless it is refused.
    Refusal,
    /// Nothing, or the value that it replaced.
    Previous,
    Bool,
    Count,
    Components,
    AnyValue,
}

#[inline]
pub(super) fn returns(kind: SpecKind, method: Method) -> Returns {
    use Method::*;
    match method {
        Insert | Remove if kind == SpecKind::Set => Returns::Bool,
        Enqueue | Push | PushFront | PushBack | Send | Insert => Returns::Refusal,
        Close | Write | Append | Lock | Unlock | Update => Returns::Nothing,
        Put => Returns::Previous,
        IsEmpty | IsFull | Cas | Contains | TryLock => Returns::Bool,
        Len => Returns::Count,
        Scan => Returns::Components,
        _ => Returns::AnyValue,
    }
}

/// What it means that `method` returned `result`.
#[inline(always)]
pub(super) fn outcome(
    spec: &Spec,
    method: Method,
    result: Option<Value>,
) -> Result<Outcome, String> {
    use Returns::*;
    match (returns(spec.kind, method), result) {
        (Nothing | Refusal | Previous, None | Some(Value::Null)) => Ok(Outcome::Done),
        (AnyValue, Some(value)) | (Bool, Some(value @ Value::Bool(_))) => Ok(value.into()),
        (_, None) => Err(format!("{} has returned, but has no result", method.name())),
        (returns, Some(value)) => restricted(spec, method, returns, value),
    }
}

fn restricted(
    spec: &Spec,
    method: Method,
    returns: Returns,
    result: Value,
) -> Result<Outcome, String> {
    use Returns::*;
    let says = |word| matches!(&result, Value::Text(text) if text.eq_ignore_ascii_case(word));
    let success = result == true.into() || says("ok") || says("done");
    let wanted = match (returns, &result) {
        (Nothing | Refusal, _) if success => return Ok(Outcome::Done),
        (Refusal, _) if result == false.into() || says("full") => return Ok(Outcome::Full),
        (Refusal, _) if method == Method::Send && says("closed") => return Ok(Outcome::Closed),
        (Previous, _) if success => "no result; what it replaced goes under \"previous\"",
        (Previous | AnyValue, _) | (Count, Value::Int(0..)) => {
            return Ok(result.into());
        }
        (Components, Value::List(all)) if components(spec).is_none_or(|len| len == all.len()) => {
            return Ok(result.into());
        }
        (Nothing, _) => "no result",
        (Refusal, _) => "no result, or false when full",
        (Bool, _) => "true or false",
        (Count, _) => "a count",
        (Components, _) => "a list of all components",
    };
    Err(format!("{} cannot return {}: it has {wanted}", method.name(), shown(&result)))
}

pub(in crate::files) fn shown(value: &Value) -> String {
    quote(value.to_string())
}
