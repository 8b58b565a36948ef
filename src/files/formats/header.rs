//! The first line of a native file.

use super::native::{misspelt, whole_line};
use super::signature::shown;
use crate::files::error::Fault;
use crate::files::json::Json;
use crate::files::recording::Progress;
use crate::files::text::Text;
use crate::files::{Options, VERSION, parse, scan};
use crate::{Contract, Spec, SpecKind, Value};

const MISSING: &str = r#"expected a header such as {"linwatch":1,"spec":"queue"}"#;

/// Reads the specification and, for a recording, starts to follow its bookkeeping.
pub(super) fn read(
    text: &mut Text<'_>,
    options: &Options,
) -> Result<(Spec, Option<Progress>), Fault> {
    let line = text.next_line()?.ok_or_else(|| Fault::whole(MISSING))?;
    let mut fields: Vec<(String, Value)> = Vec::new();
    // A recorder closes its header only once it knows whether any operation follows.
    let unclosed = !line.terminated && line.bytes.ends_with(br#""recording":true"#);
    let bytes = [line.bytes, if unclosed { b"}" } else { b"" }].concat();
    let read = whole_line(&bytes, |json: &mut Json<'_>| {
        json.object(|json, name| {
            fields.push((scan::utf8(name)?.to_ascii_lowercase(), json.value()?));
            Ok(())
        })
    });
    let read = read.map_err(|cause| format!("the header is damaged or cut off: {cause}"));
    read.and_then(|()| interpret(fields, options)).map_err(|cause| line.fault(cause))
}

fn interpret(
    mut fields: Vec<(String, Value)>,
    options: &Options,
) -> Result<(Spec, Option<Progress>), String> {
    match fields.iter().find(|field| field.0 == "linwatch").ok_or(MISSING)?.1.clone() {
        Value::Int(VERSION) => {}
        Value::Int(newer) if newer > VERSION => {
            return Err(format!("format version {newer} is newer than {VERSION}: update linwatch"));
        }
        other => return Err(format!("unknown format version {}", shown(&other))),
    }
    fields.sort_by(|a, b| a.0.cmp(&b.0));
    if let Some(pair) = fields.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        return Err(format!("{} appears twice", shown(&pair[0].0.as_str().into())));
    }
    let (mut kind, mut spec) = (options.spec, Spec::new(SpecKind::Custom));
    let (mut recording, mut total) = (false, None);
    for (name, value) in fields {
        let wrong = |wanted| format!("\"{name}\" must be {wanted}, not {}", shown(&value));
        let text = |value: &Value| match value {
            Value::Text(text) => Ok(text.to_string()),
            _ => Err(wrong("a string")),
        };
        let count = || value.as_int().and_then(|n| n.try_into().ok()).ok_or(wrong("a count"));
        match (name.as_str(), &value) {
            ("linwatch", _) | (_, Value::Null) => {}
            ("spec", _) if kind.is_some() => {}
            ("spec", _) if text(&value)? == SpecKind::Custom.name() => {
                kind = Some(SpecKind::Custom)
            }
            ("spec", _) => kind = Some(parse::spec(&text(&value)?)?),
            ("initial", _) => spec.initial = value,
            ("capacity", _) => spec.capacity = Some(count()?),
            ("contract", Value::List(names)) => {
                let add = |all: Contract, name| Ok(all.and(parse::contract(&text(name)?)?));
                spec.contract =
                    names.iter().try_fold::<_, _, Result<_, String>>(spec.contract, add)?;
            }
            ("contract", _) => spec.contract = parse::contract(&text(&value)?)?,
            ("commits", _) => spec.commits = parse::commits(&text(&value)?)?,
            ("recording", Value::Bool(is)) => recording = *is,
            ("recording", _) => return Err(wrong("true or false")),
            ("total", _) => total = Some(count()? as u64),
            _ => misspelt(name.as_bytes(), &["initial", "capacity", "contract", "recording"])?,
        }
    }
    spec.kind = kind.ok_or("the header has no \"spec\": add one, or use --spec")?;
    Ok((options.resolve(spec)?, recording.then(|| Progress::new(total))))
}
