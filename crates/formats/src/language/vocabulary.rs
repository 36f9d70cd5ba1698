//! The words that statistical offices use. Letter case, accents and spaces do not matter.

use super::Phrases;

macro_rules! phrases {
    ($($(#[$note:meta])* $name:ident: $listed:literal;)*) => {
        $($(#[$note])* pub static $name: Phrases = Phrases::new($listed);)*
    };
}

// The names of columns that hold labels.
phrases! {
    /// These win over [`PLACE`].
    POPULATION: "country, area, region, group, state, popname";
    PLACE: "geo, location, territory, province, county, district, municipality, entity, nation,
        ref area, geography, geopolitical entity, pays, département, territoire, land, bundesland,
        gebiet, kreis, kanton, país, provincia, provincias, comunidad autónoma, paese, regione,
        territorio, territoriale, kommune, região, regio, provincie, län, område, fylke, alue, kraj, województwo";
    SEX: "sex, gender, sexe, sexo, sesso, genere, geschlecht, geslacht, kön, køn, kjønn, sukupuoli, płeć,
        pohlaví, пол";
    YEAR: "year, period, time, time period, calendar year, ref date, yr, année, an, période, jahr,
        zeit, año, anno, periodo, jaar, perioden, år, tid, vuosi, rok, év, год";
    AGE: "age, ages, age group, age groups, age grp, age class, age band, groupe d'âge, alter,
        altersjahre, altersgruppe, altersgruppen, edad, grupo de edad, età, classe di età, idade,
        grupo etário, leeftijd, ålder, ikä, wiek, věk, életkor, возраст";
    WIDTH: "width, age width, age grp span, age span, age interval, age int";
    /// These go with a column's name and leave its meaning alone.
    NAME: "name, label, description, reporting, of, or, usual, residence, nom, libellé, nombre, nome,
        descrizione, denominazione, naam, namn";
    CODE: "code, id, codice, código, kode, kod, iso";
    BIRTH: "birth, born, cohort, naissance, geburt, nacimiento, nascita, nascimento, geboorte";
    COHORT: "cohort, birth cohort, year of birth, birth year, generation, cohorte, coorte, kohorte,
        année de naissance, geburtsjahr, geburtsjahrgang, año de nacimiento, anno di nascita, geboortejaar";
    TRIANGLE: "triangle, lexis, lexis triangle";
    WEEK: "week, weeks, w, wk, semaine, woche, kalenderwoche, kw, semana, settimana, vecka, uge, uke";
    MONTH: "month, months, m, mois, monat, mes, mese, maand, månad, måned";
    QUARTER: "quarter, q, trimestre, quartal, kwartaal, kvartal";
    DATE: "date, datum, fecha, data, day, ending, ended, starting, end, start";
    CAUSE: "cause, causes, icd, ursache, todesursache, todesursachen, causa, causas, doodsoorzaak,
        doodsoorzaken, dödsorsak, dødsårsag";
    UNIT: "unit, units, uom, unit of measure, unit measure, unit of measurement, metric, metric name,
        scalar factor, magnitude, einheit, masseinheit, unité, unidad, unità, unità di misura, eenheid";
    /// These tell rows apart, but not places.
    NO_PLACE: "note, notes, flag, flags, footnote, footnotes, status, variant, scenario, source, type,
        reliability, method";
}

// Labels.
phrases! {
    FEMALE: "female, females, women, woman, girls, femme, femmes, féminin, weiblich, frau, frauen,
        mujer, mujeres, femenino, femmina, femmine, donne, mulher, mulheres, feminino, vrouw, vrouwen,
        kvinna, kvinnor, kvinder, kvinner, naiset, kobiety, ženy, nők, женщины";
    MALE: "male, males, men, man, boys, homme, hommes, masculin, männlich, maennlich, mann, männer,
        maenner, hombre, hombres, varones, masculino, maschio, maschi, uomini, homem, homens, mannen,
        mænd, maend, menn, miehet, mężczyźni, muži, férfiak, мужчины";
    FEMALE_LETTER: "f, w, k";
    MALE_LETTER: "m, h";
    BOTH_SEXES: "both, both sexes, all sexes, persons, all persons, men and women, women and men,
        males and females, male and female, les deux sexes, deux sexes, ambos sexos, ambos,
        maschi e femmine, mannen en vrouwen, båda könen, begge kjønn, obě pohlaví, оба пола";
    TOTAL: "total, totals, all, ensemble, tous, insgesamt, gesamt, zusammen, summe, totale, todos,
        todas, totaal, totalt, samtliga, i alt, yhteensä, ogółem, razem, celkem, összesen, всего";
    ALL_CAUSES: "all causes, all cause, toutes causes, todas las causas, tutte le cause, alle ursachen,
        alle todesursachen, alle doodsoorzaken, A00-Y89, A00-Y98, A00-Z99, A-R_V-Y, tot, t";
    SETTLEMENT: "urban, rural, urbain, urbano";
    ALL_AGES: "all ages, tous âges, todas las edades, tutte le età, alle leeftijden, alle aldre,
        age-standardized, age-standardised";
    UNKNOWN: "unknown, unk, not stated, ns, not specified, unspecified, not reported, inconnu,
        non déclaré, unbekannt, ohne angabe, desconocido, desconocida, no consta, ignoto, ignota,
        non indicato, non indicata, ignorado, ignorada, desconhecida, onbekend, okänd, uoplyst, ukjent,
        tuntematon, nieznany";
}

// The parts of an age label.
phrases! {
    YEARS_OF_AGE: "year, years, yr, yrs, y, old, aged, age, of, from, an, ans, de, jahr, jahre, jahren,
        jährige, jaehrige, von, alter, año, años, anno, anni, da, di, jaar, år, vuotta, rok, lat, lata,
        let, év, éves, год, года, лет";
    AT_DEATH: "at death, at time of death, au décès, au moment du décès";
    AND_OVER: "and over, or over, and older, or older, and above, or above, or more, and more, and up,
        plus, ge, et plus, ou plus, und mehr, oder mehr, und älter, oder älter, y más, o más, e più,
        o più, e oltre, ed oltre, e mais, ou mais, of ouder, en ouder, of meer, och äldre, eller äldre,
        og over, og derover, eller eldre, i więcej, a více, и старше";
    /// Some offices mean the age itself too, and some do not.
    OVER: "over, above, more than, older than, gt, plus de, über, más de, più di, oltre, mais de";
    UNDER: "under, less than, below, younger than, lt, moins de, moins d', unter, menos de, menor de,
        menores de, meno di, jonger dan, alle, poniżej";
    TO: "to, through, t, à, bis, al, tot en met, till, til, do";
    OPEN_CLASS: "Y_OPEN, open, open-ended, open-ended age class, classe d'âge ouverte,
        offene Altersklasse";
}

// What values measure. They are looked for in this order, so that `death rate` is no count.
phrases! {
    QX: "qx, nqx, death probability, probability of death, probability of dying, chance of dying, quotient de mortalité,
        quotients de mortalité, sterbewahrscheinlichkeit, riesgo de muerte, probabilidad de muerte,
        probabilità di morte, sterftekans, dödsrisk, dödsrisker, probdeath";
    RATE: "rate, rates, mx, nmx, death rate, death rates, mortality rate, mortality rates, crude rate,
        central death rate, age specific death rate, taux, taux de mortalité, sterberate, sterbeziffer,
        tasa, tasa de mortalidad, tasas de mortalidad, tasso, tasso di mortalità, taxa de mortalidade,
        sterftecijfer, dödstal";
    EXPOSURE: "exposure, exposures, exposure to risk, person years, pyears, pyrs, exposition,
        personnes-années, personenjahre, exposición, esposizione";
    DEATHS: "deaths, death, décès, décédés, gestorbene, sterbefälle, sterbefaelle, todesfälle,
        defunciones, muertes, fallecidos, decessi, morti, óbitos, overledenen, sterfgevallen, döda,
        døde, dødsfall, kuolleet, zgony, zemřelí, halálozások, умершие";
    HEADCOUNT: "headcount, population, pop, population size, resident population, inhabitants,
        habitants, bevölkerung, bevoelkerung, bevölkerungsstand, einwohner, población, habitantes,
        popolazione, popolazione residente, residenti, população, bevolking, folkmängd, befolkning,
        folketal, väestö, ludność, население";
    E0: "e0, ex0, life expectancy, life expectancy at birth, espérance de vie,
        espérance de vie à la naissance, lebenserwartung, esperanza de vida, speranza di vita,
        speranza di vita alla nascita, levensverwachting, medellivslängd";
    VALUE: "obs value, observation value, values, ex";
    /// A life table's symbols, which say more than the words above them.
    SYMBOL: "mx, nmx, qx, nqx, px, npx, lx, nlx, dx, ndx, tx, ex, ax, nax, sx, nsx";
    /// A title with one of these is that of a table by year of birth.
    BY_COHORT: "cohort life table, cohort life tables, cohort table, cohort tables, cohort mortality,
        cohort death rates, cohort rates, cohort qx, cohort mx, birth cohort, birth cohorts, year of birth,
        generation life table, generation life tables, table de génération, tables de génération,
        par génération, kohortensterbetafel, kohortensterbetafeln, generationensterbetafel,
        geburtsjahrgang, per generazione, por generación";
    BY_PERIOD: "period, hypothetical, synthetic, periodensterbetafel, du moment";
    /// A table with one of these is a life table, whose deaths are no counts.
    SURVIVORS: "lx, survivors, number surviving, survivants, überlebende, supervivientes,
        sopravviventi, sobreviventes";
    /// A title with one of these is about something else, whatever measure it mentions.
    OTHER_MEASURE: "expectancy, expectation, life table, life tables, percent, percentage, share,
        proportion, ratio, index, mean age, median age, standardised, standardized, espérance,
        lebenserwartung, sterbetafel, anteil, esperanza, speranza";
    /// These say nothing of what is measured.
    FILLER: "value, values, obs, number, count, counts, no, n, of, the, x, yr, year, in, on, at, p,
        provisional, estimate, estimates, valeur, nombre, de, au, wert, anzahl, am, valor, número,
        valore, al, aantal, antal, jj00, val, indhold, verdi, värde, waarde, arvo, wartość, hodnota";
}

// Units and dates.
phrases! {
    PER: "per, pour, je, pro, por, por cada, na, на";
    PEOPLE: "people, persons, person years, personnes, personen, personas, abitanti";
    THOUSANDS: "thousands, thousand, in 1000, x 1000, 000s, milliers, tausend, tsd, miles, migliaia,
        milhares, tusental, mille, mil";
    /// The labels of a column of units, with Eurostat's codes.
    IN_NUMBERS: "number, numbers, no, nr, count, persons, units, anzahl, nombre, número, aantal, antal";
    IN_THOUSANDS: "ths, ths per";
    IN_MILLIONS: "million, millions, mio";
    AS_RATE: "rt";
    AS_SHARE: "percent, percentage, per cent, pc, share, proportion, anteil, prozent, pourcentage";
    IN_YEARS: "yr, year, years, jahre, ans, années, años, anni";
    JANUARY: "1 january, january 1, 1st january, january 1st, 1 jan, jan 1, 1er janvier, 1 januar,
        1 de enero, 1 gennaio, 1º gennaio, 1 de janeiro, 1 januari";
    MID_YEAR: "mid-year, 1 july, july 1, 1st july, july 1st, 30 june, june 30, average, mean, moyenne,
        1er juillet, durchschnittliche, jahresdurchschnitt, 1 de julio, media, gemiddelde";
    DECEMBER: "31 december, december 31, 31st december, 31 dec, end of year, year-end, 31 décembre,
        31 dezember, jahresende, 31 de diciembre, 31 dicembre, 31 de dezembro";
    /// A year on a line with one of these is not the year of the data.
    PUBLISHED: "published, publication, released, release, updated, update, extracted, exported,
        export, generated, created, downloaded, printed, modified, edition, version, revision, source,
        copyright, stand, quelle, fuente, fonte, mise à jour";
    FOOTNOTE: "footnote, footnotes, note, notes, remark, remarks, symbol, description";
    NOTE: "source, sources, note, notes, footnotes, quelle, fuente, fonte, notas, bron, källa";
}

/// In full, and as spreadsheets shorten them.
pub static MONTHS: [Phrases; 12] = [
    Phrases::new("january, janvier, januar, enero, gennaio, jan, janv, ene, gen, sty"),
    Phrases::new("february, février, februar, febrero, febbraio, feb, févr, fev, lut"),
    Phrases::new("march, märz, marzo, mar, mars, mrz, mrt"),
    Phrases::new("april, avril, abril, aprile, apr, avr, abr, kwi"),
    Phrases::new("mayo, maggio, may, mai, mag, mei, maj"),
    Phrases::new("june, juni, junio, giugno, jun, juin, giu"),
    Phrases::new("july, juillet, juli, julio, luglio, jul, juil, lug"),
    Phrases::new("august, agosto, aug, août, ago"),
    Phrases::new("september, septembre, septiembre, settembre, sep, sept, set, wrz"),
    Phrases::new("october, octobre, oktober, octubre, ottobre, oct, okt, ott, out, paź"),
    Phrases::new("november, novembre, noviembre, nov"),
    Phrases::new("december, décembre, dezember, diciembre, dicembre, dec, dez, dic"),
];
