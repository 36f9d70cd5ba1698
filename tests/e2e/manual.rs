//! The manual's guides and examples run as written, and its links lead somewhere.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use crate::pages::{blocks, follow, read};
use crate::project::{PIPELINE, Project, own};

const EXAMPLES: &str = "docs/glossary.md";

/// The repository's files that match a pattern, as paths from its top.
fn pages(pattern: &str) -> Vec<String> {
    let top = glob::Pattern::escape(own("").to_str().unwrap());
    let from_top = |path: &Path| path.strip_prefix(own("")).unwrap().display().to_string();
    glob::glob(&format!("{top}{pattern}")).unwrap().map(|path| from_top(&path.unwrap())).collect()
}

/// What the pages use of a fresh clone.
fn fresh_clone() -> Project {
    let data = "pipelines/data/denmark.csv";
    Project::new("").copying(data, &own(data))
}

#[test]
fn each_guide_can_be_followed_and_prints_what_it_shows() {
    let guides = pages("docs/guide-*.md");
    assert!(!guides.is_empty());
    for guide in guides {
        assert!(!blocks(&guide, "output").concat().is_empty(), "{guide} shows no result");
        follow(&guide, &fresh_clone());
    }
}

#[test]
fn the_page_on_pipelines_can_be_followed() {
    let printed = follow("docs/pipelines.md", &fresh_clone());
    assert!(printed.contains("lee_carter") && printed.contains("cbd"), "{printed}");
}

#[test]
fn the_examples_of_each_method_run() {
    let project = fresh_clone();
    follow(EXAMPLES, &project);
    let start = project.read(PIPELINE);
    let mut methods = pages("docs/*.md");
    methods.retain(|page| read(page).contains("(glossary.md#running-the-examples)"));
    assert!(!methods.is_empty());
    for page in methods {
        let steps = blocks(&page, "yaml").concat();
        assert!(!steps.is_empty(), "{page} has no example");
        project.write(PIPELINE, format!("{start}{steps}"));
        let run = project.graunt("run", &[]);
        assert_eq!(run.code, Some(0), "{page}: {}", run.stderr);
        assert!(!run.stderr.contains("implausible"), "{page}: {}", run.stderr);
    }
}

/// Every other piece of a text, from the first: what is not between a pair of these marks.
fn outside(text: &str, mark: &str) -> String {
    text.split(mark).step_by(2).collect()
}

/// As GitHub makes them from the headings.
fn anchors(text: &str) -> BTreeSet<String> {
    let mut seen = BTreeMap::<String, usize>::new();
    let anchor = |heading: &str| {
        let mut name = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        name.retain(|letter| letter.is_alphanumeric() || "-_".contains(letter));
        match *seen.entry(name.clone()).and_modify(|count| *count += 1).or_default() {
            0 => name,
            count => format!("{name}-{count}"),
        }
    };
    outside(text, "```").lines().filter(|line| line.starts_with('#')).map(anchor).collect()
}

/// The relative links and images in a page's text that lead to no file or no heading.
fn broken_links(page: &str, text: &str) -> Vec<String> {
    let is_broken = |link: &&str| {
        let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
        let path = own(page).with_file_name(file);
        let lacks_anchor = |text: &str| !anchors(text).contains(anchor);
        match (file, anchor) {
            ("", _) => lacks_anchor(text),
            (_, "") => !path.exists(),
            _ => std::fs::read_to_string(path).map_or(true, |text| lacks_anchor(&text)),
        }
    };
    let prose = outside(&outside(text, "```"), "`");
    let links = prose.split("](").skip(1).filter_map(|rest| rest.split([')', ' ']).next());
    let relative = links.filter(|link| !link.contains(':'));
    relative.filter(is_broken).map(|link| format!("{page}: {link}")).collect()
}

#[test]
fn every_relative_link_leads_to_a_file_and_a_heading() {
    let mut all = pages("*.md");
    for folder in
        ["benches", "crates", "docs", "fuzz", "pipelines", "python", "r", "reports", "tests"]
    {
        all.extend(pages(&format!("{folder}/**/*.md")));
    }
    // Builds and runs leave files of their own.
    all.retain(|page| !["/target/", "_files/", "/."].iter().any(|part| page.contains(part)));
    assert!(all.contains(&"README.md".into()) && all.contains(&EXAMPLES.into()));
    let broken: Vec<_> = all.iter().flat_map(|page| broken_links(page, &read(page))).collect();
    assert!(broken.is_empty(), "broken links:\n{}", broken.join("\n"));
}

#[test]
fn a_missing_file_or_heading_is_a_broken_link() {
    let text = "# Chiang's `table`\n[a](#chiangs-table) [`b`](glossary.md#words) `[c](code.md)`
        [d](#chiang) ![e](none.svg) [f](glossary.md#none) [g](none.md#words)";
    assert_eq!(
        broken_links("docs/new.md", text),
        ["#chiang", "none.svg", "glossary.md#none", "none.md#words"]
            .map(|link| format!("docs/new.md: {link}"))
    );
}
