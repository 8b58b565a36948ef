//! No damage makes a parser, or what follows it, panic or hang.

use fastrand::Rng;
use linwatch::files::{Cause, History};
use linwatch::report::{FilesPage, Json};

use crate::support::*;

const PIECES: &[&str] = &[
    "\n",
    "\r",
    " ",
    "\"",
    "\\",
    "[",
    "]",
    "{",
    "}",
    "(",
    ")",
    ",",
    ":",
    ";",
    "#",
    "#_",
    "#{",
    "-",
    "0",
    "1",
    "9",
    ".",
    "e",
    "null",
    "nil",
    "18446744073709551615",
    "-9223372036854775808",
    "\0",
    "1e999999999",
    "\\u",
    "\u{feff}",
    "\u{202e}",
    "\x1b",
];

fn mutate(rng: &mut Rng, bytes: &mut Vec<u8>) {
    let from = rng.usize(..=bytes.len());
    let span = from..(from + rng.usize(..12)).min(bytes.len());
    match rng.u8(..7) {
        0 => bytes.truncate(from),
        1 => _ = bytes.drain(span),
        2 => bytes.insert(from, rng.u8(..)),
        3 => _ = bytes.splice(from..from, bytes[span].to_vec()),
        4 => _ = bytes.splice(from..from, rng.choice(PIECES).unwrap().bytes()),
        5 => {
            let digits = bytes[span].iter_mut().filter(|byte| byte.is_ascii_digit());
            digits.for_each(|digit| *digit = rng.u8(b'0'..=b'9'));
        }
        _ => {
            let mut lines: Vec<&[u8]> = bytes.split(|&byte| byte == b'\n').collect();
            let (a, b) = (rng.usize(..lines.len()), rng.usize(..lines.len()));
            lines.swap(a, b);
            *bytes = lines.join(&b'\n');
        }
    }
}

#[test]
fn every_parser_survives_mutation() {
    let mut rng = Rng::with_seed(1);
    for (format, text, _) in SAMPLES {
        let mut accepted = Tally::default();
        for round in 0..4000 {
            let (mut bytes, mut options) = (text.as_bytes().to_vec(), sample_options(format));
            // The shortcuts for usual lines need some text after them.
            bytes.resize(bytes.len() + round % 2 * 100, b' ');
            if round % 16 == 0 {
                bytes = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            }
            options.format = rng.bool().then_some(format);
            (0..rng.u8(1..3)).for_each(|_| mutate(&mut rng, &mut bytes));
            let mut history = History::from_bytes("input", &*bytes, &options);
            let result = history.check();
            accepted.note(result.is_ok());
            let json = match result {
                Ok(checked) => {
                    FilesPage::default().add(&mut history, &checked);
                    Json::checked("input", &checked)
                }
                Err(error) => {
                    assert!(matches!(error.cause, Cause::Invalid(_)), "{error}");
                    assert!(!error.to_string().contains(char::is_control), "{error:?}");
                    Json::unreadable(&error)
                }
            };
            assert!(!json.to_string().contains(char::is_control), "{json}");
        }
        accepted.assert_mixed();
    }
}
