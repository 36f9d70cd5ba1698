use serde_json::json;

use super::*;
use crate::draw::scene::Shape;
use crate::figure::{Ink, Mark};
use crate::write::{origin_of, with_origin};

/// Three groups and two sexes, with e0 = 70 + group + (year - 2000) / 10, and a year less for men.
fn lives(years: [i32; 2]) -> Table {
    let rows = || {
        ["female", "male"].into_iter().flat_map(|sex| {
            [10, 2, 1].into_iter().flat_map(move |group| years.map(|year| (sex, group, year)))
        })
    };
    let e0 = |by: f64| {
        Column::float(rows().map(|(sex, group, year)| {
            by + 70.0 + f64::from(group) + f64::from(year - 2000) / 10.0 - f64::from(sex == "male")
        }))
    };
    Table::default()
        .with("population", Column::text(rows().map(|row| format!("g{}", row.1))))
        .with("sex", Column::text(rows().map(|row| row.0)))
        .with("year", Column::int(rows().map(|row| row.2)))
        .with("e0", e0(0.0))
        .with("e0_lower", e0(-0.5))
        .with("e0_upper", e0(0.5))
        .with("level", Column::float([0.95; 12]))
}

fn plot(changes: serde_json::Value) -> (Plot, Result<Table>) {
    let mut options = json!({ "x": "year", "y": "e0", "colour": "population", "facet": ["sex"] });
    options.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    let plot: Plot = serde_json::from_value(options).unwrap();
    let rows = plot.check().and_then(|()| {
        plot.rows(vec![("past", lives([2000, 2001])), ("future", lives([2002, 2003]))])
    });
    (plot, rows)
}

fn chart(changes: serde_json::Value) -> Result<Chart> {
    let (plot, rows) = plot(changes);
    plot.chart(&rows?)
}

#[test]
fn a_forecast_takes_up_its_history_in_ordered_colours() {
    let chart = chart(json!({ "lower": "e0_lower", "upper": "e0_upper" })).unwrap();
    assert_eq!(chart.y.title, "Life expectancy at birth (years)");
    let men = &chart.panels[1];
    assert_eq!(men.title, "Males");
    let seen: Vec<_> = men.traces.iter().map(|own| (&*own.name, own.dash)).collect();
    assert_eq!(seen, [("g1", 0), ("g1", 1), ("g2", 0), ("g2", 1), ("g10", 0), ("g10", 1)]);
    assert_eq!(men.traces[1].points, [(2001.0, 70.1), (2002.0, 70.2), (2003.0, 70.3)]);
    assert_eq!(men.traces[1].band[0], [2002.0, 69.7, 70.7]);
    assert!(men.traces[5].ink == Ink::Ordered(1.0));
    let styles: Vec<_> = chart.styles.iter().map(|style| &*style.name).collect();
    assert_eq!(styles, ["Past", "Future", "95% interval"]);
}

#[test]
fn panels_share_their_scale() {
    let heights = |changes| {
        let (plot, rows) = plot(changes);
        let scene = plot.scene(&rows.unwrap(), false, Size::default()).unwrap();
        let first = |shape: &Shape| match shape {
            Shape::Group { tooltip, shapes, .. } if tooltip == "g1" => match &shapes[0] {
                Shape::Lines { lines, dashes, .. } if dashes.is_empty() => Some(lines[0][0].1),
                _ => None,
            },
            _ => None,
        };
        scene.shapes.iter().filter_map(first).collect::<Vec<f64>>()
    };
    let (shared, free) = (heights(json!({})), heights(json!({ "free_y": true })));
    assert!(
        shared[1] > shared[0] + 10.0 && (free[1] - free[0]).abs() < 1e-6,
        "{shared:?} {free:?}"
    );
}

#[test]
fn rows_that_would_zigzag_or_hide_each_other_are_refused() {
    for changes in [
        json!({ "facet": [] }),
        json!({ "facet": [], "mark": "bar" }),
        json!({ "facet": [], "mark": "heat_map", "y": "population", "colour": "e0" }),
    ] {
        let error = chart(changes).err().unwrap();
        assert!(error.advice().unwrap().contains("they differ in `sex`"), "{error}");
    }
    let fault = chart(json!({ "where": { "sex": ["male", "woman"] } })).err().unwrap();
    assert_eq!(fault.to_string(), "no row has `woman` in `sex`");
}

#[test]
fn bars_stand_side_by_side_and_names_can_be_sorted() {
    let options = json!({
        "x": "e0", "y": "population", "colour": "sex", "facet": [], "mark": "bar", "sort": true,
        "where": { "year": ["..2000"] }, "labels": { "g1": "Poorest" },
    });
    let chart = chart(options).unwrap();
    assert_eq!(chart.y.names().unwrap(), ["Poorest", "g2", "g10"]);
    let firsts: Vec<_> = chart.traces().map(|own| own.points[0]).collect();
    assert_eq!(firsts, [(71.0, -0.2), (70.0, 0.2)]);
    assert!(chart.traces().all(|own| own.mark == Mark::Bars(0.4)));
}

#[test]
fn files_have_the_chosen_size_and_give_their_origin_back() {
    let (plot, rows) = plot(json!({ "title": "Ævi <b> & Ελλάδα" }));
    let size = Size { width: "600px".parse().ok(), height: "2in".parse().ok(), dpi: Some(100.0) };
    let rows = rows.unwrap();
    for format in [Format::Svg, Format::Pdf, Format::Png] {
        let file = plot.file((&rows, true), "0123456789abcdef", format, size).unwrap();
        let expected: &[u8] = match format {
            Format::Svg => b"width=\"432pt\" height=\"144pt\"",
            Format::Pdf => b"/MediaBox [0 0 432 144]",
            Format::Png => b"IHDR\0\0\x02\x58\0\0\0\xc8",
        };
        assert!(file.windows(expected.len()).any(|window| window == expected));
        assert!(origin_of(&with_origin(&file, format, "<é\n>")) == Some(("<é\n>".into(), file)));
    }
}

#[test]
fn what_cannot_be_drawn_is_told() {
    let (limited, rows) = plot(json!({ "y_limits": [60, 75] }));
    let rows = rows.unwrap();
    assert!(limited.warnings(&rows, false).unwrap()[0].ends_with("values beyond the limits"));
    let (foreign, _) = plot(json!({ "title": "東京" }));
    let file = |format, size| foreign.file((&rows, false), "", format, size);
    assert!(file(Format::Svg, Size::default()).is_ok());
    assert!(file(Format::Pdf, Size::default()).unwrap_err().to_string().contains("no `東`"));
    let tiny = Size { width: "1cm".parse().ok(), ..Size::default() };
    assert!(file(Format::Svg, tiny).unwrap_err().to_string().contains("no room"));
}
