//! One self-contained HTML page of a study's results, and its figures and tables as files.
//!
//! `views` turns each input's `section` into `figure`s, `draw` makes those SVG, and `gallery` and
//! `tables` lay them in the page. The page's script only chooses among what was drawn here.

#[macro_use]
extern crate graunt_base;

mod common_cells;
mod draw;
mod figure;
mod gallery;
mod labels;
mod pack;
mod parts;
mod ranking;
mod section;
mod selectors;
mod tables;
mod timings;
mod typeset;
mod views;
mod warnings;

use figure::{Figure, View};
use gallery::{Gallery, file_stem};
use graunt_base::error::{Result, Warnings};
use graunt_base::range::Ranges;
use graunt_base::text::count;
use indexmap::IndexSet;
pub use labels::Labels;
use maud::{DOCTYPE, Markup, PreEscaped, html};
pub use parts::File;
use parts::prose;
use ranking::Ranking;
pub use section::{Content, Piece, Section};
use tables::Listing;
pub use timings::{StepCost, graph, with_timings};
pub use views::Measure;
pub use warnings::{Upstream, with_warnings};

pub const SIMULATED: &str = "Simulated data: these figures describe no real population.";
/// For packed figures and tables. What is in plain view keeps the page under 10 MB.
const ROOM: usize = 8_500_000;
/// Lets the page load nothing.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

pub struct Choices {
    pub title: String,
    pub heat_maps: Vec<Measure>,
    /// Those of the fan charts.
    pub ages: Option<Ranges>,
    /// Whether figures that the page does not open with become files too.
    pub every_figure: bool,
}

pub struct Report {
    pub page: String,
    /// For the terminal.
    pub headline: String,
    pub files: Vec<File>,
}

/// What stands under one heading of the page.
struct Chapter {
    heading: String,
    lead: Markup,
    /// The inputs that it shows.
    ports: Vec<String>,
    galleries: Vec<Gallery>,
    listing: Listing,
}

impl Chapter {
    fn figures(&self) -> impl Iterator<Item = &Figure> {
        self.galleries.iter().flat_map(Gallery::figures)
    }
}

fn chapters(
    sections: &[Section],
    ranking: Option<&Ranking>,
    choices: &Choices,
) -> Result<Vec<Chapter>> {
    let context = views::Context::new(sections, choices);
    let (mut chapters, mut taken) = (Vec::new(), IndexSet::from(["pipeline".to_string()]));
    let mut galleries = |name: &str, views: Vec<View>| {
        let stem = file_stem(name, &mut taken);
        (views.into_iter().map(|view| Gallery::new(&stem, view, &mut taken)).collect(), stem)
    };
    if let Some(ranking) = ranking {
        let (galleries, stem) = galleries("ranking", vec![views::ranked(ranking, &context)]);
        let sources = section::distinct(ranking.scores.iter().map(|group| &group.piece));
        chapters.push(Chapter {
            heading: "Ranking".into(),
            ports: sources.iter().map(|piece| piece.port.clone()).collect(),
            lead: html! { p { (prose(&ranking.caption)) " It takes in all rows, whatever is selected." } },
            galleries,
            listing: tables::listing(&stem, &ranking.table, &sources, true)?,
        });
    }
    for section in sections {
        let (galleries, stem) = galleries(&section.name, context.views(section)?);
        chapters.push(Chapter {
            heading: format!("{}{}", section.name, if section.is_simulated() { " (simulated)" } else { "" }),
            ports: vec![section.name.clone()],
            lead: html! { @if section.content == Content::Findings { (tables::findings(section)) } },
            galleries,
            listing: tables::listing(&stem, &section.table, &section.pieces, false)?,
        });
    }
    Ok(chapters)
}

fn page(title: &str, sections: &[Section], chapters: &[Chapter]) -> Result<String> {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) }
                style { (PreEscaped(include_str!("style.css"))) }
                script type="module" { (PreEscaped(include_str!("page.js"))) }
            }
            body {
                h1 { (title) }
                @if sections.iter().any(Section::is_simulated) { p.notice { (SIMULATED) } }
                noscript { p.notice { "The selectors, the buttons and the longer tables need JavaScript." } }
                nav { @for (number, chapter) in chapters.iter().enumerate() { a href={ "#s" (number) } { (chapter.heading) } " " } }
                form.selectors { (selectors::menus(sections, chapters.iter().flat_map(Chapter::figures))) }
                @for (number, chapter) in chapters.iter().enumerate() {
                    section id={ "s" (number) } {
                        h2 { (chapter.heading) }
                        (chapter.lead)
                        (warnings::slot(&chapter.ports))
                        div.beside[chapter.figures().count() == 1] {
                            @for gallery in &chapter.galleries { (gallery.markup()?) }
                            (chapter.listing.markup)
                        }
                    }
                }
                (PreEscaped(timings::SLOT))
            }
        }
    };
    Ok(page.into_string())
}

impl Report {
    pub fn new(sections: &[Section], choices: &Choices, warnings: &mut Warnings) -> Result<Report> {
        let ranking = Ranking::of(sections);
        let mut chapters = chapters(sections, ranking.as_ref(), choices)?;
        let tables: usize = chapters.iter().map(|chapter| chapter.listing.markup.0.len()).sum();
        let mut galleries: Vec<_> =
            chapters.iter_mut().flat_map(|chapter| &mut chapter.galleries).collect();
        Gallery::fill(&mut galleries, ROOM.saturating_sub(tables))?;
        let left_out: usize = galleries.iter().map(|gallery| gallery.left_out()).sum();
        warnings.extend((left_out > 0).then(|| {
            format!(
                "{} left out to keep the page small: `select` fewer series, or write them as files with `every_figure: true`",
                count(left_out, "figure")
            )
        }));
        let page = page(&choices.title, sections, &chapters)?;

        let mut files = Vec::new();
        for chapter in chapters {
            files.extend(chapter.listing.files);
            for gallery in chapter.galleries {
                files.extend(gallery.files(choices.every_figure)?);
            }
        }
        let notice = sections.iter().any(Section::is_simulated).then(|| format!("{SIMULATED}\n"));
        let ranking =
            ranking.map(|ranking| format!("{}\n{}", ranking.caption, ranking.table.to_aligned(30)));
        Ok(Report { page, headline: notice.into_iter().chain(ranking).collect(), files })
    }
}
