//! Numbers and words, read in place.

use std::sync::Arc;

use super::error::quote;
use crate::Value;

/// The decimal number that `bytes` starts with, and its length. `None` if there is no digit, or
/// the number is no `u64`.
#[inline(always)]
pub(super) fn unsigned(bytes: &[u8]) -> Option<(u64, usize)> {
    bytes.first_chunk().and_then(short_unsigned).or_else(|| digit_by_digit(bytes))
}

/// Like [`unsigned`], for a number of at most 19 digits, which cannot overflow.
#[inline(always)]
pub(super) fn short_unsigned(bytes: &[u8; 24]) -> Option<(u64, usize)> {
    const POWERS: [u64; 9] =
        [1, 10, 100, 1000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000];
    let [first, second, third] = bytes.as_chunks().0 else { return None };
    let (value, len) = digits(first);
    if len < 8 {
        return (len > 0).then_some((value, len));
    }
    let (low, len) = digits(second);
    let value = value * POWERS[len] + low;
    if len < 8 {
        return Some((value, 8 + len));
    }
    let (low, len) = digits(third);
    (len < 4).then(|| (value * POWERS[len] + low, 16 + len))
}

fn digit_by_digit(bytes: &[u8]) -> Option<(u64, usize)> {
    let (mut value, mut len) = (0u64, 0);
    while let Some(digit @ b'0'..=b'9') = bytes.get(len) {
        value = value.checked_mul(10)?.checked_add(u64::from(digit - b'0'))?;
        len += 1;
    }
    (len > 0).then_some((value, len))
}

/// How many digits `bytes` starts with, after their value. If there is none, the value is 0.
#[inline(always)]
fn digits(bytes: &[u8; 8]) -> (u64, usize) {
    const EACH_BYTE: u64 = u64::MAX / 0xff;
    // Digits become 0 to 9. Anything greater has its top bit set once 0x76 is added, and a carry
    // can only disturb the bytes after it.
    let word = u64::from_le_bytes(*bytes) ^ (EACH_BYTE * 0x30);
    let others = (word.wrapping_add(EACH_BYTE * 0x76) | word) & (EACH_BYTE * 0x80);
    let count = others.trailing_zeros() / 8;
    // Pads them with leading zeros, and joins them into pairs, fours and one number.
    let padded = word.unbounded_shl(64 - 8 * count);
    let pairs = (padded.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    (fours.wrapping_mul(10_000 << 32 | 1) >> 32, count as usize)
}

/// Like [`unsigned`], with an optional minus sign.
#[inline(always)]
pub(super) fn signed(bytes: &[u8]) -> Option<(i64, usize)> {
    let negative = bytes.first() == Some(&b'-');
    let (size, len) = unsigned(&bytes[usize::from(negative)..])?;
    let size = i64::try_from(size).ok()?;
    Some((if negative { -size } else { size }, len + usize::from(negative)))
}

/// The `u64` that is all of `word`.
#[inline]
pub(super) fn whole_unsigned(word: &[u8]) -> Option<u64> {
    unsigned(word).filter(|&(_, len)| len == word.len()).map(|(value, _)| value)
}

/// The decimal number that is all of `word`. Equal numbers give equal values however they are
/// spelled, and no digit is rounded away.
pub(super) fn number(word: &[u8]) -> Option<Value> {
    /// Numbers that would need more zeros than this are written with an exponent.
    const ZEROS: i64 = 40;
    if let Some((value, _)) = signed(word).filter(|&(_, len)| len == word.len()) {
        return Some(Value::Int(value));
    }
    let text = str::from_utf8(word).ok()?;
    let sign = if text.starts_with('-') { "-" } else { "" };
    let text = text.strip_prefix(['-', '+']).unwrap_or(text);
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, "0"));
    let all_digits = |part: &str| !part.is_empty() && part.bytes().all(|b| b.is_ascii_digit());
    if !all_digits(whole) || !all_digits(fraction) {
        return None;
    }
    let exponent = i64::from(exponent.parse::<i32>().ok()?);
    let joined = [whole, fraction].concat();
    let digits = joined.trim_matches('0');
    let leading = joined.len() - joined.trim_start_matches('0').len();
    // How many of `digits` come before the decimal point.
    let point = whole.len() as i64 - leading as i64 + exponent;
    let (len, zeros) = (digits.len() as i64, |count: i64| "0".repeat(count as usize));
    let canonical = match point {
        _ if digits.is_empty() => "0".to_owned(),
        _ if point < -ZEROS || point > len + ZEROS => format!("{sign}{digits}e{}", point - len),
        ..=0 => format!("{sign}0.{}{digits}", zeros(-point)),
        _ if point >= len => format!("{sign}{digits}{}", zeros(point - len)),
        _ => format!("{sign}{}.{}", &digits[..point as usize], &digits[point as usize..]),
    };
    Some(canonical.parse().map_or_else(|_| Value::Number(Arc::new(canonical)), Value::Int))
}

/// `bytes` as text, or a message that says why it is none.
pub(super) fn utf8(bytes: &[u8]) -> Result<&str, String> {
    str::from_utf8(bytes)
        .map_err(|_| format!("{} is not valid UTF-8: save the file as UTF-8", quote(bytes)))
}

/// Splits off the first word, and the white space after it.
#[inline]
pub(super) fn word(bytes: &[u8]) -> (&[u8], &[u8]) {
    let len = bytes.iter().position(u8::is_ascii_whitespace).unwrap_or(bytes.len());
    (&bytes[..len], bytes[len..].trim_ascii_start())
}

/// Whether `name` spells `known`, whatever its letter case, hyphens, underscores and spaces.
pub(super) fn same_name(name: &[u8], known: &str) -> bool {
    fn letters(name: &[u8]) -> impl Iterator<Item = u8> {
        name.iter().filter(|byte| !b"-_ ".contains(byte)).map(u8::to_ascii_lowercase)
    }
    letters(name).eq(letters(known.as_bytes()))
}

/// What `name` stands for in `table`. The exact spelling is found fastest.
#[inline]
pub(super) fn look_up<T: Copy>(name: &[u8], table: &[(&str, T)]) -> Option<T> {
    let exact = table.iter().find(|(known, _)| known.as_bytes() == name);
    exact.or_else(|| table.iter().find(|(known, _)| same_name(name, known))).map(|entry| entry.1)
}

/// Like [`look_up`], with a message that lists the known names.
pub(super) fn one_of<T: Copy>(what: &str, name: &[u8], table: &[(&str, T)]) -> Result<T, String> {
    look_up(name, table).ok_or_else(|| {
        let known: Vec<&str> = table.iter().map(|entry| entry.0).collect();
        format!("unknown {what} {}: expected one of {}", quote(name), known.join(", "))
    })
}
