//! Names for the files that reports and exports write.

use std::collections::HashMap;

use graunt_engine::store::Digest;

/// A name for each list of labels. Nothing in them can leave the folder, and no two are the same, even where the
/// file system ignores case.
pub fn file_stems(all: &[Vec<String>]) -> Vec<String> {
    let joined = |words: &[String]| words.join("-").replace("..", "-");
    let is_plain = |c: char| c.is_alphanumeric() || c == '_' || c == '-';
    let plain = |words: &[String]| {
        joined(words)
            .chars()
            .map(|c| if is_plain(c) { c } else { '_' })
            .take(100)
            .collect::<String>()
    };
    let mut uses = HashMap::<String, usize>::new();
    all.iter()
        .filter(|words| plain(words) == joined(words))
        .for_each(|words| *uses.entry(plain(words).to_lowercase()).or_default() += 1);
    let stem = |words: &Vec<String>| {
        let stem = plain(words);
        let is_faithful =
            stem == joined(words) && !stem.is_empty() && uses[&stem.to_lowercase()] == 1;
        if is_faithful {
            stem
        } else {
            format!("{stem}-{:.6}", Digest::of(words.join("\0").as_bytes()))
        }
    };
    all.iter().map(stem).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_that_come_out_alike_get_different_names() {
        let all = [
            ["a-b", "c"],
            ["a", "b-c"],
            ["A", "b-c"],
            ["1..2", "x"],
            ["1-2", "x"],
            ["a/b", "c"],
            ["a b", "c"],
            ["lone", "1..2"],
        ];
        let stems = file_stems(&all.map(|words| words.map(String::from).to_vec()));
        let distinct: std::collections::HashSet<_> =
            stems.iter().map(|stem| stem.to_lowercase()).collect();
        assert_eq!((distinct.len(), &*stems[7]), (all.len(), "lone-1-2"));
    }
}
