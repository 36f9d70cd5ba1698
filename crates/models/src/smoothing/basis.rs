//! The functions of age, or of year, whose products make up a surface.

/// At each point at most `order` functions are not zero, and they are neighbours.
pub(super) struct Basis {
    pub size: usize,
    pub order: usize,
    /// For each point: the first such function, and the values.
    pub rows: Vec<(usize, [f64; 4])>,
}

impl Basis {
    /// One level for all points.
    pub fn constant(points: usize) -> Basis {
        Basis { size: 1, order: 1, rows: vec![(0, [1.0, 0.0, 0.0, 0.0]); points] }
    }

    /// A level for each point.
    pub fn identity(points: usize) -> Basis {
        let rows = (0..points).map(|point| (point, [1.0, 0.0, 0.0, 0.0])).collect();
        Basis { size: points, order: 1, rows }
    }

    /// Cubic B-splines with a knot about every five years, over the range of the first `known` points widened by 1%
    /// at each end. To reach the other points it gains segments, as in R's MortalitySmooth: two before, and at
    /// least three after.
    pub fn cubic(points: &[f64], known: usize) -> Basis {
        if known == 1 {
            return Basis::constant(points.len());
        }
        let range = points[known - 1] - points[0];
        let mut segments = (((range + 1.0) / 5.0) as usize).clamp(1, known);
        let width = 1.02 * range / segments as f64;
        let mut start = points[0] - 0.01 * range;
        if known < points.len() {
            start -= 2.0 * width;
            segments =
                (segments + 5).max(((points[points.len() - 1] - start) / width) as usize + 1);
        }
        let row = |point: &f64| {
            let place = (point - start) / width;
            let (t, u) = (place.fract(), 1.0 - place.fract());
            let inner = |t: f64| 4.0 + t * t * (3.0 * t - 6.0);
            (place as usize, [u * u * u, inner(t), inner(u), t * t * t].map(|value| value / 6.0))
        };
        Basis { size: segments + 3, order: 4, rows: points.iter().map(row).collect() }
    }

    /// The functions that are not zero at a point, with their values.
    pub fn at(&self, point: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let (first, values) = self.rows[point];
        (first..).zip(values).take(self.order)
    }

    /// Of the penalty on second differences, with the zeros exact.
    pub fn penalty_eigenvalues(&self) -> Vec<f64> {
        let mut values = Vec::new();
        if self.size > 2 {
            let entry = |row: usize, column: usize| {
                *[1.0, -2.0, 1.0].get(column.wrapping_sub(row)).unwrap_or(&0.0)
            };
            let differences = nalgebra::DMatrix::<f64>::from_fn(self.size - 2, self.size, entry);
            values.extend(differences.singular_values().iter().map(|value| value * value));
        }
        values.resize(self.size, 0.0);
        values
    }
}
