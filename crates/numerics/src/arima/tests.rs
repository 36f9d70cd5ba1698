use graunt_testing::csv::Csv;

use super::*;
use crate::random::{normal, stream};

fn close(found: f64, expected: f64, tolerance: f64) -> bool {
    (found - expected).abs() <= tolerance
}

#[test]
fn a_random_walk_steps_over_gaps() {
    let series = [f64::NAN, 1.0, 3.0, f64::NAN, 4.0, 9.0, f64::NAN];
    let model = Arima::fit(&series, Order::RANDOM_WALK).unwrap();
    // Steps of 2, 1 in two years, and 5, about a drift of 2.
    assert!(
        close(model.constant, 2.0, 1e-12)
            && close(model.variance, (0.0 + 9.0 / 2.0 + 9.0) / 2.0, 1e-12)
    );
    let future = model.continue_to(&series, 8).unwrap();
    let (path, errors) = (future.path(0.0, |_| 0.0), future.errors());
    assert!(
        close(path[3], 3.5, 1e-12)
            && close(path[7], 13.0, 1e-12)
            && close(errors[7], 2.0_f64.sqrt(), 1e-12)
    );
    assert!(
        close(future.path(1.0, |_| 0.0)[6], 11.5, 1e-12),
        "four years give the drift an error of a half"
    );
}

#[test]
fn a_simulated_process_is_recovered() {
    let mut rng = stream(1, "arima", 0);
    let (mut series, mut change, mut shock) = (vec![0.0], 0.0, 0.0);
    for t in 0..3000 {
        let fresh = normal(&mut rng);
        (change, shock) = (0.6 * change + fresh + 0.3 * shock, fresh);
        series.push(series[t] + change - 1.0);
    }
    let model = Arima::fit(&series, Order { p: 1, d: 1, q: 1, constant: true }).unwrap();
    assert!(
        close(model.coefficients[0], 0.6, 0.05) && close(model.coefficients[1], 0.3, 0.05),
        "{model:?}"
    );
    assert!(close(model.constant, -1.0, 0.2) && close(model.variance, 1.0, 0.08), "{model:?}");
}

#[test]
fn a_straight_line_and_a_short_series_do_no_harm() {
    let line: Vec<f64> = (0..20).map(f64::from).collect();
    let path = automatic(&line).unwrap().continue_to(&line, 22).unwrap().path(0.0, |_| 0.0);
    assert!(close(path[21], 21.0, 1e-9));
    assert!(
        Arima::fit(&line[..2], Order::RANDOM_WALK)
            .unwrap_err()
            .to_string()
            .contains("at least 3 values")
    );
}

#[test]
#[ignore = "needs ../shared/reference"]
fn it_agrees_with_rs_forecast_package() {
    let [input, models, coefficients, forecasts] = ["input", "models", "coefficients", "forecasts"]
        .map(|name| Csv::shared(&format!("reference/auto_arima/{name}.csv")));
    let mut as_good = 0;
    for expected in models.rows() {
        let name = expected.text("series");
        let series: Vec<f64> =
            input.matching("series", name).map(|row| row.number("value")).collect();
        assert!(close(search::kpss(&series), expected.number("kpss_level"), 1e-8), "{name}");
        assert!(
            close(search::kpss(&difference(&series, 1)), expected.number("kpss_diff"), 1e-8),
            "{name}"
        );
        let [p, d, q] = ["p", "d", "q"].map(|column| expected.number(column) as usize);
        let order = Order {
            p,
            d,
            q,
            constant: expected.text("drift") == "TRUE" || expected.text("mean") == "TRUE",
        };

        let model = Arima::fit(&series, order).unwrap();
        assert!(
            close(model.loglik, expected.number("loglik"), 1e-2)
                && close(model.aicc, expected.number("aicc"), 1e-2),
            "{name}: {model:?}"
        );
        for (row, found) in coefficients
            .matching("series", name)
            .zip(model.coefficients.iter().chain([&model.constant]))
        {
            assert!(
                close(*found, row.number("value"), 0.02 * row.number("se")),
                "{name} {}: {found}",
                row.text("term")
            );
        }
        let future = model.continue_to(&series, series.len() + 10).unwrap();
        let (path, errors) = (future.path(0.0, |_| 0.0), future.errors());
        for (t, row) in (series.len()..).zip(forecasts.matching("series", name)) {
            let tolerance = 0.01 * (row.number("hi95") - row.number("lo95"));
            let upper = path[t] + 1.959964 * errors[t] * model.variance.sqrt();
            assert!(
                close(path[t], row.number("mean"), tolerance)
                    && close(upper, row.number("hi95"), tolerance),
                "{name}"
            );
        }

        let chosen = automatic(&series).unwrap();
        assert_eq!(chosen.order.d, d, "{name}");
        if chosen.order == order || chosen.aicc < expected.number("aicc") {
            as_good += 1;
        } else {
            println!(
                "{name}: {} with AICc {}, for {order} with {}",
                chosen.order, chosen.aicc, model.aicc
            );
        }
    }
    println!("R's order, or a lower AICc, for {as_good} of {}", models.rows().count());
    assert_eq!(as_good, 32);
}
