//! Damaged data files may be refused, but must be survived.

use std::path::Path;

use graunt_base::error::Result;
use graunt_mortality::Mortality;
use graunt_testing::fuzzing::fuzz;

use crate::{Dialect, File, Layout, Measure};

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
    let (dialect, contents) = (Dialect::default(), bytes.to_vec().into());
    let files = [File { path: Path::new("a"), bytes: &contents, partitions: &[] }];
    let _ = crate::stated_origin(bytes);
    let _ =
        crate::advise(&files, &dialect, None).and_then(|read| crate::lengthen(&read.table, "x"));
    let layout = Layout {
        measure: bytes.starts_with(b"unit").then_some(Measure::Deaths),
        ..Layout::default()
    };
    let table = crate::advise(&files, &dialect, Some(&layout))?.table;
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
