//! A view's figures in the page: the first few as they are, and all of them packed for the selectors.

use std::rc::Rc;

use graunt_base::error::Result;
use indexmap::IndexSet;
use maud::{Markup, html};

use super::draw::{self, Canvas};
use super::figure::{Figure, View};
use super::pack::packed;
use super::parts::{File, prose, trace};
use super::section::Piece;
use super::write::svg;

/// How many figures a view opens with.
const OPENING: usize = 6;
/// Figures are alike, so they compress well together. The script unpacks only the packs it needs.
const PER_PACK: usize = 24;
/// In points. A narrow figure can be read on a phone, and three stand side by side on a desk.
const NARROW: f64 = 300.0;
const WIDE: f64 = 460.0;

pub struct Gallery {
    view: View,
    /// For each figure.
    file_names: Vec<String>,
    packs: Vec<String>,
}

/// A file name that is not `taken`, even where letter case does not count.
pub fn file_stem(words: &str, taken: &mut IndexSet<String>) -> String {
    let plain = words.to_lowercase();
    let words: Vec<&str> = plain
        .split(|c: char| !c.is_alphanumeric() && c != '_')
        .filter(|word| !word.is_empty())
        .collect();
    let mut stem = words.join("-");
    stem.truncate(stem.floor_char_boundary(150));
    let (mut name, mut number) = (stem.clone(), 1);
    while name.is_empty() || !taken.insert(name.clone()) {
        number += 1;
        name = format!("{stem}_{number}");
    }
    name
}

/// The command that traces each source, folded away.
pub fn hashes(sources: &[Rc<Piece>]) -> Markup {
    html! {
        details.hashes {
            summary { "Lineage" }
            @for piece in sources { div { code { (trace(&piece.hash)) } " " (piece.name()) } }
        }
    }
}

/// It can stand alone, with its title, its legend and its sources' hashes.
fn drawn(figure: &Figure, width: f64) -> Result<Markup> {
    let canvas = Canvas { width, height: None, font_size: 8.5, is_for_print: false };
    let mut scene = draw::scene(&figure.chart, &figure.title(), figure.is_simulated(), &canvas)?;
    let sources =
        figure.sources.iter().map(|piece| format!("{}: {}\n", piece.name(), trace(&piece.hash)));
    scene.description = sources.collect();
    Ok(svg::markup(&scene, svg::COARSE))
}

/// A figure that opens the page, and its file. It is drawn twice, and the style sheet shows the one that fits.
pub fn opening(figure: &Figure, name: String) -> Result<(Markup, File)> {
    let wide = drawn(figure, WIDE)?;
    let markup = html! {
        figure {
            div.wide { (wide) }
            div.narrow { (drawn(figure, NARROW)?) }
            figcaption.tools { button data-svg=(name) title="Save this figure" { "SVG" } (hashes(&figure.sources)) }
        }
    };
    Ok((markup, File { name, text: wide.0 + "\n" }))
}

impl Gallery {
    pub fn new(section: &str, view: View, taken: &mut IndexSet<String>) -> Gallery {
        let name = |figure: &Figure| {
            file_stem(&format!("{section} {} {}", view.name, figure.name), taken) + ".svg"
        };
        Gallery { file_names: view.figures.iter().map(name).collect(), view, packs: Vec::new() }
    }

    pub fn view(&self) -> &View {
        &self.view
    }

    pub fn figures(&self) -> &[Figure] {
        &self.view.figures
    }

    /// Figures of many panels are tall.
    fn opening(&self) -> usize {
        let is_tall = self.figures().first().is_some_and(|first| first.chart.panels.len() > 4);
        if is_tall && self.figures().len() > 4 { OPENING / 2 } else { OPENING }
    }

    fn kept(&self) -> usize {
        self.figures().len().min(PER_PACK * self.packs.len())
    }

    pub fn left_out(&self) -> usize {
        self.figures().len() - self.kept()
    }

    fn figure(&self, position: usize) -> Result<Markup> {
        let figure = &self.figures()[position];
        Ok(html! {
            figure {
                (drawn(figure, NARROW)?)
                figcaption.tools {
                    button data-svg=(self.file_names[position]) title="Save this figure" { "SVG" }
                    (hashes(&figure.sources))
                }
            }
        })
    }

    /// Packs the next few figures, and tells how many bytes that took.
    fn grow(&mut self) -> Result<usize> {
        let next = (self.kept()..self.figures().len()).take(PER_PACK);
        let figures =
            next.map(|position| Ok(self.figure(position)?.0)).collect::<Result<Vec<_>>>()?;
        self.packs.push(packed(&figures)?);
        Ok(self.packs[self.packs.len() - 1].len())
    }

    /// Packs figures from each gallery in turn, until all are in or `room` bytes are used.
    pub fn fill(galleries: &mut [&mut Gallery], mut room: usize) -> Result<()> {
        while galleries.iter().any(|gallery| gallery.left_out() > 0) {
            for gallery in galleries.iter_mut().filter(|gallery| gallery.left_out() > 0) {
                room = room.saturating_sub(gallery.grow()?);
            }
            if room == 0 {
                break;
            }
        }
        Ok(())
    }

    /// The first few, or every one.
    pub fn files(&self, every: bool) -> Result<Vec<File>> {
        let named = self.file_names.iter().zip(self.figures()).take(if every {
            usize::MAX
        } else {
            OPENING
        });
        named
            .map(|(name, figure)| {
                Ok(File { name: name.clone(), text: drawn(figure, NARROW)?.0 + "\n" })
            })
            .collect()
    }

    pub fn markup(&self) -> Result<Markup> {
        let View { name, note, figures, .. } = &self.view;
        if figures.is_empty() {
            return Ok(html! { @if !note.is_empty() { p.note { (prose(note)) } } });
        }
        let opening = self.opening();
        let labels: Vec<_> = figures[..self.kept()].iter().map(|figure| &figure.labels).collect();
        Ok(html! {
            div.view data-index=(packed(&labels)?) data-packs=(self.packs.join(" ")) data-per-pack=(PER_PACK) data-opening=(opening) {
                @if !name.is_empty() { h3 { (name) } }
                @if !note.is_empty() { p.note { (prose(note)) } }
                @if self.left_out() > 0 {
                    p.warning { "To keep the page small, it holds only the first " (self.kept()) " of these " (figures.len()) " figures." }
                }
                div.figures { @for position in 0..figures.len().min(opening) { (self.figure(position)?) } }
                p.more {
                    span.count { @if figures.len() > opening { (opening) " of " (self.kept()) " figures." } }
                    " " button hidden[figures.len() <= opening] { "Show more" }
                }
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::figure::{Chart, Scale, Trace};

    #[test]
    fn file_names_are_safe_and_distinct() {
        let mut taken = IndexSet::new();
        let names = ["../A b", "a/B", "", "<>"].map(|words| file_stem(words, &mut taken));
        assert_eq!(names, ["a-b", "a-b_2", "_2", "_3"]);
    }

    #[test]
    fn a_full_page_says_what_it_left_out() {
        let figure = |number: usize| {
            let trace = Trace::named("", 0).through([(0.0, number as f64)]);
            let plot = Chart::new(Scale::Whole.titled(""), Scale::Linear.titled(""), [trace]);
            Figure::new(&Default::default(), "", [], plot)
        };
        let view = View::new("", "", (0..60).map(figure).collect());
        let mut gallery = Gallery::new("", view, &mut IndexSet::new());
        Gallery::fill(&mut [&mut gallery], 1).unwrap();
        assert!(gallery.markup().unwrap().0.contains("only the first 24 of these 60 figures"));
        assert_eq!(gallery.files(true).unwrap().len(), 60);
    }
}
