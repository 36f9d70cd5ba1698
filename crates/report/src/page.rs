//! A report: one self-contained HTML page, and its figures and tables as files.

use std::rc::Rc;

use graunt_base::error::{Result, Warnings};
use graunt_base::range::Ranges;
use graunt_base::text::count;
use indexmap::{IndexMap, IndexSet};
use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::figure::{Figure, View};
use super::gallery::{self, Gallery, file_stem};
use super::parts::{File, prose};
use super::ranking::Ranking;
use super::section::{self, Content, Piece, Section};
use super::tables::{self, Listing};
use super::views::{self, Measure};
use super::{
    Plot, SIMULATED, findings, headings, overview, references, selectors, timings, warnings, words,
};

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
    /// By the input.
    pub headings: IndexMap<String, String>,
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
    taken: &mut IndexSet<String>,
) -> Result<Vec<Chapter>> {
    let context = views::Context::new(sections, choices);
    let mut chapters = Vec::new();
    let mut galleries = |name: &str, views: Vec<View>| {
        let stem = file_stem(name, taken);
        (views.into_iter().map(|view| Gallery::new(&stem, view, taken)).collect::<Vec<_>>(), stem)
    };
    if let Some(ranking) = ranking {
        let (galleries, stem) = galleries("ranking", vec![views::ranked(ranking, &context)]);
        let sources = section::distinct(ranking.scores.iter().map(|group| &group.piece));
        chapters.push(Chapter {
            heading: "Ranking".into(),
            ports: sources.iter().map(|piece| piece.port.clone()).collect(),
            lead: html! { p { (prose(&words::in_text(&ranking.caption))) " It takes in all rows, whatever is selected." } },
            galleries,
            listing: tables::listing(&stem, &ranking.table, &sources, true, true)?,
        });
    }
    for (section, heading) in sections.iter().zip(headings::headings(sections, &choices.headings)) {
        let (galleries, stem) = galleries(&section.name, context.views(section)?);
        let has_figures = galleries.iter().any(|gallery| !gallery.figures().is_empty());
        chapters.push(Chapter {
            heading,
            ports: vec![section.name.clone()],
            lead: html! { @if section.content == Content::Findings { (tables::findings(section)) } },
            galleries,
            listing: tables::listing(&stem, &section.table, &section.pieces, false, has_figures)?,
        });
    }
    Ok(chapters)
}

/// What stands above the chapters.
struct Opening {
    is_simulated: bool,
    findings: Vec<String>,
    /// All the inputs.
    ports: Vec<String>,
    figures: Vec<Markup>,
}

fn page(
    title: &str,
    opening: &Opening,
    sections: &[Section],
    chapters: &[Chapter],
) -> Result<String> {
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
                @if opening.is_simulated { p.notice { (SIMULATED) } }
                noscript { p.notice { "The selectors, the buttons and the longer tables need JavaScript." } }
                section #findings {
                    h2 { "Findings" }
                    ul.findings {
                        @for finding in &opening.findings { li { (prose(finding)) } }
                        (warnings::slot(&opening.ports, true))
                    }
                    div.overview { @for figure in &opening.figures { (figure) } }
                }
                nav {
                    @for (number, chapter) in chapters.iter().enumerate() { a href={ "#s" (number) } { (chapter.heading) } }
                    a href="#references" { "References" }
                }
                form.selectors { (selectors::menus(sections, chapters.iter().flat_map(Chapter::figures))) }
                @for (number, chapter) in chapters.iter().enumerate() {
                    section id={ "s" (number) } {
                        h2 { (chapter.heading) }
                        (chapter.lead)
                        (warnings::slot(&chapter.ports, false))
                        div.beside[chapter.figures().count() == 1] {
                            @for gallery in &chapter.galleries { (gallery.markup()?) }
                            (chapter.listing.markup)
                        }
                    }
                }
                (PreEscaped(references::SLOT))
                (PreEscaped(timings::SLOT))
            }
        }
    };
    Ok(page.into_string())
}

fn plotted(plot: &Plot, piece: Piece, choices: &Choices) -> Result<Figure> {
    let subject = match choices.headings.get(&piece.port) {
        Some(own) => own.clone(),
        None if plot.title().is_empty() => piece.port.replace('_', " "),
        None => plot.title().into(),
    };
    let (chart, labels) = (plot.chart(&piece.table)?, piece.axes.clone());
    Ok(Figure::new(&labels, &subject, [&Rc::new(piece)], chart))
}

impl Report {
    /// `plots` are the inputs that are figures, each with its rows.
    pub fn new(
        sections: &[Section],
        plots: Vec<(Plot, Piece)>,
        choices: &Choices,
        warnings: &mut Warnings,
    ) -> Result<Report> {
        let (ranking, mut taken) =
            (Ranking::of(sections), IndexSet::from(["pipeline".to_string()]));
        let mut chapters = chapters(sections, ranking.as_ref(), choices, &mut taken)?;
        let own_ports = plots.iter().map(|(_, piece)| piece.port.clone());
        let mut opening = Opening {
            is_simulated: sections.iter().any(Section::is_simulated)
                || plots.iter().any(|(_, piece)| piece.simulated),
            findings: findings::findings(sections, ranking.as_ref()),
            ports: sections.iter().map(|section| section.name.clone()).chain(own_ports).collect(),
            figures: Vec::new(),
        };
        let plots = plots
            .into_iter()
            .map(|(plot, piece)| plotted(&plot, piece, choices))
            .collect::<Result<_>>()?;
        let views =
            chapters.iter().map(|chapter| chapter.galleries.iter().map(Gallery::view).collect());
        let mut files = Vec::new();
        for figure in overview::figures(plots, views) {
            let name = file_stem(&format!("findings {}", figure.title()), &mut taken) + ".svg";
            let (markup, file) = gallery::opening(&figure, name)?;
            opening.figures.push(markup);
            files.push(file);
        }

        let shown = chapters.iter().map(|chapter| &chapter.listing.markup).chain(&opening.figures);
        let shown: usize = shown.map(|markup| markup.0.len()).sum();
        let mut galleries: Vec<_> =
            chapters.iter_mut().flat_map(|chapter| &mut chapter.galleries).collect();
        Gallery::fill(&mut galleries, ROOM.saturating_sub(shown))?;
        let left_out: usize = galleries.iter().map(|gallery| gallery.left_out()).sum();
        warnings.extend((left_out > 0).then(|| {
            format!(
                "{} left out to keep the page small: `select` fewer series, or write them as files with `every_figure: true`",
                count(left_out, "figure")
            )
        }));
        let page = page(&choices.title, &opening, sections, &chapters)?;

        for chapter in chapters {
            files.extend(chapter.listing.files);
            for gallery in chapter.galleries {
                files.extend(gallery.files(choices.every_figure)?);
            }
        }
        let notice = opening.is_simulated.then(|| format!("{SIMULATED}\n"));
        let ranking =
            ranking.map(|ranking| format!("{}\n{}", ranking.caption, ranking.table.to_aligned(30)));
        Ok(Report { page, headline: notice.into_iter().chain(ranking).collect(), files })
    }
}
