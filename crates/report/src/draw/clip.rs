//! Cuts lines and areas to the square from 0 to 1, which is a panel.

use super::scene::Point;

/// Rounding may put a point that is on an edge just outside it.
const SLACK: f64 = 1e-9;
/// How far a point lies inside each edge.
const EDGES: [fn(Point) -> f64; 4] =
    [|point| point.0, |point| 1.0 - point.0, |point| point.1, |point| 1.0 - point.1];

pub fn is_inside(point: Point) -> bool {
    EDGES.iter().all(|depth| depth(point) >= -SLACK)
}

/// The stretches of a line on the inner side of one edge.
fn stretches(points: &[Point], depth: fn(Point) -> f64) -> Vec<Vec<Point>> {
    let is_in = |point| depth(point) >= -SLACK;
    let mut stretches = vec![Vec::from_iter(points.first().copied().filter(|&first| is_in(first)))];
    for pair in points.windows(2) {
        let (from, to) = (pair[0], pair[1]);
        if is_in(to) && !is_in(from) {
            stretches.push(Vec::new());
        }
        let last = stretches.len() - 1;
        if is_in(to) != is_in(from) {
            let share = depth(from) / (depth(from) - depth(to));
            stretches[last]
                .push((from.0 + share * (to.0 - from.0), from.1 + share * (to.1 - from.1)));
        }
        stretches[last].extend(is_in(to).then_some(to));
    }
    stretches.retain(|stretch| !stretch.is_empty());
    stretches
}

pub fn line(points: Vec<Point>) -> Vec<Vec<Point>> {
    EDGES.iter().fold(vec![points], |lines, &depth| {
        lines.iter().flat_map(|line| stretches(line, depth)).collect()
    })
}

/// Sutherland and Hodgman's method.
pub fn area(outline: Vec<Point>) -> Vec<Point> {
    EDGES.iter().fold(outline, |mut outline, &depth| {
        if !outline.iter().all(|&point| depth(point) >= -SLACK) {
            outline.push(outline[0]);
            outline = stretches(&outline, depth).concat();
        }
        outline
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_that_leaves_and_returns_is_cut_where_it_crosses() {
        let cut = line(vec![(0.0, 0.5), (0.5, 1.5), (1.0, 0.5)]);
        assert_eq!(cut, [[(0.0, 0.5), (0.25, 1.0)], [(0.75, 1.0), (1.0, 0.5)]]);
        assert!(area(vec![(2.0, 0.0), (3.0, 0.0), (3.0, 1.0)]).is_empty());
    }
}
