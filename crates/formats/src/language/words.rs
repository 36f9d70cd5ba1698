//! Text as words, whatever its letter case, accents and punctuation.

use std::collections::HashSet;
use std::sync::OnceLock;

use crate::visible::narrow;

/// What a decoder leaves in place of a letter that it could not read.
const LOST: char = char::REPLACEMENT_CHARACTER;
const LONGEST_PHRASE: usize = 7;
/// No label that means something to us is longer.
const MOST_WORDS: usize = 100;

const ACCENTED: [(char, &str); 15] = [
    ('a', "àáâãäåăąæā"),
    ('c', "çćč"),
    ('d', "ď"),
    ('e', "èéêëěęėē"),
    ('i', "ìíîïīı"),
    ('l', "łľ"),
    ('n', "ñńň"),
    ('o', "òóôõöøő"),
    ('r', "ř"),
    ('s', "śšșşß"),
    ('t', "ťțţ"),
    ('u', "ùúûüůűū"),
    ('y', "ý"),
    ('z', "źżž"),
    ('g', "ğ"),
];

fn unaccented(letter: char) -> char {
    if letter.is_ascii() {
        return letter;
    }
    ACCENTED.iter().find(|(_, forms)| forms.contains(letter)).map_or(letter, |(plain, _)| *plain)
}

/// Runs of letters and runs of digits, in lower case. `AgeGrp` is two words.
pub fn words(text: &str) -> Vec<String> {
    let mut words = Vec::<String>::new();
    let mut before = None::<char>;
    // Accents can also be characters of their own.
    for symbol in
        text.chars().map(narrow).filter(|symbol| !('\u{300}'..='\u{36f}').contains(symbol))
    {
        if !symbol.is_alphanumeric() && symbol != LOST {
            before = None;
            continue;
        }
        let starts_word = before.is_none_or(|before| {
            before.is_ascii_digit() != symbol.is_ascii_digit()
                || (before.is_lowercase() && symbol.is_uppercase())
        });
        if starts_word && words.len() == MOST_WORDS {
            break;
        }
        words.extend(starts_word.then(String::new));
        if let Some(word) = words.last_mut() {
            word.extend(symbol.to_lowercase().map(unaccented));
        }
        before = Some(symbol);
    }
    words
}

/// The words with nothing between them, so that `Age group` and `AGE_GROUP` compare equal.
pub fn squashed(text: &str) -> String {
    words(text).concat()
}

/// Ways to say one thing.
pub struct Phrases {
    listed: &'static str,
    squashed: OnceLock<HashSet<String>>,
}

impl Phrases {
    /// `listed` has commas between its phrases.
    pub const fn new(listed: &'static str) -> Phrases {
        Phrases { listed, squashed: OnceLock::new() }
    }

    fn has(&self, phrase: &str) -> bool {
        let all = self.squashed.get_or_init(|| self.listed.split(',').map(squashed).collect());
        let fits = |known: &String| {
            known.chars().count() == phrase.chars().count()
                && known.chars().zip(phrase.chars()).all(|(a, b)| a == b || b == LOST)
        };
        let is_legible = || phrase.chars().filter(|&letter| letter != LOST).count() >= 2;
        all.contains(phrase)
            || (!phrase.is_ascii() && phrase.contains(LOST) && is_legible() && all.iter().any(fits))
    }

    /// Whether the whole text is one of the phrases.
    pub fn is(&self, text: &str) -> bool {
        self.has(&squashed(text))
    }

    /// Whether the word is one of the phrases with its very accents, in any letter case.
    pub fn has_spelling(&self, word: &str) -> bool {
        let word = word.to_lowercase();
        self.listed.split(',').any(|phrase| phrase.trim() == word)
    }

    pub fn occurs_in(&self, text: &str) -> bool {
        self.take(&mut words(text))
    }

    /// Removes the phrases from `words`, the longest first, and says whether there were any.
    pub fn take(&self, words: &mut Vec<String>) -> bool {
        let (mut start, before, mut phrase) = (0, words.len(), String::new());
        while start < words.len() {
            let mut longest = None;
            phrase.clear();
            for (end, word) in (start + 1..).zip(&words[start..]).take(LONGEST_PHRASE) {
                phrase.push_str(word);
                longest = self.has(&phrase).then_some(end).or(longest);
            }
            match longest {
                Some(end) => drop(words.drain(start..end)),
                None => start += 1,
            }
        }
        words.len() < before
    }
}
