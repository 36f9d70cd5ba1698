//! The revision of every step and model: 1, unless a correction here gives it another.
//!
//! When a change moves a result, add a correction that names each method it moves with its next revision, and
//! describe it in `docs/upgrading.md`. The pins in `tests/pins` fail until that is done.

use graunt_engine::Correction;

/// The oldest first. An entry is never changed or removed, since stored results are judged by it.
pub const CORRECTIONS: &[Correction] = &[
    Correction {
        revisions: &[
            ("lee_carter", 2),
            ("cbd", 2),
            ("apc", 2),
            ("m7", 2),
            ("renshaw_haberman", 2),
            ("plat", 2),
            ("gapc", 2),
            ("li_lee", 2),
            ("cae", 2),
            ("acf", 2),
        ],
        summary: "a series that could not be fitted stopped all the others, and fitted rates lost their age widths",
        spares_parts: false,
    },
    Correction {
        revisions: &[("lstm", 2), ("gru", 2), ("cnn", 2), ("ffnn", 2), ("improvement", 2)],
        summary: "members that were stuck at a constant were averaged in, and fitted rates lost their age widths",
        spares_parts: true,
    },
    Correction {
        revisions: &[("forecast", 2), ("estimate", 2), ("onnx", 2)],
        summary: "implausible and infinite rates passed without a warning, runaway members were averaged in, and age widths were lost",
        spares_parts: true,
    },
    Correction {
        revisions: &[("bootstrap", 2)],
        summary: "networks drew their errors apart for each cell, an observed jump-off had no sampling error, and refits failed on small counts",
        spares_parts: false,
    },
    Correction {
        revisions: &[("calibrate", 2), ("combine", 2)],
        summary: "weights, scales and quantiles were learned from the same errors, even in-sample ones, and no interval held a cell without deaths",
        spares_parts: false,
    },
    Correction {
        revisions: &[("life_table", 2), ("annuity", 2)],
        summary: "the closing curve did not join the last rate, both sexes were smoothed as one, and the central line moved with the replicates",
        spares_parts: true,
    },
    Correction {
        revisions: &[("score", 2)],
        summary: "an open age group was scored against a single age, and a score could be infinite",
        spares_parts: true,
    },
    Correction {
        revisions: &[("ingest", 2)],
        summary: "a closing probability of 1 was taken as missing; units in a column, blocks side by side, the age groups of the WHO's rows, invisible characters in labels and pandas' periods were misread; cohort tables, and a period's deaths over one year's population, passed in silence",
        spares_parts: true,
    },
    Correction {
        revisions: &[("read", 2)],
        summary: "invisible characters made labels differ, a row of units was read as data, folders of Parquet partitions gave no columns, and a pandas period became its serial number",
        spares_parts: true,
    },
    Correction {
        revisions: &[("ungroup_dnn", 2), ("spline", 2), ("pclm", 2), ("beers", 2), ("sprague", 2)],
        summary: "infants' deaths were spread over a group of 0-4, groups without deaths got rates of zero, and the network learned only from cells with deaths",
        spares_parts: false,
    },
    Correction {
        revisions: &[("group", 2)],
        summary: "scaling all the indicators' weights could change the groups",
        spares_parts: true,
    },
    Correction {
        revisions: &[("command", 2)],
        summary: "a table that came back as CSV lost its age widths",
        spares_parts: false,
    },
    Correction {
        revisions: &[("explain", 2)],
        summary: "a population with the lowest rates on record was flagged for going on improving",
        spares_parts: false,
    },
    Correction {
        revisions: &[("report", 2)],
        summary: "reports left out upstream warnings, and ranked models on different cells",
        spares_parts: false,
    },
    Correction {
        revisions: &[("report", 3)],
        summary: "reports stated no findings and no references, and drew groups, models and a forecast's history apart or over each other",
        spares_parts: false,
    },
    Correction {
        revisions: &[
            ("lee_carter", 3),
            ("renshaw_haberman", 3),
            ("gapc", 3),
            ("li_lee", 3),
            ("cae", 3),
            ("acf", 3),
            ("bootstrap", 3),
            ("linear_link", 2),
            ("estimate", 3),
        ],
        summary: "a fit with a weak term could stop short of the maximum, and one that sent a rate to zero could spoil the rates of its other cells",
        spares_parts: false,
    },
];
