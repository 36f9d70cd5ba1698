//! The gaps between populations, and how they have moved.

use graunt_base::table::Table;
use graunt_mortality::SeriesId;

use crate::labels::grouped;
use crate::section::{Content, Group, Section};
use crate::views::levels;
use crate::words::{self, bare, capitalised};

/// Of the series of one input, and of the inputs.
const MOST: usize = 3;

/// Year, value and bounds, in the years that have a value.
fn known(group: &Group, [value, lower, upper]: [&str; 3]) -> Vec<[f64; 4]> {
    group
        .records(["year", value, lower, upper])
        .into_iter()
        .filter(|row| !row[1].is_nan())
        .collect()
}

/// The most deprived have the higher death rate, so its gap is told the other way round.
fn is_a_rate(table: &Table) -> bool {
    table.note("indicator") == Some("standardised rate")
}

/// As in "for males 9.3 in 2019 (9.1 to 9.5), against 8.2 in 2001 (8.0 to 8.4)".
fn course(group: &Group, subject: &str, columns: [&str; 3]) -> Option<String> {
    let mut rows = known(group, columns);
    if is_a_rate(&group.piece.table) {
        rows.iter_mut().for_each(|row| *row = [row[0], -row[1], -row[3], -row[2]]);
    }
    let stated = |[year, value, lower, upper]: [f64; 4]| match (lower + upper).is_nan() {
        true => format!("{value:.1} in {year}"),
        false => format!("{value:.1} in {year} ({lower:.1} to {upper:.1})"),
    };
    let (first, last) = (*rows.first()?, *rows.last()?);
    let mut text = format!("for {subject} {}", stated(last));
    let narrower = group.records(["year", "p_narrower"]).into_iter().find(|row| row[0] == last[0]);
    if let Some([_, chance]) = narrower.filter(|row| !row[1].is_nan()) {
        text +=
            &format!(", and narrower than in {} on {:.0}% of the paths", first[0], 100.0 * chance);
    } else if rows.len() > 1 {
        let overlap = last[2] <= first[3] && first[2] <= last[3];
        let is_level = format!("{:.1}", last[1]) == format!("{:.1}", first[1]);
        // A change within the intervals is not called one.
        let verb = match last[1] > first[1] {
            _ if overlap || is_level => "against",
            true => "up from",
            false => "down from",
        };
        text += &format!(", {verb} {}", stated(first));
    }
    Some(text)
}

fn sentence(lead: String, groups: &[&Group], columns: [&str; 3], unsaid: &str) -> Option<String> {
    let course = |group: &&Group| {
        course(group, &group.labels.split(|name| name == unsaid).1.in_words(), columns)
    };
    let mut courses: Vec<String> = groups.iter().filter_map(course).collect();
    if courses.len() > MOST + 1 {
        let rest = courses.split_off(MOST);
        courses.push(format!("and {} more below", rest.len()));
    }
    let levels: Vec<String> =
        levels(groups.iter().copied()).into_iter().map(words::percent).collect();
    let has_bounds = !levels.is_empty() && groups.iter().any(|group| group.has(columns[1]));
    let brackets = has_bounds.then(|| format!(", with {} intervals", levels.join(" or ")));
    (!courses.is_empty())
        .then(|| format!("{lead}{}: {}.", brackets.unwrap_or_default(), courses.join("; ")))
}

fn predicted(section: &Section) -> &'static str {
    if section.is_predicted() { "predicted " } else { "" }
}

/// Life expectancies come first, and the observed before the predicted.
pub fn indices(sections: &[Section]) -> Vec<String> {
    let indicator =
        |section: &Section| section.table.note("indicator").unwrap_or_default().to_string();
    let mut found: Vec<&Section> =
        sections.iter().filter(|own| own.content == Content::Indices).collect();
    found.sort_by_key(|section| (indicator(section), section.is_predicted()));
    let told = |section: &&Section| {
        let gaps: Vec<&Group> =
            section.groups.iter().filter(|own| own.labels.get("measure") == Some("gap")).collect();
        let is_repeated = found.iter().any(|other| {
            other.name != section.name
                && indicator(other) == indicator(section)
                && other.is_predicted() == section.is_predicted()
        });
        let place = if is_repeated { format!(" in `{}`", section.name) } else { String::new() };
        let way = if is_a_rate(&section.table) { "most minus least" } else { "least minus most" };
        let lead = format!(
            "The {}gap in {}{place}, {way} deprived",
            predicted(section),
            words::name(&indicator(section))
        );
        sentence(lead, &gaps, ["value", "lower", "upper"], "measure")
    };
    found.iter().filter_map(told).take(MOST).collect()
}

/// The range over the populations in their last common year, or the course of the only one.
pub fn expectancies(sections: &[Section]) -> Vec<String> {
    let told = |section: &Section| {
        let columns = [["e0", "e0_lower", "e0_upper"], ["e65", "e65_lower", "e65_upper"]];
        let columns =
            columns.into_iter().find(|own| section.groups.iter().any(|group| group.has(own[0])))?;
        let lead = capitalised(&format!(
            "{}{} (years)",
            predicted(section),
            bare(&words::name(columns[0]))
        ));
        let by_rest = grouped(
            section
                .groups
                .iter()
                .map(|group| (group.labels.split(|name| name == SeriesId::POPULATION).1, group)),
        );
        if by_rest.values().all(|groups| groups.len() == 1) {
            return sentence(lead, &section.groups.iter().collect::<Vec<_>>(), columns, "");
        }
        let range = |(labels, groups): (&crate::Labels, &Vec<&Group>)| {
            let rows: Vec<_> = groups.iter().map(|group| known(group, columns)).collect();
            let year = rows.iter().filter_map(|rows| Some(rows.last()?[0])).reduce(f64::min)?;
            let mut values: Vec<(f64, &str)> = (groups.iter().zip(&rows))
                .filter_map(|(group, rows)| {
                    Some((
                        rows.iter().find(|row| row[0] == year)?[1],
                        group.labels.get(SeriesId::POPULATION)?,
                    ))
                })
                .collect();
            values.sort_by(|a, b| a.0.total_cmp(&b.0));
            let [(least, low), .., (most, high)] = values[..] else { return None };
            Some(format!(
                "for {} in {year} from {least:.1} ({low}) to {most:.1} ({high})",
                labels.in_words()
            ))
        };
        let ranges: Vec<String> = by_rest.iter().filter_map(range).take(MOST).collect();
        (!ranges.is_empty()).then(|| format!("{lead} ranges {}.", ranges.join("; ")))
    };
    sections
        .iter()
        .filter(|own| own.content == Content::Expectancies)
        .filter_map(told)
        .take(2)
        .collect()
}
