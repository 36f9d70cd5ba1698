//! Feeds the parsers damaged input, which they may refuse but must survive.
//!
//! Each test tries a fixed run of seeds. With `GRAUNT_FUZZ_SECONDS` it goes on for so long.

use std::panic::{RefUnwindSafe, catch_unwind};
use std::path::Path;
use std::time::Instant;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::engine::Plan;
use crate::error::Result;
use crate::formats::{self, Dialect, Findings, Layout, Measure, Source};
use crate::mortality::Mortality;
use crate::pipeline::Pipeline;

const USUAL_CASES: u64 = 3000;

const SIGNS: &str = "\n|\r|\t| |,|;|\"|'|.|..|-|+|:|<|>|[|]|{|}|(|)|*|&|#|$|\\|/|0|1|5|-1|110|150|255|1500|9999|65536|\
    2147483647|-2147483648|99999999999999999999|1e308|1e-320|nan|é|\u{feff}|\u{fffd}|\0|Total|per 1000|Y_OPEN|over|under|qx|age|year|sex";

fn mutated(samples: &[Vec<u8>], rng: &mut ChaCha8Rng) -> Vec<u8> {
    let signs: Vec<&str> = SIGNS.split('|').collect();
    let mut bytes = samples.choose(rng).unwrap().clone();
    for _ in 0..1 << rng.random_range(0..4) {
        let start = rng.random_range(0..=bytes.len());
        let word = bytes[start..].iter().take_while(|byte| byte.is_ascii_alphanumeric()).count();
        let cut = *[0, 1, word, word, rng.random_range(0..40)].choose(rng).unwrap();
        let other = samples.choose(rng).unwrap();
        let from = rng.random_range(0..other.len());
        let put = match rng.random_range(0..6) {
            0 => Vec::new(),
            1 => vec![rng.random()],
            2 => other[from..other.len().min(from + rng.random_range(1..60))].into(),
            _ => signs.choose(rng).unwrap().as_bytes().into(),
        };
        bytes.splice(start..bytes.len().min(start + cut), put);
    }
    bytes
}

/// `parse` says whether it accepted the input.
pub fn fuzz(samples: &[impl AsRef<[u8]>], parse: impl Fn(&[u8]) -> bool + RefUnwindSafe) {
    let samples: Vec<Vec<u8>> = samples.iter().map(|sample| sample.as_ref().into()).collect();
    for sample in &samples {
        assert!(parse(sample), "a sample is refused: {}", sample.escape_ascii());
    }
    let seconds = std::env::var("GRAUNT_FUZZ_SECONDS").map_or(0, |text| text.parse().unwrap());
    let (started, mut cases, mut accepted, mut slowest) =
        (Instant::now(), 0, 0, Default::default());
    while cases < USUAL_CASES || started.elapsed().as_secs() < seconds {
        let (input, before) =
            (mutated(&samples, &mut ChaCha8Rng::seed_from_u64(cases)), Instant::now());
        let verdict = catch_unwind(|| parse(&input));
        accepted +=
            u64::from(verdict.unwrap_or_else(|_| panic!("seed {cases}: {}", input.escape_ascii())));
        slowest = (before.elapsed(), cases).max(slowest);
        cases += 1;
    }
    println!(
        "{cases} cases, {accepted} accepted; the slowest took {:?}, at seed {}",
        slowest.0, slowest.1
    );
    assert!(0 < accepted && accepted < cases);
}

const TABLES: [&str; 8] = [
    "population,sex,year,age,deaths,exposure\nA,male,2000,0,3,100.5\nA,male,2000,1-4,2,\"4,000\"\nA,male,2000,5+,9,50\nA,male,2001,0,NA,90\n",
    "Tabelle 1: Gestorbene;;;\n\n;;2019;2020\nmännlich;unter 1 Jahr;1.204;-\n;1 bis unter 5 Jahre;12,5;13\n;über 5;1;2\n;Insgesamt;3;4\n___\nQuelle: Amt\n",
    ",,,Hommes,,Femmes,\nPays,Année,Âge,qx,lx,qx,lx\nNA,2000-2002,0,0.01,2,0.03,4\nNA,2000-2002,1,0.5,6,1,8\n",
    "unit,sex,age,geo\\time\t2021 \t2020 \nNR,F,Y_LT1,BE\t5 p\t: \nNR,F,Y1,BE\t2 \t3 be\nNR,F,Y_OPEN,BE\t9 \t8 \nNR,F,UNK,BE\t0 \t0 \n",
    "Ruritania, Population size\tLast modified: 2020\n\nYear Age Female Male Total\n1924 110+ 10 . 20\n1925- 110+ 12 12 24\n1925+ 110+ 20 20 40\n1926 110+ 22 22 44\n",
    "Funciones;Sexo;Edad;Periodo;Total\nTasa de mortalidad;Hombres;0;2020;2,51\nEsperanza de vida;Hombres;0;2020;80,1\nDefunciones;Hombres;5;2020;7\n",
    "Male deaths per 100000 in the year 2019\narea 0 1 5 10\n\"a b\" 500 20 10 12\nc 400 30 11 13\n",
    "area|sex|year|age|width|deaths|population (thousands)\nX|f|31.12.2000|80|5|3|1.5\nX|f|31.12.2001|80|5|3|1.6\nX|f|31.12.2001|85|-1|4|1\n",
];

fn read(bytes: &[u8]) -> Result<()> {
    let (dialect, mut findings) = (Dialect::default(), Findings::guessing());
    let sheets = formats::open(Path::new("a"), &bytes.to_vec().into(), &dialect, &mut findings)?;
    let _ = formats::stated_origin(bytes);
    let _ = formats::read_table(&sheets, &dialect, &[], &mut findings)
        .and_then(|table| formats::lengthen(&table, "x"));
    let layout = Layout {
        measure: bytes.starts_with(b"unit").then_some(Measure::Deaths),
        ..Layout::default()
    };
    let table = formats::read_mortality(&[Source { sheets, dialect, layout }], &mut findings)?;
    let data = Mortality::from_table(&table).expect("what is read is mortality data");
    let mut values =
        data.cells().flat_map(|(_, cell)| [cell.deaths, cell.exposure, cell.rate]).flatten();
    assert!(values.all(|value| value.is_finite() && value >= 0.0));
    Ok(())
}

#[test]
fn data_files() {
    fuzz(&TABLES, |bytes| read(bytes).is_ok());
}

#[test]
fn pipelines() {
    let samples = [
        include_str!("../pipelines/deprivation.yaml"),
        "params: { n: 2, ages: [0, 50..95] }\nseed: $n\nsteps:\n  a: { uses: simulate, matrix: { areas: 2..3 } }\n  b: &b { uses: select, inputs: { data: a }, with: { ages: $ages } }\n  c: { <<: *b, when: $n }\n  d: { uses: split, inputs: { data: c | a }, with: { rolling: { origins: 2000..2002, horizon: 3 } } }\n",
        "steps:\n  a: { uses: simulate }\n  b: { uses: tune, inputs: { data: a }, with: { model: gru, space: { units: 2..4, learning_rate: { from: 0.01, to: 1, log: true } }, halving: { factor: 3 } } }\n",
        "steps:\n  a: { uses: simulate }\n  b: { uses: fit, inputs: { data: a }, with: { model: gapc, period: [1, x - xbar, 'max(-x, 0)^2'], cohort: 110 - x } }\n  c: { uses: forecast, inputs: { model: b }, with: { index_model: [1, 1, 0] } }\n",
        "steps:\n  a: { uses: command, with: { run: [cp, '{seed}', '{out.t}'], outputs: [t], timeout: 1.5h, resources: { time: '1-2:30:00', memory: 8G } } }\n",
    ];
    fuzz(&samples, |bytes| {
        let pipeline = Pipeline::parse(bytes, Path::new("absent/a.yaml"), &[]);
        pipeline.and_then(|pipeline| Plan::new(&pipeline, crate::steps::ALL)).is_ok()
    });
}
