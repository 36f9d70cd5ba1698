//! Feeds the parsers damaged input, which they may refuse but must survive.
//!
//! Each test tries a fixed run of seeds. With `GRAUNT_FUZZ_SECONDS` it goes on for so long.

use std::panic::{RefUnwindSafe, catch_unwind};
use std::time::Instant;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

const USUAL_CASES: u64 = 3000;

const SIGNS: &str = "\n|\r|\t| |,|;|\"|'|.|..|-|+|:|<|>|[|]|{|}|(|)|*|&|#|$|\\|/|0|1|5|-1|110|150|255|1500|9999|65536|\
    2147483647|-2147483648|99999999999999999999|1e308|1e-320|nan|é|\u{feff}|\u{fffd}|\0|Total|per 1000|Y_OPEN|over|under|qx|age|year|sex";

fn mutated(samples: &[Vec<u8>], rng: &mut ChaCha8Rng) -> Vec<u8> {
    let signs: Vec<&str> = SIGNS.split('|').collect();
    let mut bytes = samples.choose(rng).unwrap().clone();
    for _ in 0..1 << rng.random_range(0..4) {
        let start = rng.random_range(0..=bytes.len());
        let word = bytes[start..].iter().take_while(|byte| byte.is_ascii_alphanumeric()).count();
        let cut = *[0, 1, word, word, rng.random_range(0..40)].choose(rng).unwrap();
        let other = samples.choose(rng).unwrap();
        let from = rng.random_range(0..other.len());
        let put = match rng.random_range(0..6) {
            0 => Vec::new(),
            1 => vec![rng.random()],
            2 => other[from..other.len().min(from + rng.random_range(1..60))].into(),
            _ => signs.choose(rng).unwrap().as_bytes().into(),
        };
        bytes.splice(start..bytes.len().min(start + cut), put);
    }
    bytes
}

/// `parse` says whether it accepted the input.
pub fn fuzz(samples: &[impl AsRef<[u8]>], parse: impl Fn(&[u8]) -> bool + RefUnwindSafe) {
    let samples: Vec<Vec<u8>> = samples.iter().map(|sample| sample.as_ref().into()).collect();
    for sample in &samples {
        assert!(parse(sample), "a sample is refused: {}", sample.escape_ascii());
    }
    let seconds = std::env::var("GRAUNT_FUZZ_SECONDS").map_or(0, |text| text.parse().unwrap());
    let (started, mut cases, mut accepted, mut slowest) =
        (Instant::now(), 0, 0, Default::default());
    while cases < USUAL_CASES || started.elapsed().as_secs() < seconds {
        let (input, before) =
            (mutated(&samples, &mut ChaCha8Rng::seed_from_u64(cases)), Instant::now());
        let verdict = catch_unwind(|| parse(&input));
        accepted +=
            u64::from(verdict.unwrap_or_else(|_| panic!("seed {cases}: {}", input.escape_ascii())));
        slowest = (before.elapsed(), cases).max(slowest);
        cases += 1;
    }
    println!(
        "{cases} cases, {accepted} accepted; the slowest took {:?}, at seed {}",
        slowest.0, slowest.1
    );
    assert!(0 < accepted && accepted < cases);
}
