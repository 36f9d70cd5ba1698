//! The lines, points, bands and bars of a plot.

use graunt_base::error::Result;
use graunt_base::table::{Column, Table, Value};
use indexmap::IndexSet;

use super::columns::{Levels, Places, numbers};
use super::options::{self, Palette};
use super::{Facets, INPUT, Plot, clash};
use crate::draw::{DISTINCT, MOST_ENTRIES, PATTERNS};
use crate::figure::{Chart, Ink, Mark, Panel, Scale, Shades, Shading, Trace};
use crate::labels::grouped;
use crate::words;

/// The share of the room between two places that their bars take.
const BARS: f64 = 0.8;

/// What tells one series of a panel from another, as positions among levels.
#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Key {
    colour: Option<usize>,
    groups: Vec<Option<usize>>,
    input: usize,
    dash: Option<usize>,
}

/// A plot's columns, by what they do.
struct Roles<'a> {
    plot: &'a Plot,
    rows: &'a Table,
    /// Along the axis of the places, and that of the values.
    places: Places,
    values: Places,
    is_sideways: bool,
    bounds: Option<[Vec<f64>; 2]>,
    inputs: Levels,
    colours: Levels,
    dashes: Option<Levels>,
    groups: Vec<Levels>,
    /// The ends of the colours' scale, where their numbers are too many for a legend.
    continuous: Option<[f64; 2]>,
    spacing: f64,
}

impl<'a> Roles<'a> {
    fn new(plot: &'a Plot, rows: &'a Table, [x, y]: [Places; 2]) -> Result<Self> {
        let is_sideways = y.axis.names().is_some() && x.axis.names().is_none();
        let (mut places, values) = if is_sideways { (y, x) } else { (x, y) };
        ensure!(values.axis.names().is_none(), option: "y", "neither `{}` nor `{}` holds numbers", plot.x, plot.y);
        ensure!(!plot.sort || places.axis.names().is_some(), option: "sort", "`sort` is for an axis of names");
        if plot.sort {
            places.sort_by(&values.values);
        }
        let bounds = match plot.lower.as_ref().zip(plot.upper.as_ref()) {
            Some((lower, upper)) => {
                Some([numbers(rows, lower, "lower")?, numbers(rows, upper, "upper")?])
            }
            None => None,
        };
        let colour = plot.colour.as_deref().unwrap_or(INPUT);
        let (inputs, colours) =
            (plot.levels(rows, INPUT, "x")?, plot.levels(rows, colour, "colour")?);
        let coloured =
            inputs.of_rows.iter().zip(&colours.of_rows).filter_map(|(&at, own)| own.and(at));
        let lines: IndexSet<usize> = coloured
            .filter(|&at| plot.mark_of(&inputs.values[at]) == options::Mark::Line)
            .collect();
        let is_open =
            colour != INPUT && lines.len() > 1 && !plot.facet.iter().any(|name| name == INPUT);
        let dash = plot.dash.as_deref().or(is_open.then_some(INPUT));
        let dashes = dash.map(|dash| plot.levels(rows, dash, "dash")).transpose()?;
        if let Some((dash, dashes)) =
            dash.zip(dashes.as_ref()).filter(|(_, own)| own.names.len() > PATTERNS)
        {
            return Err(error!(
                "`{dash}` has {} values, and there are {PATTERNS} kinds of dashes",
                dashes.names.len()
            )
            .hint("give it to `facet` or `colour`")
            .option("dash"));
        }
        let number = |at: usize| colours.values[at].parse::<f64>().ok();
        let is_continuous = rows.column(colour).is_some_and(crate::sheet::is_number)
            && colours.names.len() > MOST_ENTRIES / 2
            && plot.palette != Some(Palette::Distinct);
        Ok(Roles {
            continuous: is_continuous
                .then(|| Some([number(0)?, number(colours.values.len() - 1)?]))
                .flatten(),
            groups: plot
                .group
                .iter()
                .map(|name| plot.levels(rows, name, "group"))
                .collect::<Result<_>>()?,
            spacing: places.spacing(),
            plot,
            rows,
            places,
            values,
            is_sideways,
            bounds,
            inputs,
            colours,
            dashes,
        })
    }

    fn key(&self, row: usize) -> Key {
        Key {
            colour: self.colours.of_rows[row],
            groups: self.groups.iter().map(|group| group.of_rows[row]).collect(),
            input: self.inputs.of_rows[row].unwrap_or(0),
            dash: self.dashes.as_ref().and_then(|dashes| dashes.of_rows[row]),
        }
    }

    fn mark(&self, key: &Key) -> options::Mark {
        self.plot.mark_of(&self.inputs.values[key.input])
    }

    fn ink(&self, colour: usize) -> Ink {
        let among = self.colours.names.len();
        // Beyond the distinct colours come dashes, which may be taken.
        let is_ordered = self.colours.are_ordered || (among > DISTINCT && self.dashes.is_some());
        match (self.continuous, self.plot.palette.map_or(is_ordered, |own| own == Palette::Ordered))
        {
            (Some([low, high]), _) => Ink::Ordered(
                (self.colours.values[colour].parse().unwrap_or(low) - low) / (high - low),
            ),
            (_, true) => Ink::ranked(colour, among),
            _ => Ink::Category(colour),
        }
    }

    /// `slot` is its position among the series that stand side by side at each place, and their number.
    fn trace(&self, key: &Key, rows: &[usize], (slot, slots): (usize, usize)) -> Trace {
        let breadth = BARS * self.spacing / slots as f64;
        let (mark, step) = match self.mark(key) {
            options::Mark::Bar => (Mark::Bars(breadth), breadth),
            // Intervals at one name would hide each other.
            options::Mark::Point if self.bounds.is_some() && self.places.axis.names().is_some() => {
                (Mark::Symbols, 0.7 * breadth)
            }
            options::Mark::Point if rows.len() > 15 && self.places.axis.names().is_none() => {
                (Mark::Dots, 0.0)
            }
            options::Mark::Point => (Mark::Symbols, 0.0),
            options::Mark::Band => (Mark::Band, 0.0),
            _ => (Mark::Line, 0.0),
        };
        let place =
            |row: usize| self.places.values[row] + step * (slot as f64 - (slots - 1) as f64 / 2.0);
        let point = |&row: &usize| match self.is_sideways {
            true => (self.values.values[row], place(row)),
            false => (place(row), self.values.values[row]),
        };
        let band = |[lower, upper]: &[Vec<f64>; 2]| {
            rows.iter().map(|&row| [place(row), lower[row], upper[row]]).collect()
        };
        let is_alone = self.plot.colour.is_none() && self.inputs.names.len() == 1;
        Trace {
            name: match key.colour {
                _ if is_alone => String::new(),
                Some(colour) => self.colours.names[colour].clone(),
                None => self.inputs.names[key.input].clone(),
            },
            ink: key.colour.map_or(Ink::Black, |colour| self.ink(colour)),
            dash: key
                .dash
                .filter(|_| key.colour.is_some() || self.plot.dash.is_some())
                .unwrap_or(0),
            mark,
            points: rows.iter().map(point).collect(),
            band: self.bounds.as_ref().map_or(Vec::new(), band),
            ..Trace::default()
        }
    }

    fn refuse_repeats(&self, rows: &[usize], apart: &str) -> Result<()> {
        let name = if self.is_sideways { &self.plot.y } else { &self.plot.x };
        match rows
            .windows(2)
            .find(|pair| self.places.values[pair[0]] == self.places.values[pair[1]])
        {
            Some(pair) => Err(clash(self.rows, [pair[0], pair[1]], &[name], apart)),
            None => Ok(()),
        }
    }

    fn traces(&self, mut rows: Vec<usize>) -> Result<Vec<Trace>> {
        rows.sort_by(|&a, &b| self.places.values[a].total_cmp(&self.places.values[b]));
        let mut series = grouped(rows.iter().map(|&row| (self.key(row), row)));
        series.sort_keys();
        let bars = rows.iter().filter(|&&row| self.mark(&self.key(row)) == options::Mark::Bar);
        for own in grouped(bars.map(|&row| (self.colours.of_rows[row], row))).values() {
            self.refuse_repeats(own, "`colour` or `facet`")?;
        }
        let slots: IndexSet<Option<usize>> = series.keys().map(|key| key.colour).collect();
        let mut traces = Vec::<Trace>::new();
        for (position, (key, rows)) in series.iter().enumerate() {
            if self.mark(key) != options::Mark::Point {
                self.refuse_repeats(rows, "`colour`, `dash`, `group` or `facet`")?;
            }
            let mut trace =
                self.trace(key, rows, (slots.get_index_of(&key.colour).unwrap_or(0), slots.len()));
            // A forecast takes up its history: the same series of an earlier input, or that input's only one.
            let earlier = series.keys().zip(&traces).take(position).filter(|(other, _)| {
                let is_by_input = self.plot.colour.as_deref().is_none_or(|colour| colour == INPUT);
                other.input < key.input
                    && (other.colour == key.colour || other.colour.is_none() || is_by_input)
                    && other
                        .groups
                        .iter()
                        .zip(&key.groups)
                        .all(|(other, own)| other.is_none() || other == own)
            });
            if let ([(_, earlier)], false) = (&earlier.collect::<Vec<_>>()[..], self.is_sideways) {
                trace.continue_from(earlier);
            }
            traces.push(trace);
        }
        Ok(traces)
    }

    /// What the dashes and the bounds mean.
    fn styles(&self, panels: &[Panel]) -> Vec<Trace> {
        let traces = || panels.iter().flat_map(|panel| &panel.traces);
        let mut styles = Vec::new();
        for (at, name) in self.dashes.iter().flat_map(|dashes| dashes.names.iter().enumerate()) {
            let is_drawn = |row: usize| {
                let key = self.key(row);
                key.dash == Some(at)
                    && key.colour.is_some()
                    && self.mark(&key) == options::Mark::Line
            };
            styles.extend(
                (0..self.rows.rows()).any(is_drawn).then(|| Trace::style(name, Mark::Line, at)),
            );
        }
        let levels = self.rows.column("level").into_iter().flat_map(Column::values);
        let levels: IndexSet<String> =
            levels.filter_map(Value::number).map(words::percent).collect();
        let are_intervals = self.plot.lower.as_ref().is_some_and(|lower| lower.ends_with("lower"));
        if let Some(banded) =
            traces().find(|own| own.has_band()).filter(|_| are_intervals && !levels.is_empty())
        {
            let mark = if matches!(banded.mark, Mark::Line | Mark::Band) {
                Mark::Band
            } else {
                Mark::Line
            };
            styles.push(Trace::style(
                format!("{} interval", Vec::from_iter(levels).join(" or ")),
                mark,
                0,
            ));
        }
        styles
    }
}

impl Plot {
    fn mark_of(&self, input: &str) -> options::Mark {
        self.marks.get(input).copied().unwrap_or(self.mark)
    }

    pub(super) fn series(&self, rows: &Table, facets: Facets, axes: [Places; 2]) -> Result<Chart> {
        let roles = Roles::new(self, rows, axes)?;
        let panel = |(title, rows): (String, _)| Ok(Panel::new(title, roles.traces(rows)?));
        let panels = facets.into_iter().map(panel).collect::<Result<Vec<_>>>()?;
        let plain = [INPUT, "sex", "model"];
        let usual = self.colour.as_deref().filter(|name| !plain.contains(name));
        let legend_title = self
            .colour_label
            .clone()
            .or(usual.map(|name| words::column(rows, name)))
            .unwrap_or_default();
        let shading = roles.continuous.map(|limits| {
            let mut axis = Scale::Linear.titled(&legend_title);
            axis.limits = Some(limits);
            Shading { axis, palette: Shades::Lines }
        });
        let styles = roles.styles(&panels);
        let (places, values) = (roles.places.axis, roles.values.axis);
        let (x, y) = if roles.is_sideways { (values, places) } else { (places, values) };
        Ok(Chart { x, y, panels, legend_title, styles, shading, ..Chart::default() })
    }
}
