//! Jepsen's histories, as log lines and as EDN. The order of events is time.

use memchr::memchr_iter;
use rustc_hash::FxHashMap;

use super::Reader;
use super::edn::{self, Edn, Stop};
use super::signature::{self, Returns};
use crate::files::error::{Fault, expected, quote};
use crate::files::text::{Text, is_blank};
use crate::files::{Format, scan};
use crate::{Method, Op, Operation, Outcome, Spec, SpecKind, Value};

const ALIASES: &[(&str, Method)] = &[
    ("acquire", Method::Lock),
    ("release", Method::Unlock),
    ("add", Method::Insert),
    ("delete", Method::Remove),
];

#[derive(Clone, Copy, PartialEq)]
enum Type {
    Invoke,
    Ok,
    Fail,
    Info,
}

const TYPES: &[(&str, Type)] =
    &[(":invoke", Type::Invoke), (":ok", Type::Ok), (":fail", Type::Fail), (":info", Type::Info)];

/// The text of each field of one event.
#[derive(Default)]
struct Event<'a> {
    process: Option<&'a [u8]>,
    kind: Option<&'a [u8]>,
    f: Option<&'a [u8]>,
    key: Option<&'a [u8]>,
    value: Option<&'a [u8]>,
}

/// Pairs each process's invocations with their completions.
struct Processes {
    spec: Spec,
    format: Format,
    open: FxHashMap<u64, Operation>,
}

impl Processes {
    fn new(spec: Spec, format: Format) -> Self {
        Self { spec, format, open: FxHashMap::default() }
    }

    /// The operation that `event` ends, unless it did not happen.
    fn take(&mut self, event: &Event<'_>, stamp: u64) -> Result<Option<Operation>, String> {
        let process = event.process.ok_or("the entry has no :process")?;
        if process.eq_ignore_ascii_case(b":nemesis") {
            return Ok(None);
        }
        let process = scan::whole_unsigned(process)
            .ok_or_else(|| expected("a number or :nemesis as the process", process))?;
        let kind = scan::one_of("type", event.kind.ok_or("the entry has no :type")?, TYPES)?;
        let f = event.f.ok_or("the entry has no :f")?;
        let name = f.strip_prefix(b":").ok_or_else(|| expected("a keyword such as :read", f))?;
        let method = signature::method(self.spec.kind, name, ALIASES)?;
        if kind == Type::Invoke {
            let operation = Operation::new(process, self.op(method, event)?, stamp);
            return match self.open.insert(process, operation) {
                None => Ok(None),
                Some(_) => Err(format!("process {process} invokes again before it has completed")),
            };
        }
        let unmatched = || format!("process {process} returns before any call");
        let operation = self.open.remove(&process).ok_or_else(unmatched)?;
        if operation.op.method() != method {
            return Err(differs(&operation));
        }
        let observed_mismatch = self.format == Format::JepsenLog
            && method == Method::Cas
            && !event.value.is_some_and(|value| value.starts_with(b":"));
        let outcome = match kind {
            Type::Ok => self.outcome(&operation, event)?,
            Type::Fail if observed_mismatch => false.into(),
            Type::Fail => return Ok(None),
            Type::Info | Type::Invoke => return Ok(Some(operation)),
        };
        Ok(Some(operation.returned(outcome, stamp)))
    }

    fn op(&self, method: Method, event: &Event<'_>) -> Result<Op, String> {
        let value = || event.value.map(edn::value).transpose();
        match (event.key.map(edn::value).transpose()?, method.arity()) {
            (Some(_), _) if self.spec.kind != SpecKind::Map => {
                Err(format!("the entry has a :key, but a {} has no keys", self.spec.kind))
            }
            (Some(key), 1) => Ok(Op::unary(method, key)),
            (Some(key), _) => {
                let value = value()?.ok_or("the entry has no :value")?;
                signature::binary(&self.spec, method, key, value)
            }
            (None, 1) if self.spec.kind == SpecKind::Map => Err("the entry has no :key".into()),
            // What a read will return is often filled in at its invocation.
            (None, 0) => value().map(|_| Op::nullary(method)),
            (None, _) => signature::op(&self.spec, method, value()?),
        }
    }

    fn outcome(&self, operation: &Operation, event: &Event<'_>) -> Result<Outcome, String> {
        let method = operation.op.method();
        let value = event.value.map_or(Ok(Value::Null), edn::value)?;
        let returns = signature::returns(self.spec.kind, method);
        // An update's completion repeats its arguments, or leaves them out.
        let repeats = match returns {
            Returns::Nothing | Returns::Refusal | Returns::Previous => true,
            Returns::Bool => method != Method::Contains && !matches!(value, Value::Bool(_)),
            _ => false,
        };
        let compared = if repeats { value != Value::Null } else { event.key.is_some() };
        if compared && self.op(method, event)? != operation.op {
            return Err(differs(operation));
        }
        match value {
            _ if repeats && returns == Returns::Bool => Ok(true.into()),
            _ if repeats => Ok(Outcome::Done),
            Value::Null if method == Method::Read && self.format == Format::JepsenEdn => {
                Ok(Outcome::Unknown)
            }
            _ => signature::outcome(&self.spec, method, Some(value)),
        }
    }

    fn end(&mut self, out: &mut Vec<Operation>) -> Result<bool, Fault> {
        out.extend(self.open.drain().map(|(_, operation)| operation));
        Ok(false)
    }
}

fn differs(invoked: &Operation) -> String {
    let op = quote(invoked.op.to_string());
    format!("process {} invoked {op}, but completes something else", invoked.thread)
}

/// Lines such as `INFO  jepsen.util - 3 :ok :read 4`.
pub(super) struct Log(Processes);

impl Log {
    pub fn new(spec: Spec) -> Self {
        Self(Processes::new(spec, Format::JepsenLog))
    }

    fn event(line: &[u8]) -> Result<Event<'_>, String> {
        let (mut word, mut rest) = scan::word(line);
        if word.eq_ignore_ascii_case(b"INFO") {
            while !word.eq_ignore_ascii_case(b"jepsen.util") {
                if rest.is_empty() || rest.starts_with(b":") {
                    return Err(expected("`INFO jepsen.util - PROCESS :TYPE :F VALUE`", line));
                }
                (word, rest) = scan::word(rest);
            }
            (word, rest) = scan::word(rest.strip_prefix(b"-").unwrap_or(rest).trim_ascii_start());
        }
        let process = Some(word);
        if word.eq_ignore_ascii_case(b":nemesis") {
            return Ok(Event { process, ..Event::default() });
        }
        let (kind, rest) = scan::word(rest);
        let (f, rest) = scan::word(rest);
        if rest.is_empty() {
            return Err(expected("`PROCESS :TYPE :F VALUE`", line));
        }
        let mut edn = Edn { rest };
        let value = edn.form(0).map_err(Stop::cause)?;
        // An error message may follow a failure.
        if !is_blank(edn.rest)
            && !matches!(scan::look_up(kind, TYPES), Some(Type::Fail | Type::Info))
        {
            return Err(expected("the end of the line", edn.rest));
        }
        Ok(Event { process, kind: Some(kind), f: Some(f), key: None, value: Some(value) })
    }
}

impl Reader for Log {
    fn step(&mut self, text: &mut Text<'_>, out: &mut Vec<Operation>) -> Result<bool, Fault> {
        let Some(line) = text.next_line()? else { return self.0.end(out) };
        if !is_blank(line.bytes) {
            let ended = Self::event(line.bytes).and_then(|event| self.0.take(&event, line.number));
            out.extend(ended.map_err(|cause| line.fault(cause))?);
        }
        Ok(true)
    }
}

/// How far the brackets around all entries have been read.
#[derive(Clone, Copy, PartialEq)]
enum Outer {
    Absent,
    Open { closer: u8, line: u64 },
    Closed,
}

/// Maps such as `{:process 3, :type :ok, :f :read, :value 4}`, bare or in one list or vector.
pub(super) struct Entries {
    processes: Processes,
    outer: Outer,
    count: u64,
}

impl Entries {
    pub fn new(spec: Spec) -> Self {
        Self { processes: Processes::new(spec, Format::JepsenEdn), outer: Outer::Absent, count: 0 }
    }

    /// Reads one map, or a form that is discarded.
    fn event<'a>(edn: &mut Edn<'a>) -> Result<Option<Event<'a>>, Stop> {
        if let Some(rest) = edn.rest.strip_prefix(b"#_") {
            edn.rest = rest;
            return edn.form(0).map(|_| None);
        }
        let mut event = Event::default();
        edn.map(|key, value| {
            let is = |name: &str| key.eq_ignore_ascii_case(name.as_bytes());
            let field = match key {
                _ if is(":process") => &mut event.process,
                _ if is(":type") => &mut event.kind,
                _ if is(":f") => &mut event.f,
                _ if is(":key") => &mut event.key,
                _ if is(":value") => &mut event.value,
                [b':' | b'"', ..] => return Ok(()),
                _ => return Err(expected("a keyword as the key", key)),
            };
            field.replace(value).map_or(Ok(()), |_| Err(format!("{} appears twice", quote(key))))
        })?;
        Ok(Some(event))
    }

    fn entry(&mut self, text: &mut Text<'_>) -> Result<Option<Operation>, Fault> {
        let line = text.line();
        loop {
            let mut edn = Edn { rest: text.rest() };
            let event = Self::event(&mut edn);
            let len = text.rest().len() - edn.rest.len();
            match event {
                Ok(Some(event)) => {
                    let ended = self.processes.take(&event, self.count);
                    self.count += 1;
                    text.consume(len);
                    return ended.map_err(|cause| Fault::at(line, cause));
                }
                Ok(None) => {
                    text.consume(len);
                    return Ok(None);
                }
                Err(Stop::Invalid(cause)) => {
                    let below = memchr_iter(b'\n', &text.rest()[..len]).count() as u64;
                    let start = format!(", in the entry that starts on line {line}");
                    return Err(Fault::at(
                        line + below,
                        cause + if below > 0 { &start } else { "" },
                    ));
                }
                Err(Stop::Short) => {}
            }
            if !text.refill()? {
                return Err(Fault::at(line, Stop::Short.cause()));
            }
        }
    }
}

impl Reader for Entries {
    fn step(&mut self, text: &mut Text<'_>, out: &mut Vec<Operation>) -> Result<bool, Fault> {
        text.consume(text.rest().iter().take_while(|&&byte| edn::is_space(byte)).count());
        if text.rest().len() < 2 && text.refill()? {
            return Ok(true);
        }
        match (text.rest(), self.outer) {
            ([], Outer::Open { line, .. }) => {
                return Err(Fault::at(line, "the file ends before this bracket is closed"));
            }
            ([], _) => return self.processes.end(out),
            ([b';', ..] | [b'/', b'/', ..] | [b'#', b' ' | b'\r' | b'\n' | b'#', ..], _) => {
                text.next_line()?;
            }
            (rest, Outer::Closed) => {
                return Err(Fault::at(text.line(), expected("the end of the file", rest)));
            }
            (&[opener @ (b'[' | b'('), ..], Outer::Absent) if self.count == 0 => {
                self.outer = Outer::Open { closer: edn::closer(opener), line: text.line() };
                text.consume(1);
            }
            (&[byte, ..], Outer::Open { closer, .. }) if byte == closer => {
                self.outer = Outer::Closed;
                text.consume(1);
            }
            _ => out.extend(self.entry(text)?),
        }
        Ok(true)
    }
}
