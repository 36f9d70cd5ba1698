//! The code page of text that is not Unicode.
//!
//! `chardetng` names the likeliest. A table has little prose for it to go by, so its reading is held
//! against the other usual ones: by the words that offices use, and by signs that no word has.

use std::collections::BTreeSet;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, MACINTOSH, WINDOWS_1250, WINDOWS_1251, WINDOWS_1252};
use graunt_base::error::Result;
use graunt_base::text::shortened;

use crate::language::vocabulary as known;
use crate::offers::Offering;

const MOST_WORDS: usize = 2000;
/// With fewer different words than this, the detector takes Danish for Czech as often as not.
const ENOUGH_WORDS: usize = 4;

/// The encoding, and a word as it reads in it.
pub(super) fn detect(bytes: &[u8]) -> Result<(&'static Encoding, String)> {
    // In the code pages of Asia, the second byte of a character may be any from `@` on.
    let pieces = bytes.split(|byte| *byte < b'@').filter(|word| !word.is_ascii());
    let mut words = BTreeSet::new();
    for word in pieces.take(100 * MOST_WORDS) {
        if words.len() < MOST_WORDS && word.len() < 200 {
            words.insert(word);
        }
    }
    if let Some(word) = words.iter().find_map(|word| str::from_utf8(word).ok())
        && 2 * words.iter().filter(|word| str::from_utf8(word).is_ok()).count() >= words.len()
    {
        let valid = str::from_utf8(bytes).err().map_or(0, |error| error.valid_up_to());
        let line = 1 + bytes[..valid].iter().filter(|&&byte| byte == b'\n').count();
        return Err(error!("line {line} is not UTF-8 text, though `{word}` elsewhere is")
            .hint("the file mixes two encodings; mend that line, and save it as UTF-8"));
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    for word in &words {
        detector.feed(word, false);
        detector.feed(b" ", false);
    }
    detector.feed(b"", true);
    let detected = detector.guess(None, Utf8Detection::Deny);
    let read = |encoding: &'static Encoding| -> Vec<String> {
        words.iter().map(|word| encoding.decode_without_bom_handling(word).0.into()).collect()
    };
    let merit = |encoding| {
        let words = read(encoding);
        let odd = words.iter().filter(|word| is_odd(word)).count();
        (words.iter().filter(|word| is_known(word)).count(), -(odd as isize))
    };
    // The later wins a tie.
    let candidates = [MACINTOSH, WINDOWS_1251, WINDOWS_1250, WINDOWS_1252, detected];
    let best = candidates.into_iter().max_by_key(|&one| merit(one)).unwrap_or(detected);
    let (taken, western) = (read(best), read(WINDOWS_1252));
    let (best, (known, odd)) = (if taken == western { WINDOWS_1252 } else { best }, merit(best));
    let differing = taken.iter().zip(&western).find(|(taken, western)| taken != western);
    let is_thin = words.len() < ENOUGH_WORDS && merit(WINDOWS_1252) == (known, odd);
    let question = match differing {
        // No spreadsheet writes these, and the detector names them for a word or two.
        Some((_, other)) if is_thin && best.name().starts_with("ISO") => {
            return Ok((WINDOWS_1252, shortened(other, 30)));
        }
        // A word that is all of another alphabet is no Western one.
        Some((one, other))
            if is_thin && one.contains(|letter: char| letter.is_ascii_alphabetic()) =>
        {
            error!("it has `{one}` if it is {}, and `{other}` if windows-1252", best.name())
        }
        _ if known == 0
            && (10 * odd.unsigned_abs() > words.len() || best != detected && odd < 0) =>
        {
            let word = taken.iter().find(|word| is_odd(word)).map_or("", String::as_str);
            error!("no code page makes words of its text; {} gives `{word}`", best.name())
        }
        _ => {
            let example = taken.iter().find(|word| !word.contains('\u{a0}')).or(taken.first());
            return Ok((best, shortened(example.map_or("", String::as_str), 30)));
        }
    };
    let question = question
        .hint("name the code page, as in `encoding: windows-1252`, or save the file as UTF-8");
    let is_hopeless = western.iter().any(|word| word.contains(char::is_control));
    Err(if is_hopeless { question } else { question.guessing("encoding", "windows-1252") })
}

fn is_known(word: &str) -> bool {
    use known::*;
    [&PLACE, &SEX, &YEAR, &AGE, &FEMALE, &MALE, &TOTAL, &DEATHS, &HEADCOUNT]
        .iter()
        .any(|phrases| phrases.has_spelling(word))
}

/// Whether it has a symbol or a capital within it, or mixes alphabets.
fn is_odd(word: &str) -> bool {
    let symbols: Vec<char> = word.chars().collect();
    let is_joining = |symbol: char| "\u{a0}\u{ad}’´·–—".contains(symbol);
    let is_cyrillic = |symbol: &char| ('\u{400}'..'\u{500}').contains(symbol);
    symbols.iter().any(|&symbol| symbol.is_control() || symbol == char::REPLACEMENT_CHARACTER)
        || (symbols.iter().any(is_cyrillic) && symbols.iter().any(char::is_ascii_alphabetic))
        // In the West it only ends words, and its byte is that of the Czech `ě`.
        || symbols.array_windows().any(|&[symbol, after]| symbol == 'ì' && after.is_lowercase())
        || symbols.array_windows().any(|&[before, symbol, after]| {
            let is_stray = !symbol.is_alphabetic() && !is_joining(symbol);
            !symbol.is_ascii()
                && before.is_alphabetic()
                && after.is_lowercase()
                && (is_stray || symbol.is_uppercase())
        })
}
