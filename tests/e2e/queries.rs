//! The `query` step.

use crate::project::{Project, assert_near, assert_says, denmark};

const AREAS: &str = "area,size,code\nb10,4,010\nb9,1,020\nO'Neil,7,030\n";

/// The step `q` on the table `areas`. `sql` becomes a block of YAML that begins on line 10.
fn asking(sql: &str, options: &str) -> Project {
    let sql = sql.replace('\n', "\n        ");
    Project::new(&format!(
        "params: {{ x: 1, list: [b9, \"O'Neil\"] }}
steps:
  areas: {{ uses: read, with: {{ path: areas.csv }} }}
  q:
    uses: query
    inputs: {{ areas: areas }}
    with:
      {options}
      sql: |
        {sql}
"
    ))
    .with("areas.csv", AREAS)
}

fn answer(sql: &str, arguments: &[&str]) -> String {
    let project = asking(sql, "");
    project.run_with(arguments);
    project.csv("q", arguments)
}

#[test]
fn rows_have_a_settled_order_and_values_their_types() {
    assert_eq!(
        answer("SELECT code, size / 2.0 AS half FROM areas", &[]),
        "code,half\n010,2\n020,0.5\n030,3.5\n"
    );
    assert_eq!(
        answer("SELECT area FROM (SELECT * FROM areas ORDER BY size DESC) WHERE size < 5", &[]),
        "area\nb9\nb10\n"
    );
    assert_eq!(answer("SELECT size FROM areas order\nby size DESC", &[]), "size\n7\n4\n1\n");
    assert_eq!(
        answer("SELECT * FROM areas ORDER BY 3 DESC LIMIT 1", &[]),
        "area,size,code\nO'Neil,7,030\n"
    );
    let summaries = "SELECT median(size) m, quantile(size, 0.25) q, variance(size) v, stddev(size) s FROM areas";
    assert_eq!(answer(summaries, &[]), "m,q,v,s\n4,2.5,9,3\n");
    let counting = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 4) SELECT count(*) c FROM n";
    assert_eq!(answer(counting, &[]), "c\n4\n");
    let exact = format!("e\n{}\n", libm::exp(libm::log(7.0) / 3.0));
    assert_eq!(answer("SELECT exp(ln(max(size)) / 3) e FROM areas", &[]), exact);
}

#[test]
fn a_param_is_a_value_and_never_sql() {
    let chosen = "SELECT size FROM areas WHERE area = $x OR code = $x -- not $list";
    assert_eq!(answer(chosen, &["--set", "x=O'Neil"]), "size\n7\n");
    assert_eq!(answer(chosen, &["--set", "x=010"]), "size\n4\n");
    assert_eq!(answer(chosen, &["--set", "x='' OR 1 = 1"]), "size\n");
    assert_eq!(answer("SELECT size FROM areas WHERE area IN ($list)", &[]), "size\n1\n7\n");
    assert_eq!(
        answer("SELECT size FROM areas WHERE size IN $x", &["--set", "x=[1, 3..5]"]),
        "size\n1\n4\n"
    );
    assert_eq!(
        answer("SELECT sum(size) > $x AS more, '$$' AS sign FROM areas", &["--set", "x=2"]),
        "more,sign\n1,$\n"
    );
    let project = asking("SELECT $x AS x", "");
    project.run();
    assert_eq!(project.run_with(&["--set", "x=2"]).ran, ["q"]);
}

#[test]
fn faults_point_into_the_sql() {
    let cases: [(&str, i32, &[&str]); 14] = [
        (
            "SELECT $x,\n  siez FROM areas",
            1,
            &["no such column: siez", "[study.yaml:11:11]", "did you mean `size`"],
        ),
        (
            "SELECT size\nFROM area",
            2,
            &["no such table: area", "[study.yaml:11:14]", "did you mean `areas`"],
        ),
        ("SELECT size FROM areas WHERE AND", 2, &["syntax error", "[study.yaml:10:38]"]),
        ("SELECT 1 FROM areas WHERE area = '$x'", 2, &["inside quotes", "[study.yaml:10:43]"]),
        ("SELECT 1 FROM $x", 2, &["cannot name a column or a table"]),
        ("SELECT $list", 2, &["a list goes after IN"]),
        ("SELECT :other", 2, &["nothing is bound"]),
        ("SELECT 1 FROM areas WHERE area = \"b9\"", 1, &["'single quotes'"]),
        ("SELECT log(2)", 2, &["`ln(x)` or `log10(x)`"]),
        ("SELECT size, size FROM areas", 1, &["two columns"]),
        ("SELECT sqrt(area) FROM areas", 1, &["a text was given to: sqrt"]),
        ("SELECT random()", 2, &["`random` is not available"]),
        ("SELECT date('now')", 2, &["`date` is not available"]),
        ("SELECT CURRENT_TIMESTAMP", 2, &["is not available"]),
    ];
    for (sql, code, phrases) in cases {
        asking(sql, "").graunt("run", &[]).fails(code, phrases);
    }
}

#[test]
fn a_query_can_only_read_its_inputs() {
    let others = [
        "ATTACH 'other.db' AS other",
        "VACUUM INTO 'other.db'",
        "DELETE FROM areas",
        "PRAGMA compile_options",
        "SELECT 1; SELECT 2",
        "EXPLAIN SELECT 1",
        "SELECT name FROM sqlite_master",
        "SELECT count(*) FROM pragma_compile_options",
    ];
    for sql in others {
        let project = asking(sql, "");
        let ended = project.graunt("run", &[]);
        assert_says(&ended.stderr, &["must be one SELECT"]);
        assert!(ended.code != Some(0) && !project.path("other.db").exists(), "{sql}");
    }
}

#[test]
fn time_and_memory_are_bounded() {
    let endless = |end: &str| {
        format!("WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) {end}")
    };
    asking(&endless("SELECT max(i) FROM n"), "timeout: 0.1s")
        .graunt("run", &[])
        .fails(1, &["takes longer than", "`timeout`"]);
    for end in ["SELECT i FROM n", "SELECT i FROM n ORDER BY -i"] {
        asking(&endless(end), "memory: 4M")
            .graunt("run", &[])
            .fails(1, &["needs more than 4 MB", "`memory`"]);
    }
}

#[test]
fn what_has_no_finite_value_is_null_and_is_told() {
    let project =
        asking("SELECT ln(size - 1) a, size * 1e308 b FROM areas ORDER BY size LIMIT 2", "");
    assert_says(
        &project.run().stderr,
        &["`ln` had no finite result in 1 call", "`b` has 1 infinite value"],
    );
    assert_eq!(project.csv("q", &[]), format!("a,b\n,1e308\n{},\n", libm::log(3.0)));
}

#[test]
fn a_division_that_drops_its_fraction_is_told() {
    let project = asking("SELECT sum(size) / count(*) FROM areas WHERE size < 5", "");
    assert_says(&project.run().stderr, &["drops the fraction", "`1.0 * sum(size) / count(*)`"]);
}

#[test]
fn a_result_can_be_mortality_data() {
    let project = denmark(
        "old: { uses: select, inputs: { data: data }, with: { ages: 60..89 } }
         same: { uses: query, inputs: { d: data }, with: { as: mortality, sql: 'SELECT * FROM d WHERE age BETWEEN 60 AND 89' } }
         grouped: { uses: query, inputs: { d: old }, with: { as: mortality, sql: 'SELECT population, sex, year, age / 10 * 10 AS age, sum(deaths) deaths, sum(exposure) exposure FROM d GROUP BY 1, 2, 3, 4' } }
         shocked: { uses: query, inputs: { d: old }, with: { as: mortality, sql: 'SELECT population, sex, year, age, exposure, rate * 2 AS rate FROM d' } }
         fit: { uses: fit, inputs: { data: same }, with: { model: cbd } }",
    );
    assert_says(&project.run().stderr, &["grouped: the last age is taken to be 80-89"]);
    assert_eq!(project.csv("same", &[]), project.csv("old", &[]));
    let (old, grouped) = (project.show("old").numbers("deaths"), project.show("grouped"));
    assert_eq!(
        (grouped.numbers("deaths")[0], grouped.numbers("width")[2]),
        (old[..10].iter().sum(), 10.0)
    );
    assert_near(
        project.show("shocked").numbers("deaths")[0],
        2.0 * old[0],
        1e-9,
        "deaths at twice the rate",
    );
    project.edit("study.yaml", "age, exposure, rate * 2", "age, deaths, exposure, rate * 2");
    project.graunt("run", &[]).fails(1, &["its deaths and exposure give", "select two of"]);
}

const WINDOWS: &str = "old: { uses: select, inputs: { data: data }, with: { ages: 60..89 } }
    groups: { uses: abridge, inputs: { data: old } }
    windows: { uses: split, inputs: { data: groups }, with: { windows: [{ train: 1990..2007, test: 2008..2012 }] } }";

#[test]
fn the_widths_of_ages_pass_through_a_chain_of_queries() {
    let project = denmark(&format!(
        "{WINDOWS}
         fit: {{ uses: fit, inputs: {{ data: windows.train }}, with: {{ model: cbd }} }}
         rates: {{ uses: forecast, inputs: {{ model: fit }}, with: {{ horizon: 5 }} }}
         some: {{ uses: query, inputs: {{ r: rates }}, with: {{ sql: 'SELECT * FROM r WHERE age IN (60, 80)' }} }}
         again: {{ uses: query, inputs: {{ r: some }}, with: {{ as: predictions, sql: 'SELECT * FROM r' }} }}
         ours: {{ uses: score, inputs: {{ predicted: again, observed: windows.test }}, with: {{ ages: [60, 80] }} }}
         direct: {{ uses: score, inputs: {{ predicted: rates, observed: windows.test }}, with: {{ ages: [60, 80] }} }}"
    ));
    project.run();
    assert_eq!(project.csv("ours", &[]), project.csv("direct", &[]));
}

#[test]
fn a_leak_through_a_query_is_found() {
    let project = |learned: &str, predicted: &str, observed: &str| {
        denmark(&format!(
            "{WINDOWS}
             early: {{ uses: query, inputs: {{ d: groups }}, with: {{ as: mortality, sql: 'SELECT * FROM d WHERE year <= {learned}' }} }}
             late: {{ uses: query, inputs: {{ d: windows.test }}, with: {{ as: mortality, sql: 'SELECT * FROM d' }} }}
             fit: {{ uses: fit, inputs: {{ data: early }}, with: {{ model: cbd }} }}
             rates: {{ uses: forecast, inputs: {{ model: fit }} }}
             plain: {{ uses: query, inputs: {{ r: {predicted} }}, with: {{ sql: 'SELECT population, sex, year, age, rate FROM r' }} }}
             again: {{ uses: query, inputs: {{ r: plain }}, with: {{ as: predictions, sql: 'SELECT * FROM r' }} }}
             errors: {{ uses: score, inputs: {{ predicted: again, observed: {observed} }} }}"
        ))
    };
    project("2007", "rates", "late").run();
    project("2009", "rates", "windows.test").graunt("run", &[]).fails(1, &["a leak", "2008..2009"]);
    project("2009", "fit.fitted", "late").graunt("run", &[]).fails(1, &["a leak", "2008..2009"]);
    project("2007", "windows.test", "windows.test").graunt("check", &[]).fails(2, &["a leak"]);
}
