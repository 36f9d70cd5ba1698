//! Names for the files that reports and exports write.

/// Labels and names as part of a file name: nothing in them can leave the folder.
pub fn file_stem<'a>(words: impl IntoIterator<Item = &'a str>) -> String {
    let words: Vec<&str> = words.into_iter().collect();
    let is_plain = |c: char| c.is_alphanumeric() || c == '_' || c == '-';
    let stem: String = words
        .join("-")
        .replace("..", "-")
        .chars()
        .map(|c| if is_plain(c) { c } else { '_' })
        .take(100)
        .collect();
    if stem == words.join("-").replace("..", "-") && !stem.is_empty() {
        return stem;
    }
    // Different labels may have come out alike.
    format!("{stem}-{:.6}", graunt_engine::store::Digest::of(words.join("\0").as_bytes()))
}
