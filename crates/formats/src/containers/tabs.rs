//! The option `sheet`, for workbooks and for R's files of several data frames.

use graunt_base::error::Result;
use graunt_base::text::{quoted, some_of};

use super::is_wanted;
use crate::Dialect;
use crate::offers::{Basis, Offering, Setting};

pub(super) fn check(tabs: &[String], dialect: &Dialect) -> Result<()> {
    let is_absent = |wanted: &&String| tabs.iter().all(|tab| !is_wanted(tab, wanted));
    match dialect.sheets.iter().find(is_absent) {
        Some(absent) => Err(error!("it has no sheet `{absent}`").suggest(absent, tabs)),
        None => Ok(()),
    }
}

/// Which of the sheets that hold tables are to be read.
pub(super) fn choose(tabs: &[String], dialect: &Dialect) -> Result<Vec<usize>> {
    if dialect.sheets.is_empty() && tabs.len() > 1 {
        let listed = some_of(tabs.iter().map(|tab| format!("`{tab}`")), 10);
        let question = error!("it has tables on several sheets: {listed}").hint(format!(
            "say which: `sheet: {}`, a list, or `sheet: \"*\"` for all",
            quoted(&tabs[0])
        ));
        let offers = std::iter::once("*").chain(tabs.iter().take(4).map(String::as_str));
        return Err(
            question.offering_one_of(Basis::Likely, offers.map(|tab| Setting::of("sheet", tab)))
        );
    }
    let is_chosen = |&at: &usize| {
        dialect.sheets.is_empty() || dialect.sheets.iter().any(|one| is_wanted(&tabs[at], one))
    };
    Ok((0..tabs.len()).filter(is_chosen).collect())
}
